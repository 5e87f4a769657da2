"""The clusterer."""

from itertools import islice
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, ClusterMixin, clone
from sklearn.utils import ClassifierTags, Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from .._checks import check_count, check_price, make_generator
from .._clusters.fit import Describe, fit_clusters, probabilities_of
from .._clusters.links import MUST, Links
from .._clusters.questions import wanted_pairs
from .._judging.proposals import any_unlabelled
from .._judging.questions import still_open
from .._labels.cells import as_cells
from .._labels.names import name_of
from .._labels.store import LabelStore
from .._numerics.vectors import distinct_rows, pair_products
from .._quantify.result import Violation
from .._runtime.budget import Budget
from .._runtime.notices import ContradictionWarning, warn
from .._runtime.threads import one_pool, threads_for
from .._storage.format import Versioned, public_in
from .._tables.pair_labels import PairLabels
from .._tables.targets import refuse_whole_quantity
from .._typing import Array
from .embedding import QQREmbedding
from .input_modes import Features
from .inputs import combine_labels, gather_labels, labels_to_score, score_of, without_clashes
from .parameters import check_parameters
from .rows import KnowsSplitting, check_row_names, warn_if_named_by_numbers


@public_in("sklearn_qqr")
class QQRClustering(Versioned, KnowsSplitting, ClusterMixin, BaseEstimator):
    """Clusters that keep must-links together and cannot-links apart.

    It learns a metric from the links, and then seeks the labels z that maximise::

        sharpness * sum over objects i of evidence(i, z[i])
            - C * sum over the broken links of their weights

    An object's evidence for a cluster is how well the other objects' memberships foresee it there,
    by a kernel on the metric and the plain features. The sharpness is fitted to the links. This is
    QQR's program with soft labels and a similarity that is 0 or R.

    Parameters
    ----------
    n_clusters : int, optional
        By default it is chosen: by how well the clusters foresee the links, and stand apart.
    metric : QQREmbedding, optional
        An unfitted embedding. By default ``QQREmbedding()``. Either way ``metric__a`` sets its `a`.
    C : float, optional
        The price of breaking a link: the log odds that it is right, such as 2 if one in ten is
        wrong. By default every link holds, or as many as can.
    random_state : int, RandomState or None, default=0
        Seeds the starts, the samples and the default metric.
    verbose : bool, default=False
        Whether to print progress.

    Attributes
    ----------
    labels_ : ndarray of shape (n,)
        Each object's cluster, from 0. The seeds' classes come first, in sorted order.
    probabilities_ : ndarray of shape (n, n_clusters)
        Each object's chance of each cluster, by its features and its links.
    n_clusters_ : int
        The number of clusters.
    broken_links_ : ndarray of shape (n_broken, 2)
        The links that `labels_` do not keep, as row positions. A seed that has left its class, or
        joined another, is listed with one seed of that class.
    metric_ : QQREmbedding
        The fitted metric. With no labels it is the plain one.
    feature_importances_ : ndarray of shape (n_features,)
        For a table, those of the metric.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of str
        Their names, if they have any.

    See Also
    --------
    QQREmbedding : The metric alone.
    RecordMatcher : For duplicates, where the groups are many and small.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn_qqr import QQRClustering
    >>> X, _ = load_iris(return_X_y=True)
    >>> model = QQRClustering(3).fit(X, must_link=[(50, 77)], cannot_link=[(77, 101), (0, 50)])
    >>> bool(model.labels_[50] == model.labels_[77] != model.labels_[101])
    True
    """

    # A PairLabels is sliced with X, so it is always safe to route.
    __metadata_request__fit = {"pairs": True}
    __metadata_request__score = {"pairs": True}

    def __init__(
        self,
        n_clusters: int | None = None,
        *,
        metric: QQREmbedding | None = None,
        C: float | None = None,
        random_state: Any = 0,
        verbose: bool = False,
    ) -> None:
        self.n_clusters = n_clusters
        self.metric = metric
        self.C = C
        self.random_state = random_state
        self.verbose = verbose

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        metric = self.metric if isinstance(self.metric, QQREmbedding) else QQREmbedding()
        tags.input_tags = metric.__sklearn_tags__().input_tags
        # scikit-learn's checks read this of whatever has predict_proba.
        tags.classifier_tags = ClassifierTags()
        return tags

    def set_params(self, **params: Any) -> "QQRClustering":
        """Set parameters. One of the metric's, such as ``metric__a``, works on the default too.

        Parameters
        ----------
        **params : dict
            The parameters, by name.

        Returns
        -------
        self
        """
        is_nested = any(name.startswith("metric__") for name in params)
        if is_nested and params.get("metric", self.metric) is None:
            seed = params.get("random_state", self.random_state)
            params["metric"] = QQREmbedding(random_state=seed)
        super().set_params(**params)
        return self

    def _new_metric(self) -> QQREmbedding:
        if self.metric is None:
            return QQREmbedding(random_state=self.random_state, verbose=self.verbose)
        if not isinstance(self.metric, QQREmbedding) or self.metric.input != "features":
            raise ValueError(
                f"metric must be None or a QQREmbedding of input='features'; got {self.metric!r}."
            )
        metric: QQREmbedding = clone(self.metric)
        return metric

    def fit(
        self,
        X: Any,
        y: Any = None,
        *,
        pairs: Any = None,
        must_link: Any = None,
        cannot_link: Any = None,
    ) -> "QQRClustering":
        """Cluster the rows, under all the labels given, if any.

        The highest level joins a pair, and the lowest parts it. Other levels, ``rest="low"``,
        continuous targets and tags only teach the metric.

        Parameters
        ----------
        X : DataFrame, array-like or sparse matrix of shape (n, n_features)
            The features.
        y : array-like or PairLabels, optional
            Pair labels; or classes for some rows, as seeds, with NaN, None or -1 for the others.
        pairs : PairLabels, optional
            More pair labels. Their weights are confidences.
        must_link, cannot_link : array-like of shape (n_pairs, 2), optional
            As in :meth:`QQREmbedding.fit`.

        Returns
        -------
        self
        """
        check_count("n_clusters", self.n_clusters, optional=True)
        C, metric = check_price(self.C), self._new_metric()
        check_parameters(metric._given)
        mode, features = Features.of(metric, X)
        validate_data(self, X, skip_check_array=True)
        n = features.shape[0]
        if (self.n_clusters or 1) > n:
            raise ValueError(f"n_clusters={self.n_clusters} is above n_samples={n}. Lower it.")
        # A pair may stand in both lists, so they are read apart.
        reading: dict[str, Any] = _reading(metric, y) | {"is_split": self._is_split}
        stores = gather_labels(X, n, y, pairs, must_link, **reading)
        names = next((store.names for store in stores if store.names), None)
        stores += gather_labels(X, n, None, None, None, cannot_link, names=names, **reading)
        store = combine_labels(without_clashes(stores) or [LabelStore(n)], "fit")
        check_row_names(X, store)
        self._is_split, links = False, _in_order_of(y, Links.of(stores, n))

        self.metric_ = metric._learn(X, None, mode, features, store)
        budget, rng = Budget(verbose=bool(self.verbose)), make_generator(self.random_state)
        with threads_for(n // 2), one_pool():
            describe = self._describer(features, metric.embedding_)
            found = fit_clusters(describe, links, self.n_clusters, C, budget, rng)
        self._model, self._links, self._together = found.model, links, found.together
        self.labels_, self.probabilities_ = found.labels, found.probabilities
        self.n_clusters_ = found.probabilities.shape[1]
        self.broken_links_ = links.broken_by(found.labels)
        self._warn_of_what_could_not_hold(are_hard=C is None)
        return self

    def _warn_of_what_could_not_hold(self, are_hard: bool) -> None:
        if are_hard and len(self.broken_links_):
            warn(
                f"The links contradict each other, or need more than {self.n_clusters_} clusters. "
                f"Those that were broken ({len(self.broken_links_):,}) are in broken_links_. If "
                "some links are wrong, give C=2; otherwise raise n_clusters.",
                ContradictionWarning,
            )
        if self.n_clusters_ < (self.n_clusters or 0):
            warn(
                f"The must-links leave only {self.n_clusters_} groups, so there are no "
                f"{self.n_clusters} clusters. Lower n_clusters, or remove wrong must-links.",
                ContradictionWarning,
            )

    def fit_predict(self, X: Any, y: Any = None, **fit_params: Any) -> Array:
        """Fit, and return `labels_`.

        Parameters
        ----------
        X : DataFrame, array-like or sparse matrix of shape (n, n_features)
            The features.
        y : array-like or PairLabels, optional
            The labels, as in :meth:`fit`.
        **fit_params : dict
            The other arguments of :meth:`fit`.

        Returns
        -------
        ndarray of shape (n,)
        """
        return self.fit(X, y, **fit_params).labels_

    @property
    def feature_importances_(self) -> Array:
        """Each column's share in what the metric uses."""
        check_is_fitted(self)
        return self.metric_.feature_importances_

    def _describer(self, features: Any, coordinates: Array | None = None) -> Describe:
        metric = self.metric_

        def describe(objects: Array) -> tuple[Array, Array]:
            rows, judged = features[objects], metric._model.judged
            plain = judged.geometry.weigh(judged.rows(rows).points)
            if coordinates is not None:
                return coordinates[objects], plain
            return metric._coordinates(metric._model.vectors(rows)), plain

        return describe

    def predict_proba(self, X: Any) -> Array:
        """Return new objects' chances of each cluster, by their features.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_new, n_features)
            The objects. For those of the fit, `probabilities_` also knows their links.

        Returns
        -------
        ndarray of shape (n_new, n_clusters)
        """
        check_is_fitted(self)
        features = self.metric_._input.checked(self, X, check_names=True)
        return probabilities_of(self._model, self._describer(features), features.shape[0])

    def predict(self, X: Any) -> Array:
        """Return new objects' likeliest clusters.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_new, n_features)
            The objects. For those of the fit, `labels_` also keeps their links.

        Returns
        -------
        ndarray of shape (n_new,)
        """
        return np.asarray(self.predict_proba(X).argmax(axis=1))

    def score(self, X: Any, y: Any = None, *, pairs: Any = None) -> float:
        """Return how well the chance of sharing a cluster orders the labelled pairs, as an AUC.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_new, n_features)
            New objects.
        y : array-like or PairLabels, optional
            Their classes or links.
        pairs : PairLabels, optional
            More pair labels.

        Returns
        -------
        float
            0.5 by chance, and 1 at best.
        """
        chances = self.predict_proba(X)
        stores = gather_labels(X, len(chances), y, pairs, **_reading(self.metric_, y))
        check_row_names(X, store := combine_labels(stores, "score"))
        labelled = labels_to_score(store)
        return score_of(pair_products(chances, labelled.first, chances, labelled.second), labelled)

    def _training_features(self, X: Any, method: str) -> Any:
        check_is_fitted(self)
        features = self.metric_._input.checked(self, X, check_names=True)
        self.metric_._require_fitted_rows(features, method)
        return features

    def suggest_pairs(self, X: Any, n_pairs: int = 10) -> Array:
        """Return the pairs whose answers would settle the most doubt about the clusters.

        Parameters
        ----------
        X : array-like or sparse matrix
            The training data.
        n_pairs : int, default=10
            How many. Fewer come back only if fewer are left. A pair that was answered "unknown"
            is not asked again, nor is one of two equal rows.

        Returns
        -------
        ndarray of shape (n_pairs, 2)
            Row positions.
        """
        check_count("n_pairs", n_pairs)
        features, store = self._training_features(X, "suggest_pairs"), self.metric_._labels
        warn_if_named_by_numbers(store)
        rng = np.random.default_rng(
            [len(store.keys), int(make_generator(self.random_state).integers(2**31))]
        )
        describe = self._describer(features, self.metric_.embedding_)
        wanted = wanted_pairs(self._model, describe, self.probabilities_, self._links, rng)
        copies, pairs = distinct_rows(features), np.empty((0, 2), int)
        while len(pairs) < n_pairs and (more := [*islice(wanted, n_pairs - len(pairs))]):
            pairs = np.vstack([pairs, more])
            pairs = pairs[still_open(pairs, store, copies)]
        if len(pairs) < n_pairs:
            pairs = np.vstack([pairs, any_unlabelled(store, n_pairs, rng)])
        return np.asarray(pairs[still_open(pairs, store, copies)[:n_pairs]])

    def worst_pairs(self, X: Any, n_pairs: int = 10) -> list[Violation]:
        """Return the links that the features and the other links bear out least, worst first.

        Parameters
        ----------
        X : array-like or sparse matrix
            The training data.
        n_pairs : int, default=10
            How many.

        Returns
        -------
        list of named tuples ``(first, second, label, value, violation)``
            `first` and `second` are row positions, or names if the labels have them. Without this
            link, `value` is the chance that the two share a cluster, and `violation` the chance
            that it would be broken. A seed is shown beside another of its class.
        """
        check_count("n_pairs", n_pairs)
        self._training_features(X, "worst_pairs")
        store, stated = self.metric_._labels, self._links.as_stated(self.labels_)
        doubts = np.where(stated.codes == MUST, 1 - self._together, self._together)
        order = np.argsort(-doubts, kind="stable")
        return [
            Violation(
                name_of(stated.first[at], store.names),
                name_of(stated.second[at], store.names),
                store.scale.names[-1 if stated.codes[at] == MUST else 0],
                float(self._together[at]),
                float(doubts[at]),
            )
            for at in order[(stated.first != stated.second)[order]][:n_pairs]
        ]


def _reading(metric: QQREmbedding, y: Any) -> dict[str, Any]:
    """As elsewhere in scikit-learn, -1 marks a row that has no class."""
    if y is None or isinstance(y, PairLabels):
        return {}
    if metric.target_type == "auto":
        refuse_whole_quantity(y)
    if metric.unlabeled is None and set(np.ravel(as_cells(y)).astype(str)) in _SIGNS:
        raise ValueError(
            "y holds only -1 and 1, so -1 may be a class or mean unlabelled. Write the classes as "
            "0 and 1, and unlabelled rows as NaN."
        )
    return metric._reading | {"unlabeled": -1 if metric.unlabeled is None else metric.unlabeled}


_SIGNS = {"-1", "1"}, {"-1.0", "1.0"}


def _in_order_of(y: Any, links: Links) -> Links:
    """Number the seeds' classes as their values sort, so that cluster 0 is class 0."""
    if y is None or isinstance(y, PairLabels) or np.size(y) != links.n_objects:
        return links
    values, classes = np.ravel(as_cells(y))[links.seeds].tolist(), links.classes.copy()
    if len({isinstance(value, str) for value in values}) == 1:
        classes[links.seeds] = np.unique(values, return_inverse=True)[1]
    return Links(links.pairs, classes)
