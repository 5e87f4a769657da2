"""A model cut to fewer dimensions."""

from dataclasses import dataclass
from typing import Any

from .._judging.evidence import Evidence
from .._numerics.vectors import unit_rows
from .._runtime.model import Model
from .._storage.format import stored_as
from .._typing import Array


@stored_as("truncated model")
@dataclass(frozen=True, eq=False)
class Truncated(Model):
    """The leading components of a model of higher rank."""

    model: Model
    axes: Array
    held_out: Evidence

    def vectors(self, X: Any) -> Array:
        return unit_rows(self.model.vectors(X) @ self.axes)

    def evidence(self) -> Any:
        return self.held_out

    def blank_rows(self, X: Any) -> Array:
        return self.model.blank_rows(X)

    @property
    def is_affine(self) -> bool:  # type: ignore[override]
        return self.model.is_affine

    def affine_form(self) -> tuple[Array, Array]:
        slopes, intercept = self.model.affine_form()  # type: ignore[attr-defined]
        return slopes @ self.axes, intercept @ self.axes
