"""Which pairs a clustering should ask about.

Treat the memberships as a Gaussian process that has been observed at the settled objects. An object
is worth the doubt that its answer would remove, at itself and at the objects near it. Each choice
counts as observed, which spreads a batch. The object is then asked against the surest member of the
likeliest cluster that it has not been denied.
"""

from collections.abc import Iterator

import numpy as np

from .._labels.store import pair_keys
from .._typing import Array
from .fit import ClusterModel, Describe
from .links import MUST, Links

MAX_POOL = 1000
# An answer pins a membership down to about this variance.
NOISE = 0.1
# The clusters themselves may be wrong, so no object without a yes has less doubt than this.
LEAST_DOUBT = 0.4
# For the same reason, this share of the questions is about random pairs.
RANDOM_SHARE = 0.1


def _by_worth(kernel: Array, doubt: Array, settled: Array) -> Iterator[int]:
    """Yield places in the pool. `settled` says from 0 to 1 how far each has been observed."""
    seen = np.flatnonzero(settled > 0.01)
    among = kernel[np.ix_(seen, seen)] + np.diag(NOISE / settled[seen])
    covariance = kernel - kernel[:, seen] @ np.linalg.solve(among, kernel[seen])
    is_open = np.ones(len(kernel), bool)
    while is_open.any():
        variances = covariance.diagonal() + NOISE
        worth = doubt * (np.square(covariance) @ doubt) / variances
        best = int(np.where(is_open, worth, -1).argmax())
        covariance -= np.outer(covariance[best], covariance[best] / variances[best])
        is_open[best] = False
        yield best


def _surest_members(probabilities: Array, groups: Array, nearness: Array) -> Array:
    """Return one object for each cluster. An answer about a large group teaches the most."""
    sureness = probabilities * np.sqrt(np.bincount(groups))[groups, None]
    return np.asarray((sureness + 0.1 * nearness).argmax(axis=0))


def wanted_pairs(
    model: ClusterModel,
    describe: Describe,
    probabilities: Array,
    links: Links,
    rng: np.random.Generator,
) -> Iterator[tuple[int, int]]:
    """Yield pairs, the best first, whose answer does not follow from the links."""
    n, groups, is_linked = len(probabilities), links.groups(), links.is_linked
    cannots = links.pairs[links.pairs.codes != MUST]
    known = set(pair_keys(groups[cannots.first], groups[cannots.second], n).tolist())
    is_seeded = np.isin(groups, groups[links.seeds])

    def is_new(one: int, other: int) -> bool:
        """Also note the pair's groups as asked."""
        key = int(pair_keys(groups[one], groups[other], n))
        is_known = key in known or groups[one] == groups[other] or is_seeded[[one, other]].all()
        known.add(key)
        return not is_known

    queue = np.append(
        rng.permutation(np.flatnonzero(is_linked))[: MAX_POOL // 2], rng.permutation(n)
    )
    pool = queue[np.sort(np.unique(queue, return_index=True)[1])][:MAX_POOL]
    views, chances = model.evidence.views, probabilities[pool]
    points = views(*describe(pool)).astype(np.float32)
    evidence = model.evidence(points).T
    surest = pool[_surest_members(chances, groups[pool], evidence - evidence.max(axis=0))]
    doubt = 1 - np.square(chances).sum(axis=1)
    # Only a yes settles an object. After a no it is asked again, since it is most likely a far
    # member of some other cluster, and those teach the metric most.
    is_placed = is_seeded | (np.bincount(groups)[groups] > 1)
    settled = is_placed[pool] * (1 - doubt)
    for place in _by_worth(
        views.kernel(points, points), doubt + LEAST_DOUBT * (1 - settled), settled
    ):
        partners = surest[np.argsort(-chances[place])]
        if rng.random() < RANDOM_SHARE:
            partners = rng.integers(n, size=1)
        elif groups[partners[0]] == groups[pool[place]]:
            continue
        for partner in partners:
            if is_new(pool[place], partner):
                yield pool[place], partner
                break
