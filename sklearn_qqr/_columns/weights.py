"""Each block's weight, from labelled pairs.

A pair is alike with the log odds `c - sum over blocks of w * squared distance`. The logs of the
weights have a normal prior around a common one, so a few labels move them only a little.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import minimize
from scipy.special import expit

from .._labels.sampling import Pairs
from .._typing import Array

MAX_PAIRS = 4000
# The prior's deviation.
SPREAD = 0.8
# Columns may matter only together, which this cannot see. So no weight falls below this share.
LEAST_WEIGHT = 0.1


def column_factors(rows: Array, block_of: Array, pairs: Pairs, n_labels: int) -> Array:
    """Return a factor for each column of the rows. Their sum of variances stays as it is."""
    pairs = pairs[:: len(pairs) // MAX_PAIRS + 1]
    if len(np.unique(pairs.codes)) < 2:
        return np.ones(len(block_of), np.float32)
    members = sparse.csr_array((np.ones(len(block_of)), (np.arange(len(block_of)), block_of)))
    variances = rows.var(axis=0) @ members + 1e-12
    distances = np.square(rows[pairs.first] - rows[pairs.second]) @ members / (2 * variances)
    distances -= distances.mean(axis=0)
    levels = (pairs.codes - pairs.codes.min()) / np.ptp(pairs.codes)
    shares = pairs.weights * min(n_labels, len(pairs)) / pairs.weights.sum()

    def loss(variables: Array) -> tuple[float, Array]:
        offset, common, own = variables[0], variables[1], variables[2:]
        weights = np.exp(common + own)
        log_odds = offset - distances @ weights
        misses = shares * (expit(log_odds) - levels)
        by_logs = -(misses @ distances) * weights
        value = shares @ (np.logaddexp(0, log_odds) - levels * log_odds) + own @ own / (
            2 * SPREAD**2
        )
        return value, np.concatenate([[misses.sum(), by_logs.sum()], by_logs + own / SPREAD**2])

    start = np.concatenate([[0, -np.log(len(variances))], np.zeros(len(variances))])
    bounds = [(None, None), *[(-10, 5)] * (len(start) - 1)]
    weights = np.exp(minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds).x[2:])
    weights = weights / weights.mean() + LEAST_WEIGHT
    return np.sqrt(weights * variances.sum() / (weights @ variances))[block_of].astype(np.float32)
