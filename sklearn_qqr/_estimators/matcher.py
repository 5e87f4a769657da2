"""The estimator that finds which rows of a table are the same thing."""

from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from .._checks import check_count, make_generator
from .._labels.names import name_of
from .._quantify.result import Violation
from .._records.answers import MatchAnswers
from .._records.fitting import OddsFit
from .._records.guess import Guess, first_guess
from .._records.matching import cut_for, match
from .._records.metric_term import MetricTerm
from .._records.model import MatchModel
from .._records.odds import OddsModel, explained
from .._records.placing import place
from .._records.table import ComparedTable
from .._runtime.budget import Budget
from .._runtime.notices import BindingOnlyWarning, ContradictionWarning, GuessWarning, warn
from .._runtime.threads import threads_for
from .._storage.format import Versioned, public_in
from .._tables.edges import index_pairs, pair_cells
from .._typing import Array
from .record_inputs import (
    are_equal,
    check_features,
    check_sides,
    compared_columns,
    read_answers,
    read_corrections,
    read_table,
)


@public_in("sklearn_qqr")
class RecordMatcher(Versioned, ClusterMixin, BaseEstimator):
    """Group the rows of a table that are the same thing, from a few answers or none.

    Records are compared column by column. A pair's log odds of being a match are a weighted sum of
    those comparisons. The weights are first guessed from the table, and then moved by the answers.
    See :doc:`/matching`.

    Parameters
    ----------
    ignore : list of column names, default=()
        Columns that are not compared. For an array, give their positions.
    one_to_one : bool, default=False
        Give each record one match at most, beyond those that have a yes.
    threshold : float, optional
        Two groups join if the probability that they are one is at least this. The default is 0.4,
        or less if the answers show that even the closest pairs are often no match.
    warm_start : bool, default=False
        Keep the comparisons for the next fit on the same table. The result is the same, but a
        round of questions is much quicker.
    n_jobs : int, optional
        How many jobs search and compare: threads, unless joblib is set to another backend.
    random_state : int, Generator or None, default=0
        Seeds the samples of pairs.
    verbose : bool, default=False
        Print each stage.

    Attributes
    ----------
    labels_ : ndarray of shape (n,)
        Each row's group, from 0. A row with no match has a group of its own.
    pairs_ : ndarray of shape (n_pairs, 2)
        The pairs that were weighed, as positions. Each row of a group is in one of its pairs.
    probabilities_ : ndarray of shape (n_pairs,)
        Each pair's chance of being a match. It is 1 for a yes or an exact copy, and 0 for a no.
    expected_precision_, expected_recall_ : float
        Of all the pairs that share a group. The recall knows nothing of matches that are not
        near any pair that was weighed.
    feature_importances_ : ndarray of shape (n_columns,)
        Each column's share in what parts the matches from the other pairs.
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_columns,)

    See Also
    --------
    QQREmbedding : Learns a similarity of rows of numbers, without grouping them.

    Examples
    --------
    >>> from sklearn_qqr import RecordMatcher
    >>> rows = [["Ada Brook", "Leeds"], ["Omar Haddad", "Tunis"], ["Ada Brooke", "LEEDS"],
    ...         ["Mei Tanaka", "Osaka"], ["Omar Hadad", "Tunis"], ["Tom Brook", "Leeds"]]
    >>> RecordMatcher().fit_predict(rows, must_link=[(0, 2)], cannot_link=[(0, 5)]).tolist()
    [0, 1, 0, 2, 1, 3]
    """

    # What `warm_start` keeps: the seed, the table and its guess. It is never stored.
    _kept: tuple[int, ComparedTable, Guess] | None = None

    def __init__(
        self,
        *,
        ignore: Iterable[Any] = (),
        one_to_one: bool = False,
        threshold: float | None = None,
        warm_start: bool = False,
        n_jobs: int | None = None,
        random_state: Any = 0,
        verbose: bool = False,
    ) -> None:
        self.ignore = ignore
        self.one_to_one = one_to_one
        self.threshold = threshold
        self.warm_start = warm_start
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.string = tags.input_tags.allow_nan = True
        return tags

    def _stored_state(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_kept"}

    def __copy__(self) -> "RecordMatcher":
        twin = object.__new__(type(self))
        twin.__dict__ = {**vars(self)}  # with what `warm_start` keeps, which a pickle leaves out
        return twin

    def _check_parameters(self) -> None:
        cut = self.threshold
        is_number = isinstance(cut, Real) and not isinstance(cut, bool)
        if not (cut is None or (is_number and 0 <= cut <= 1)):
            raise ValueError(f"threshold must be a probability from 0 to 1, or None; got {cut!r}.")
        for name in ("one_to_one", "warm_start"):
            if not isinstance(getattr(self, name), bool | np.bool_):
                raise ValueError(f"{name} must be True or False; got {getattr(self, name)!r}.")

    def _prepared(
        self, cells: Array, features: Any, sides: Array
    ) -> tuple[int, ComparedTable, Guess]:
        seed = int(make_generator(self.random_state).integers(2**31))
        if self.warm_start and self._kept is not None:
            kept_seed, table, guess = self._kept
            given, kept = (cells, features, sides), (table.cells, table.features, table.sides)
            if all(map(are_equal, given, kept)):
                if seed != kept_seed:
                    guess = first_guess(table, np.random.default_rng(seed))
                return seed, table, guess
        table = ComparedTable(cells, features, sides, self.n_jobs)
        return seed, table, first_guess(table, np.random.default_rng(seed))

    def fit(
        self,
        X: Any,
        y: Any = None,
        *,
        must_link: Any = None,
        cannot_link: Any = None,
        sides: Any = None,
        features: Any = None,
        corrections: Any = None,
    ) -> "RecordMatcher":
        """Find the groups. Without answers they are a guess, and a warning says so.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n, n_columns)
            Text, numbers, dates and blanks. Stack two tables, with blanks where one lacks a column.
        y : PairLabels or array-like of shape (n,), optional
            High is a match and low is none. Any other pair that it lists is not suggested again.
            An array gives the known group of each row, and None or -1 where it is unknown.
        must_link, cannot_link : array-like of shape (n_pairs, 2), optional
            Matches and pairs that are none, as row positions or as text in X's index.
        sides : array-like of shape (n,), optional
            Which of two tables each row is from. Only pairs across them are then matches.
        features : array-like or sparse matrix of shape (n, n_features), optional
            A vector for each row. Their cosine is compared too, and so is the metric that the
            answers teach on them. With these, X may have no columns.
        corrections : PairLabels, optional
            Pairs that you found wrong in the groups. They change the groups of their own records
            and no others, teach nothing, and overrule the answers.

        Returns
        -------
        self
        """
        self._check_parameters()
        say = Budget(verbose=bool(self.verbose)).say
        names, cells = read_table(X)
        columns, n = compared_columns(names, self.ignore), len(cells)
        features, sides = check_features(features, n), check_sides(sides, n)
        if not len(columns) and features is None:
            raise ValueError(
                f"No columns are left to compare: X has 0 feature(s) (shape={(n, 0)}) while a "
                "minimum of 1 is required. Give it columns, or name fewer in ignore."
            )
        store = read_answers(X, sides, y, must_link, cannot_link)
        fixes = read_corrections(X, sides, corrections)
        validate_data(self, X if names else np.empty((n, 0)), skip_check_array=True)
        with threads_for(0):
            say(f"comparing {n:,} records")
            seed, table, guess = self._prepared(cells[:, columns], features, sides)
            answers = MatchAnswers.of(store, sides, np.random.default_rng(seed))
            say(f"weighing {len(guess.candidates):,} candidates by {len(answers.pairs):,} answers")
            learned = MetricTerm.fit(features, answers, seed)
            model = OddsFit(table, guess, answers, learned).model()
            cut = cut_for(model, self.threshold)
            say("grouping")
            found = match(
                model,
                MatchAnswers.of(fixes, sides, np.random.default_rng(seed)),
                cut,
                self.one_to_one,
                seed,
            )
        self._kept = (seed, table, guess) if self.warm_start else None
        self._cells, self._features, self._sides = table.cells, features, sides
        self._columns, self._layout, self._cut = columns, table.layout, cut
        self._weights, self._rivals = model.odds.weights, model.odds.rivals
        self._metric = None if model.odds.metric is None else model.odds.metric.metric
        self._names = store.names or fixes.names
        self._questions, self.labels_ = found.questions, found.labels
        self.pairs_, self.probabilities_ = found.pairs, found.chances
        self.expected_precision_, self.expected_recall_ = found.precision, found.recall
        self.feature_importances_ = np.zeros(len(names))
        self.feature_importances_[columns] = found.shares
        self._doubts = answers.pairs, answers.is_yes, model.foreseen(answers.pairs)
        _warn_of_answers(model, found.broken)
        return self

    def fit_predict(self, X: Any, y: Any = None, **arguments: Any) -> Array:
        """Fit, and return `labels_`.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n, n_columns)
            The training objects, as in :meth:`fit`.
        y : array-like or PairLabels, optional
            Their labels, as in :meth:`fit`.
        **arguments : dict
            The other arguments of :meth:`fit`.

        Returns
        -------
        ndarray of shape (n,)
            Each row's group.
        """
        return self.fit(X, y, **arguments).labels_

    def suggest_pairs(self, n_pairs: int = 10) -> Array:
        """Return the pairs most worth asking about, the best first.

        Parameters
        ----------
        n_pairs : int, default=10
            How many. There are fewer if the open questions run out; a fit keeps about a thousand.

        Returns
        -------
        ndarray of shape (n_pairs, 2)
            Row positions. No pair has an answer yet, or is of two exact copies.
        """
        check_is_fitted(self)
        check_count("n_pairs", n_pairs)
        return self._questions[:n_pairs].copy()

    def _odds_model(self, table: ComparedTable) -> OddsModel:
        metric = None if self._metric is None else MetricTerm.of(self._metric, table.features)
        return OddsModel(table, metric, self._weights, self._rivals)

    def explain_pairs(self, pairs: Any) -> dict[str, Array]:
        """Return what each column adds to the log odds that two fitted rows are a match.

        Without `warm_start`, each call reads the fitted table again, so give many pairs at once.

        Parameters
        ----------
        pairs : array-like of shape (n_pairs, 2)
            Row positions in the table of the fit.

        Returns
        -------
        dict of ndarray of shape (n_pairs,)
            The terms by name, ready for ``pandas.DataFrame``. Each compared column has one, and
            columns that are compared as one share a name such as "first / last". Then come
            "whole record", "features" if the fit had any, "rivals" and "offset". They add up to
            the log odds by the comparisons alone, whatever the answers say of the pair.
        """
        check_is_fitted(self)
        rows = index_pairs(pair_cells(pairs, "pairs"), len(self.labels_), None)
        if self._kept is None:
            table = ComparedTable(
                self._cells, self._features, self._sides, self.n_jobs, self._layout
            )
        else:
            table = self._kept[1]
        default = [f"x{at}" for at in range(self.n_features_in_)]
        titles = np.array(getattr(self, "feature_names_in_", default))[self._columns].tolist()
        return explained(self._odds_model(table), rows, titles)

    def worst_pairs(self, n_pairs: int = 10) -> list[Violation]:
        """Return the answers that are most likely to be wrong, worst first.

        Parameters
        ----------
        n_pairs : int, default=10
            How many.

        Returns
        -------
        list of named tuples ``(first, second, label, value, violation)``
            `first` and `second` are row positions, or names if the labels have them. `label` is
            "high" or "low". `value` is the pair's probability by the comparisons alone, and
            `violation` is how far that is from the answer's 1 or 0.
        """
        check_is_fitted(self)
        check_count("n_pairs", n_pairs)
        pairs, is_yes, chances = self._doubts
        misses = np.abs(is_yes - chances)
        return [
            Violation(
                first=name_of(pairs[at, 0], self._names),
                second=name_of(pairs[at, 1], self._names),
                label="high" if is_yes[at] else "low",
                value=float(chances[at]),
                violation=float(misses[at]),
            )
            for at in np.argsort(-misses, kind="stable")[:n_pairs]
        ]

    def predict(self, X: Any, *, features: Any = None) -> Array:
        """Return the group that each new record belongs to, or -1.

        A record is weighed as a fit would weigh it, so it must be likelier than the rivals that
        claim its partners. Each call reads the fitted table again, so give many records at once.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_new, n_columns)
            Records with the columns of the fit.
        features : array-like or sparse matrix of shape (n_new, n_features), optional
            Their vectors, if the fit had any.

        Returns
        -------
        ndarray of shape (n_new,)
        """
        check_is_fitted(self)
        cells = read_table(X)[1]
        validate_data(self, X if cells.size else cells, skip_check_array=True, reset=False)
        features, known = check_features(features, len(cells)), self._features
        widths = [0 if rows is None else rows.shape[1] for rows in (known, features)]
        if widths[0] != widths[1]:
            raise ValueError(
                f"The fit had {widths[0]} columns of features=, and predict has {widths[1]}. "
                "Give both the same kind of vectors."
            )
        if sparse.issparse(known):
            features = sparse.vstack([known, sparse.csr_array(features)], format="csr")
        elif known is not None:
            features = np.vstack(
                [known, features.toarray() if sparse.issparse(features) else features]
            )
        cells = np.vstack([self._cells, cells[:, self._columns]])
        table = ComparedTable(cells, features, self._sides, self.n_jobs, self._layout)
        return place(self._odds_model(table), self.labels_, self._cut)


def _warn_of_answers(model: MatchModel, broken: Array) -> None:
    if not len(model.answers.pairs):
        warn(
            "There are no answers yet, so the groups and their expected precision are a guess. "
            "Answer about 50 of the suggested pairs.",
            GuessWarning,
        )
    elif not model.is_taught:
        warn(
            "The answers only bind their own records, since they all say the same and were not "
            "asked for. The other groups are a guess. Answer about 50 of the suggested pairs.",
            BindingOnlyWarning,
        )
    if len(broken):
        listed = ", ".join(f"({one}, {other})" for one, other in broken[:5].tolist())
        warn(
            f"Some answers contradict each other: those for {listed} are not kept. A correction "
            "overrules an answer, and a cannot-link overrules a chain of must-links. Change "
            "whichever is wrong.",
            ContradictionWarning,
        )
