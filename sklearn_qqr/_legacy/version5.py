"""Opening format 5, whose matcher kept its weights as a bare vector, and no rivals."""

import re
from typing import Any

import numpy as np

from .._labels.store import places_in
from .._records.comparisons import OFFSET, Plan, compare_fields, plan_for
from .._records.fields import Field, fields_of, read_column
from .._records.odds import METRIC
from .._records.pairs import keys_of
from .._records.table import Layout
from .._storage.format import State
from .._typing import Array

_PLAIN_NUMBER = re.compile(r"[$€£¥]?\s*[-+]?[\d,.]+\s*[$€£¥]?")


def _plan(cells: Array, columns: list[Field], fields: list[Field], field_of: Array) -> Plan:
    """It compared no symbols, and took times of day and the rarer spellings of numbers for text."""
    plan = []
    for kind, numbers in plan_for(fields):
        own = np.flatnonzero(field_of == numbers[0])
        if kind == "number" and all(columns[at].kind != "date" for at in own):
            filled = [cell for cell in cells[:, own].ravel() if cell]
            n_read = sum(map(bool, map(_PLAIN_NUMBER.fullmatch, filled)))
            kind = "number" if 2 * n_read > len(filled) else "digits"
        if kind != "symbols":
            plan.append((kind, numbers))
    return plan


BUILDERS: dict[str, Any] = {}


def upgrade(_: Any, state: State) -> State:
    if "_field_of" not in state:
        return state
    cells, field_of = state["_cells"], state.pop("_field_of")
    columns = [read_column(at, own, state["_sides"]) for at, own in enumerate(cells.T)]
    fields = fields_of(columns, field_of)
    plan = _plan(cells, columns, fields, field_of)
    names = [METRIC, *[(-1, "letters"), (-1, "words")] * bool(columns)]
    names += [(-1, "cosine")] * (state["_features"] is not None)
    names += [name for one in compare_fields(fields, plan) for name in one.names]
    weights = dict(zip([*names, OFFSET], state["_weights"].tolist(), strict=True))

    (pairs, misses), n = state["_doubts"], len(cells)
    is_yes = state["probabilities_"][places_in(keys_of(state["pairs_"], n), keys_of(pairs, n))] == 1
    doubts = pairs, is_yes, np.abs(is_yes - misses)
    new = {"_layout": Layout(field_of, plan), "_weights": weights, "_doubts": doubts}
    return state | new | {"_rivals": None, "_names": None}
