"""The public container of pair labels."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse

from .._labels.cells import as_cells
from .._labels.levels import Scale
from .._labels.names import Names, check_names, find_names
from .._labels.origins import traced_subset
from .._labels.sampling import all_pairs
from .._labels.store import LabelStore
from .._runtime.memory import require_memory
from .._storage.format import Versioned, public_in
from .._typing import Array
from .classes import read_classes
from .edges import TWO_TABLES, index_pairs, pair_cells, read_edges, read_rest
from .export import check_form, level_names, long_frame, square_frame
from .matrix import read_matrix
from .repeats import store_pairs
from .scores import Cuts, reading_of
from .sides import kept_apart
from .tables import BY_SELECTING, LongTable, is_graph, is_long, read_table, refuse_distances
from .triplets import read_triplets
from .union import union_of


class _Shape(tuple[int, ...]):
    """Cross-validation asks a square X for its second axis."""

    def __getitem__(self, axis: Any) -> Any:
        if axis == 1:
            raise _OneAxisError(
                "A PairLabels has one axis. To cross-validate with input='pair_labels', pass "
                "labels.to_matrix() as X."
            )
        return super().__getitem__(axis)


class _OneAxisError(ValueError, IndexError):
    pass


@public_in("sklearn_qqr")
class PairLabels(Versioned):
    """An immutable set of labelled pairs over n objects.

    Build one with a ``from_*`` method or :func:`read_labels`. ``len(labels)`` is n, and
    ``labels[indices]`` is the renumbered set among those objects, so scikit-learn's splitters
    slice it without leaks. Objects may be selected by position, by mask or by name.

    Examples
    --------
    >>> from sklearn_qqr import PairLabels
    >>> labels = PairLabels.from_pairs(4, must_link=[(0, 1), (2, 3)], rest="low")
    >>> labels
    PairLabels(4 objects; low: 4, moderate: 0, high: 2)
    >>> labels[[3, 2, 0]].to_matrix()
    array([[nan,  1., -1.],
           [ 1., nan, -1.],
           [-1., -1., nan]])
    """

    _store: LabelStore

    def __init__(self, *_: Any, **__: Any) -> None:
        raise TypeError(
            "Build a PairLabels with from_matrix, from_pairs, from_edges, from_triplets, "
            "from_classes or from_scores."
        )

    @classmethod
    def from_matrix(
        cls, M: Any, *, names: Sequence[Any] | None = None, levels: Sequence[Any] | None = None
    ) -> "PairLabels":
        """Read a square table of labels.

        Parameters
        ----------
        M : array-like, DataFrame or sparse matrix of shape (n, n)
            -1, 0, 1 or words for low, moderate and high; booleans for low and high. NaN, blank
            and absent sparse entries are unknown. One triangle is enough. The diagonal is
            ignored. A DataFrame's columns are matched to its rows by name.
        names : sequence of length n, optional
            The objects' names. A table that has its own names is put in this order.
        levels : sequence, optional
            Your own labels, lowest first. Two of them mean low and high. For a matrix that is
            mostly 0, say what 0 means: ``(-1, 0, 1)`` for moderate, or ``(-1, 1)`` for unknown.
        """
        return wrap(read_matrix(M, names, Scale.of(levels)))

    @classmethod
    def from_pairs(
        cls,
        n_objects: int,
        *,
        must_link: Any = None,
        cannot_link: Any = None,
        moderate: Any = None,
        rest: str | None = None,
        names: Sequence[Any] | None = None,
    ) -> "PairLabels":
        """Collect lists of high, low and moderate pairs.

        Parameters
        ----------
        n_objects : int
            The number of objects.
        must_link, cannot_link, moderate : list, set, array or DataFrame of pairs, optional
            Indices from 0, or names. Order and repeats do not matter.
        rest : {"low", None}, default=None
            The label of all other pairs, which are not stored. None leaves them unknown.
        names : sequence of length n_objects, optional
            The objects' names.
        """
        n_objects = _check_n_objects(n_objects)
        blank = LabelStore(n_objects, rest=read_rest(rest), names=check_names(names, n_objects))
        by_level = {"cannot_link": cannot_link, "moderate": moderate, "must_link": must_link}
        indices = [
            index_pairs(pair_cells(pairs, argument), n_objects, blank.names)
            for argument, pairs in by_level.items()
        ]
        codes = np.repeat(np.arange(3, dtype=np.int8), [len(pairs) for pairs in indices])
        return wrap(store_pairs(blank, np.vstack(indices), codes))

    @classmethod
    def from_edges(
        cls,
        pairs: Any,
        labels: Any = "auto",
        *,
        n_objects: int | None = None,
        names: Sequence[Any] | None = None,
        levels: Sequence[Any] | int | None = None,
        weights: Any = None,
        rest: str | None = None,
        on_conflict: str = "error",
    ) -> "PairLabels":
        """Read a long table, with one pair in each row.

        Parameters
        ----------
        pairs : array-like or DataFrame of shape (n_pairs, 2), or networkx graph
            Indices from 0, or names.
        labels : array-like of shape (n_pairs,) or "auto", default="auto"
            Labels as in :meth:`from_matrix`. "auto" finds them in a further column of `pairs`, or
            an attribute of the graph's edges; with none, every pair is high. For a graph, a
            string names the attribute.
        n_objects : int, optional
            The number of objects. By default, as many as the pairs show.
        names : sequence, "ids" or "two tables", optional
            All the objects, in order. By default, names in order of first appearance. "ids" reads
            whole numbers as such names too, not as positions. "two tables" keeps the ids of the
            two columns apart.
        levels : sequence or int, optional
            Your own labels, lowest first. A number cuts scores into that many equally filled
            levels, and allows ``on_conflict="mean"``.
        weights : array-like of shape (n_pairs,), optional
            How much each pair counts; 0 makes it unknown. Repeats get their mean weight.
        rest : {"low", None}, default=None
            The label of the pairs that have no row.
        on_conflict : {"error", "majority", "drop", "first", "last"}, default="error"
            What to do when repeats of a pair disagree. "majority" counts weights. A tie, like
            "drop", leaves the pair unknown. All but "error" skip an object paired with itself.
        """
        if isinstance(pairs, set | frozenset) and np.ndim(labels) > 0:
            raise ValueError("A set of pairs has no order to match the labels. Pass a list.")
        options: dict[str, Any] = {
            "reading": reading_of(levels),
            "n_objects": None if n_objects is None else _check_n_objects(n_objects),
            "names": names,
            "weights": weights,
            "rest": read_rest(rest),
            "on_conflict": on_conflict,
        }
        is_text = isinstance(labels, str)
        if is_text and labels == "auto":
            return wrap(read_table(LongTable.of(pairs), picking=BY_SELECTING, **options))
        if is_graph(pairs):
            table = LongTable.of(pairs)
            if is_text and not Scale.of(levels if np.iterable(levels) else None).is_value(labels):
                return wrap(read_table(table, columns=(0, 1, labels), **options))
            pairs = np.column_stack([table.column(0), table.column(1)])
            options["names"] = table.names if names is None else names
        refuse_distances(getattr(labels, "name", None), options["reading"])
        if isinstance(names, str) and names == TWO_TABLES:
            titles = list(getattr(pairs, "columns", (None, None)))
            pairs, options["names"] = kept_apart(pair_cells(pairs, "pairs"), titles), None
        return wrap(read_edges(pairs, labels, **options))

    @classmethod
    def from_triplets(
        cls, triplets: Any, *, n_objects: int | None = None, names: Sequence[Any] | None = None
    ) -> "PairLabels":
        """Read judgements of the form "this is closer to that than to the other".

        A pair is high if it was the closer one more often than the farther, low if less often,
        and unknown in a tie. So triplets may repeat and disagree.

        Parameters
        ----------
        triplets : array-like or DataFrame of shape (n_triplets, 3)
            The anchor, the closer object and the farther one, as indices from 0 or as names. A
            DataFrame's headers, such as anchor, positive and negative, overrule that order.
        n_objects : int, optional
            The number of objects. By default, as many as the triplets show.
        names : sequence or "ids", optional
            All the objects, in order, as in :meth:`from_edges`.
        """
        n_objects = None if n_objects is None else _check_n_objects(n_objects)
        return wrap(read_triplets(triplets, n_objects, names))

    @classmethod
    def from_classes(
        cls, y: Any, *, unlabeled: Any = None, names: Sequence[Any] | None = None
    ) -> "PairLabels":
        """Label pairs of one class high and the others low, in O(n) memory.

        Parameters
        ----------
        y : array-like of shape (n,)
            Classes. NaN, None and blank text mean that an object has none.
        unlabeled : object, optional
            One more value that means no class, such as -1.
        names : sequence of length n, optional
            The objects' names.
        """
        classes = read_classes(y, unlabeled)
        n_objects = len(classes)
        return wrap(LabelStore(n_objects, classes=classes, names=check_names(names, n_objects)))

    @classmethod
    def from_scores(
        cls,
        S: Any,
        *,
        low: float,
        high: float,
        n_levels: int = 3,
        names: Sequence[Any] | None = None,
        lower_is_alike: bool | None = None,
        columns: Sequence[Any] | None = None,
        on_conflict: str = "error",
    ) -> "PairLabels":
        """Cut measured similarities into labels.

        Parameters
        ----------
        S : array-like, DataFrame, sparse matrix or networkx graph
            Scores: square, as in :meth:`from_matrix`; or long, with two objects and a score in each
            row. An object's score with itself is ignored.
        low, high : float
            Scores below `low` are low, and scores above `high` are high.
        n_levels : int, default=3
            With more than 3, the range from `low` to `high` is cut into equal parts.
        names : sequence or "ids", optional
            The objects' names.
        lower_is_alike : bool, optional
            True for distances: scores below `low` are then high, and those above `high` low.
        columns : sequence of 3 or 4 headers or positions, optional
            In a long table: the two objects, the score and, optionally, the weight.
        on_conflict : {"error", "mean", "majority", "drop", "first", "last"}, default="error"
            What to do when repeats of a pair, or its two directions, fall in different levels.
            "mean" averages the scores before it cuts them.
        """
        cuts = Cuts.of(low, high, n_levels, lower_is_alike)
        if columns is None and (sparse.issparse(S) or not is_long(S)):
            return wrap(read_matrix(S, names, cuts, on_conflict))
        table = LongTable.of(S)
        return wrap(read_table(table, cuts, names=names, on_conflict=on_conflict, columns=columns))

    @property
    def names(self) -> Names | None:
        """The objects' names, or None."""
        return self._store.names

    @property
    def levels(self) -> tuple[Any, ...]:
        """The levels' names, lowest first."""
        return self._store.scale.names

    @property
    def counts(self) -> dict[Any, int]:
        """The number of pairs of each level."""
        return dict(zip(self.levels, self._store.counts.tolist(), strict=True))

    @property
    def shape(self) -> tuple[int]:
        """``(n,)``, as for an array of classes."""
        shape: Any = _Shape([len(self)])
        return shape

    def union(self, other: "PairLabels", *, on_conflict: str = "error") -> "PairLabels":
        """Return the labels of both sets.

        If both have names, objects are matched by name, and those that only `other` has come last.
        Otherwise they are matched by position.

        Parameters
        ----------
        other : PairLabels
            More labels, such as a later round of answers.
        on_conflict : {"error", "majority", "drop", "first", "last"}, default="error"
            What to do with a pair that the two label differently. "first" keeps this set's label,
            "last" keeps that of `other`, and "majority" keeps the one with the larger weight.

        Returns
        -------
        PairLabels
            A new set. A pair that both label alike has the mean of their weights.

        Examples
        --------
        >>> from sklearn_qqr import PairLabels
        >>> monday = PairLabels.from_edges([("cat", "kitten")], ["high"])
        >>> tuesday = PairLabels.from_edges([("dog", "cat")], ["low"])
        >>> monday.union(tuesday).names
        ('cat', 'kitten', 'dog')
        """
        if not isinstance(other, PairLabels):
            raise TypeError(
                f"union takes a PairLabels; got {type(other).__name__}. Build one with a from_* "
                "method."
            )
        return wrap(union_of(self._store, other._store, on_conflict))

    def to_matrix(self) -> Array:
        """Return the n x n labels from -1 to 1, with NaN for unknown pairs and the diagonal.

        Returns
        -------
        ndarray of shape (n, n)
            A new, symmetric matrix.
        """
        return np.append(self._store.scale.signs, np.nan)[self._store.code_matrix()]

    def to_frame(self, form: str = "square") -> Any:
        """Return a DataFrame of level names.

        Parameters
        ----------
        form : {"square", "long"}, default="square"
            "long" has the columns first, second and label (and weight, if any was given), and a
            row for each labelled pair.

        Returns
        -------
        DataFrame
            This needs pandas.
        """
        if check_form(form) == "square":
            return square_frame(level_names(self._store, self._store.code_matrix()), self.names)
        pairs = all_pairs(self._store)
        columns = {"label": level_names(self._store, pairs.codes)}
        if self._store.weights is not None:
            columns["weight"] = pairs.weights
        return long_frame(pairs.first, pairs.second, self.names, columns)

    def __len__(self) -> int:
        return self._store.n_objects

    def __getitem__(self, key: Any) -> "PairLabels":
        if isinstance(key, tuple) and len(key) == 2 and key[1] is Ellipsis:
            key = key[0]
        if not isinstance(key, slice):
            if isinstance(key, tuple) or np.ndim(key) != 1:
                raise TypeError(
                    "A PairLabels is indexed by a list, mask or slice of objects, and cannot "
                    "stand in for an array of classes. For its entries use to_matrix()."
                )
            if len(key) == 0:
                key = np.empty(0, int)
            elif isinstance(as_cells(key)[0], str):
                key = find_names(key, self.names)
                return wrap(replace(self[key]._store, order_is_incidental=False))
        indices = _positions(key, len(self))
        if len(np.unique(indices)) < len(indices):
            raise ValueError(
                "An object is selected twice, and would be paired with itself. Sample without "
                "replacement."
            )
        return wrap(traced_subset(self._store, indices))

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("A PairLabels is immutable. Build a new one.")

    def __repr__(self) -> str:
        counts = ", ".join(f"{level}: {count:,}" for level, count in self.counts.items())
        return f"PairLabels({len(self):,} objects; {counts})"


