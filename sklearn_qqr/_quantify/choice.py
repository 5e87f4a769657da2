"""Which model runs. The manual's page on the method gives the same rules in words."""

from typing import Literal

MAX_MAP_DIMENSIONS = 3
RANK_SOLVERS = ("factored", "map")
Output = Literal["values", "coordinates", "kernel"]


def choose_model(
    output: Output,
    *,
    has_features: bool,
    solver: str,
    rank: int | Literal["auto"] | None,
    n_components: int | None = None,
    thresholds_given: bool,
    two_levels: bool,
) -> tuple[str, int | None]:
    """Return the model's name and its rank."""
    automatic = rank == "auto"
    if isinstance(rank, str):
        # Points on a sphere have one dimension fewer than their vectors.
        rank = n_components and (max(n_components, 2) if output == "kernel" else n_components + 1)
    picture = output == "coordinates" and 1 < (rank or 0) <= MAX_MAP_DIMENSIONS + 1
    if has_features:
        if picture:
            return "feature map", rank
        return "metric", n_components if automatic and output == "coordinates" else rank
    if solver in RANK_SOLVERS:
        return solver, rank
    if solver == "auto" and picture and not thresholds_given:
        return "map", rank
    if rank is None or (automatic and (solver != "auto" or output == "coordinates")):
        return "exact", None
    if solver != "auto":
        return "exact", rank
    free = output != "kernel" and two_levels and not thresholds_given and rank > 1
    return "map" if free else "factored", rank
