"""The choice among the convex solvers, and the sizes that each can take."""

from collections.abc import Callable
from functools import partial

from ..._runtime.budget import Budget
from ..._runtime.memory import require_memory
from ..problem import Problem, Solution
from . import interior, reference, splitting

Solve = Callable[[Problem, Budget, Solution | None], Solution]

SOLVERS: dict[str, Solve] = {
    "interior": interior.solve,
    "splitting": splitting.solve,
    "scs": partial(reference.solve, "scs"),
    "clarabel": partial(reference.solve, "clarabel"),
}
MAX_INTERIOR_OBJECTS = 36

# Peak bytes, as a factor and a power of n.
_MEMORY = {
    "interior": (12, 4),
    "splitting": (160, 2),
    "factored": (100, 2),
    "scs": (3000, 2),
    "clarabel": (16, 4),
}


def default_solver(n_objects: int) -> str:
    return "interior" if n_objects <= MAX_INTERIOR_OBJECTS else "splitting"


def resolve(solver: str, n_objects: int) -> str:
    return default_solver(n_objects) if solver == "auto" else solver


def require_solver_memory(n_objects: int, solver: str) -> None:
    factor, power = _MEMORY[solver]
    instead = (
        "Use a map (rank=3 with two-level labels and learned thresholds, or QQREmbedding with "
        "n_components=2), QQREmbedding with features, or a subset of the objects."
        if solver in ("splitting", "factored")
        else "Use solver='auto'."
    )
    task = f"The dense program on {n_objects:,} objects with solver={solver!r}"
    require_memory(factor * float(n_objects) ** power, task, instead)