def wrap(store: LabelStore) -> PairLabels:
    labels = object.__new__(PairLabels)
    vars(labels)["_store"] = store
    return labels


def store_of(labels: Any) -> LabelStore:
    """Return the store of a PairLabels, or of anything that `from_matrix` takes."""
    if is_graph(labels):
        labels = PairLabels.from_edges(labels)
    return (labels if isinstance(labels, PairLabels) else PairLabels.from_matrix(labels))._store


def _check_n_objects(n_objects: Any) -> int:
    if isinstance(n_objects, bool) or not isinstance(n_objects, Integral) or n_objects < 0:
        raise ValueError(f"n_objects must be the number of objects, an integer; got {n_objects!r}.")
    return int(n_objects)


def _positions(key: Any, n_objects: int) -> Array:
    """Return `arange(n_objects)[key]`, in memory that follows the selection."""
    if isinstance(key, slice):
        chosen = range(n_objects)[key]
        require_memory(24.0 * len(chosen), f"A subset of {len(chosen):,} objects", "Take fewer.")
        return np.arange(chosen.start, chosen.stop, chosen.step)
    key = np.asarray(key)
    np.broadcast_to(0, n_objects)[key]  # NumPy's own check of the range and the type
    return np.flatnonzero(key) if key.dtype == bool else key.astype(np.int64) % max(n_objects, 1)
