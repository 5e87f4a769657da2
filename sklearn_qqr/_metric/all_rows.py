"""The last fit's rows, where the sample that made the choices was not all of them."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._labels.store import LabelStore
from .._typing import Array
from .coordinates import Rows, without_wild_cells
from .model import Metric, batches_of_rows
from .regression import Batches
from .states import FitState
from .task import Sample, Task

# With listed pairs, the last fit takes a sample this many times as large.
LAST_FIT_FACTOR = 5


def _tamed_rows(metric: Metric, X: Any) -> Rows:
    if metric.given_kernel is not None:
        X = metric.given_kernel(X)
    return metric.geometry.coordinates(without_wild_cells(X)).astype(np.float32)


def _enlarged(task: Task, state: FitState, X: Any) -> FitState:
    sample = task.sample(X, LAST_FIT_FACTOR)
    batches = batches_of_rows(X, len(sample.objects))
    rows = Rows.join([_tamed_rows(state.metric, X[sample.objects[batch]]) for batch in batches])
    return replace(state, rows=rows, copies=sample.copies, train=task.whole_set(sample))


def _target_table(store: LabelStore, sample: Sample, sampled: Array) -> tuple[Array, Array]:
    """Return the distinct targets, and each object's place among them."""
    if store.classes is None:
        assert store.targets is not None
        return store.targets, np.arange(store.n_objects)
    # The last row stays NaN, for the objects without a class.
    by_class = np.full((store.classes.max() + 2, sampled.shape[1]), np.nan)
    by_class[sample.store.classes] = sampled
    return by_class, store.classes


def _streamed(metric: Metric, X: Any, targets: Array, places: Array) -> Batches:
    """Yield the whitened points of all the rows with a target, and those targets."""
    rows = np.flatnonzero(np.isfinite(targets[:, 0])[places])
    n_batches = len([*batches_of_rows(X, len(rows))])
    for first in range(n_batches):
        batch = rows[first::n_batches]  # this mixes rows that are sorted by their class
        points = _tamed_rows(metric, X[batch]).points
        yield metric.geometry.whiten(points), targets[places[batch]]


def with_all_rows(
    task: Task, sample: Sample, last: FitState, X: Any
) -> tuple[FitState, Batches | None]:
    """A regression on targets can read every row in batches. Listed pairs get a larger sample."""
    if sample.is_complete:
        return last, None
    if sample.targets is None:
        return _enlarged(task, last, X), None
    targets, places = _target_table(task.store, sample, sample.targets)
    return last, _streamed(last.metric, X, targets, places)
