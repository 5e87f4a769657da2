"""Cross-validation that keeps labelled pairs whole."""

from collections.abc import Iterator
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.model_selection import BaseCrossValidator

from ._checks import make_generator
from ._judging.folds import assign_folds
from ._runtime.notices import warn_unused
from ._tables.pair_labels import PairLabels, store_of, wrap
from ._tables.targets import read_target
from ._typing import Array

__all__ = ["PairKFold"]


class PairKFold(BaseCrossValidator):
    """Folds of objects that cut few labelled pairs, and hold about as many each.

    A pair whose objects fall in two folds is tested in neither. Random folds lose most pairs that
    way, and the rest are no fair sample. Here connected groups of pairs stay whole, and a group too
    large for that is parted where few pairs cross.

    Parameters
    ----------
    n_splits : int, default=5
        The number of folds, at least 2.
    random_state : int, RandomState or None, default=0
        Seeds the split.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_qqr import PairLabels
    >>> from sklearn_qqr.model_selection import PairKFold
    >>> labels = PairLabels.from_edges([(0, 3), (1, 2)], [True, False])
    >>> sorted(test.tolist() for _, test in PairKFold(2).split(np.zeros((4, 1)), labels))
    [[0, 3], [1, 2]]
    """

    def __init__(self, n_splits: int = 5, *, random_state: Any = 0) -> None:
        if not isinstance(n_splits, Integral) or int(n_splits) < 2:
            raise ValueError(f"n_splits must be an integer, 2 or more; got {n_splits!r}.")
        self.n_splits: int = n_splits
        self.random_state: Any = random_state

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """Return the number of folds.

        Parameters
        ----------
        X, y, groups : object, optional
            Not used.

        Returns
        -------
        int
            The value of `n_splits`.
        """
        return self.n_splits

    def split(self, X: Any, y: Any = None, groups: Any = None) -> Iterator[tuple[Array, Array]]:
        """Yield the positions of each fold's training objects, and of its test objects.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n, n_features)
            The objects. Only their number is used.
        y : PairLabels or array-like
            The labels. Classes and matches are spread over the folds. Continuous targets and tags
            give random folds.
        groups : None
            Not used.

        Yields
        ------
        train, test : ndarray of int
            Row positions.
        """
        if y is None:
            raise ValueError("PairKFold needs the labels. Pass the PairLabels as y.")
        if groups is not None:
            warn_unused("groups", "PairKFold, which finds its groups in the labels")
        store = store_of(y if isinstance(y, PairLabels) else wrap(read_target(y, unlabeled=np.nan)))
        n = X.shape[0] if hasattr(X, "shape") else len(X)
        if n != store.n_objects:
            raise ValueError(
                f"X has {n} rows, but y covers {store.n_objects} objects. Give it one object for "
                "each row (n_objects= or names= in PairLabels.from_edges)."
            )
        if n < self.n_splits:
            raise ValueError(f"n_splits={self.n_splits} is above the {n} objects. Lower it.")
        fold_of = assign_folds(store, self.n_splits, make_generator(self.random_state))
        for fold in range(self.n_splits):
            yield np.flatnonzero(fold_of != fold), np.flatnonzero(fold_of == fold)
