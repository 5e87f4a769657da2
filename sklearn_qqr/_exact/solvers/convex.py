"""The choice among the convex solvers, and the sizes that each can take."""

from collections.abc import Callable
from functools import partial

from ..._runtime.budget import Budget
from ..._runtime.memory import is_within_memory, require_memory
from ..problem import Problem, Solution
from . import interior, reference, splitting
from .splitting.rounds import SINGLE_PRECISION_TOL

Solve = Callable[[Problem, Budget, Solution | None], Solution]

SOLVERS: dict[str, Solve] = {
    "interior": interior.solve,
    "splitting": splitting.solve,
    "scs": partial(reference.solve, "scs"),
    "clarabel": partial(reference.solve, "clarabel"),
}
MAX_INTERIOR_OBJECTS = 36
# The sparse solver is the faster from this size, with at most this share of the pairs labelled.
LEAST_SPARSE_OBJECTS, MOST_SPARSE_SHARE = 400, 0.04
# Its peak bytes for each object, at a rank of some 200, and for each labelled pair.
SPARSE_BYTES_PER_OBJECT, SPARSE_BYTES_PER_PAIR = 30_000, 400

# Peak bytes, as a factor and a power of n.
_MEMORY = {
    "interior": (12, 4),
    "splitting": (160, 2),
    "factored": (100, 2),
    "scs": (3000, 2),
    "clarabel": (16, 4),
}
TOO_LARGE = (
    "Use a map (rank=3 with two-level labels and learned thresholds, or QQREmbedding with "
    "n_components=2), QQREmbedding with features, or a subset of the objects."
)


def default_solver(n_objects: int) -> str:
    return "interior" if n_objects <= MAX_INTERIOR_OBJECTS else "splitting"


def resolve(solver: str, n_objects: int) -> str:
    return default_solver(n_objects) if solver == "auto" else solver


def suits_sparse(n_objects: int, n_labels: int, tol: float) -> bool:
    """The splitting ends a crawl to a tight tolerance sooner, where it fits in memory."""
    is_sparse = 2 * n_labels <= MOST_SPARSE_SHARE * n_objects**2
    is_usual = tol >= SINGLE_PRECISION_TOL or not fits_in_memory(n_objects, "splitting")
    return n_objects >= LEAST_SPARSE_OBJECTS and is_sparse and is_usual


def require_sparse_memory(n_objects: int, n_labels: int) -> None:
    require_memory(
        SPARSE_BYTES_PER_OBJECT * n_objects + SPARSE_BYTES_PER_PAIR * float(n_labels),
        f"The program on {n_objects:,} objects and {n_labels:,} labelled pairs",
        TOO_LARGE,
    )


def _peak_bytes(n_objects: int, solver: str) -> float:
    factor, power = _MEMORY[solver]
    return float(factor * float(n_objects) ** power)


def fits_in_memory(n_objects: int, solver: str) -> bool:
    return is_within_memory(_peak_bytes(n_objects, solver))


def require_solver_memory(n_objects: int, solver: str) -> None:
    instead = TOO_LARGE if solver in ("splitting", "factored") else "Use solver='auto'."
    task = f"The dense program on {n_objects:,} objects with solver={solver!r}"
    require_memory(_peak_bytes(n_objects, solver), task, instead)
