"""A pair's log odds of being a match: the sum of its named terms, each times its weight."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._typing import Array
from .comparisons import NO_FIELD, OFFSET, RecordComparison, Term, VectorComparison
from .metric_term import MetricTerm
from .rivals import Rivals
from .table import ComparedTable

RIVALS = [(NO_FIELD, "rivals in the first table"), (NO_FIELD, "rivals in the second table")]
METRIC: Term = NO_FIELD, "learned metric"
# What a user is told of the terms that no one column gives.
OTHER_SOURCES = {
    **dict.fromkeys(RecordComparison.names, "whole record"),
    **dict.fromkeys([*VectorComparison.names, METRIC], "features"),
    **dict.fromkeys(RIVALS, "rivals"),
    OFFSET: "offset",
}


@dataclass(frozen=True, eq=False)
class OddsModel:
    """A term that has no weight counts for nothing, so later releases may add terms."""

    table: ComparedTable
    metric: MetricTerm | None
    weights: dict[Term, float]
    rivals: Rivals | None = None

    @property
    def names(self) -> list[Term]:
        return [*RIVALS, METRIC, *self.table.names]

    def weights_of(self, names: list[Term]) -> Array:
        return np.array([self.weights.get(name, 0.0) for name in names])

    @cached_property
    def _table_weights(self) -> Array:
        return self.weights_of(self.table.names).astype(np.float32)

    def terms(self, pairs: Array, held_out: bool = False) -> Array:
        """Return a column for each of the `names`. `held_out` is for pairs that the metric saw."""
        rivals = np.zeros((len(pairs), 2)) if self.rivals is None else self.rivals.terms(pairs)
        learned = np.zeros(len(pairs))
        if self.metric is not None:
            learned = self.metric.held_out(pairs) if held_out else self.metric(pairs)
        return np.column_stack([rivals, learned, self.table.terms(pairs)])

    def without_rivals(self, pairs: Array) -> Array:
        odds = self.table.terms(pairs) @ self._table_weights
        return (
            odds if self.metric is None else odds + self.weights.get(METRIC, 0) * self.metric(pairs)
        )

    def __call__(self, pairs: Array) -> Array:
        odds = self.without_rivals(pairs)
        if self.rivals is None or not self.weights_of(RIVALS).any():
            return odds
        return np.asarray(odds + self.rivals.terms(pairs) @ self.weights_of(RIVALS))


def explained(model: OddsModel, pairs: Array, titles: list[str]) -> dict[str, Array]:
    """Return the weighted terms, summed by their source. `titles` name the table's columns."""
    table, parts = model.table, {}
    for field in table.fields:
        columns = np.flatnonzero(table.layout.field_of == field.number)
        parts[field.number] = " / ".join(titles[at] for at in columns)
    # A column may itself be called "offset".
    taken = {*parts.values()}
    others = {
        name: f"({title})" if title in taken else title for name, title in OTHER_SOURCES.items()
    }
    terms = model.terms(pairs) * model.weights_of(model.names)
    found = {title: np.zeros(len(pairs)) for title in [*parts.values(), *others.values()]}
    for name, term in zip(model.names, terms.T, strict=True):
        found[others[name] if name[0] == NO_FIELD else parts[name[0]]] += term
    if table.features is None:
        del found[others[METRIC]]
    return found
