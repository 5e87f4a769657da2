"""A Gibbs sampler for the ordinal probit model of pair labels.

A pair's score is `mean + effect_i + effect_j + sum_k sign_k v_ik v_jk + noise`, and its label is
the interval that the score falls in. Each column has a learned variance, so those that the labels
do not need shrink away. Negative columns let like objects repel, as drugs of one kind may.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import ndtr, ndtri

from .._labels.sampling import Pairs
from .._numerics.vectors import pair_products
from .._typing import Array

# Objects are redrawn in this many random blocks. Within one they see each other's last values,
# which leaves the means right and makes a sweep a few array operations.
N_BLOCKS = 8
# Each variance has the prior of this many observations of the given size.
PRIOR_COUNT = 2.0
EFFECT_VARIANCE, FACTOR_VARIANCE, NOISE_VARIANCE = 0.1, 0.1, 0.3


@dataclass(frozen=True)
class Draw:
    """`objects` holds the effects, then the factors; `variances` holds those columns' priors."""

    mean: float
    objects: Array
    variances: Array
    noise: float

    @property
    def signs(self) -> Array:
        return (-1.0) ** np.arange(self.objects.shape[1] - 1)

    def sides(self) -> tuple[Array, Array]:
        """Return two matrices whose rows' inner products are the pairs' values."""
        effects, factors = self.objects[:, :1] + self.mean / 2, self.objects[:, 1:]
        ones = np.ones_like(effects)
        return np.hstack([effects, ones, factors * self.signs]), np.hstack([ones, effects, factors])

    def values(self, first: Array, second: Array) -> Array:
        left, right = self.sides()
        return pair_products(left, first, right, second)


def _truncated_normal(
    centres: Array, deviations: Array, lower: Array, upper: Array, rng: np.random.Generator
) -> Array:
    # Mirrored into the left tail, where the normal distribution function keeps its digits.
    scale = np.where(lower + upper > 2 * centres, -deviations, deviations)
    one, other = ndtr((lower - centres) / scale), ndtr((upper - centres) / scale)
    shares = np.clip(one + (other - one) * rng.random(len(centres)), 1e-300, 1 - 1e-16)
    return np.clip(centres + scale * ndtri(shares), lower, upper)


class Sampler:
    def __init__(
        self, pairs: Pairs, n_objects: int, cuts: Array, rank: int, rng: np.random.Generator
    ) -> None:
        self.pairs, self.rng, self.weights = pairs, rng, pairs.weights / pairs.weights.mean()
        edges = np.concatenate([[-50], cuts, [50]])
        self.lower, self.upper = edges[pairs.codes], edges[pairs.codes + 1]
        numbers = sparse.csr_array(
            (np.arange(1, len(pairs) + 1), (pairs.first, pairs.second)), (n_objects, n_objects)
        )
        numbers = numbers + numbers.T
        self.labelled = np.diff(numbers.indptr) > 0
        self.blocks = []
        members = rng.permutation(np.flatnonzero(self.labelled))
        for rows in np.array_split(members, min(N_BLOCKS, len(members))):
            block = numbers[rows].astype(float)
            which = block.data.astype(int) - 1
            block.data = self.weights[which]
            self.blocks.append((rows, which, block, block.copy()))
        self.priors = np.array([EFFECT_VARIANCE, *[FACTOR_VARIANCE] * rank])
        objects = 0.1 * rng.normal(size=(n_objects, rank + 1)) * self.labelled[:, None]
        self.draw = Draw(0.0, objects, self.priors, 1.0)
        self.values = np.zeros(len(pairs))

    def _variance(self, prior: Any, squares: Any, count: int) -> Any:
        spread = PRIOR_COUNT * prior + squares
        return spread / self.rng.chisquare(PRIOR_COUNT + count, np.shape(spread))

    def _redraw_objects(self, scores: Array) -> Array:
        """Given its partners, an object's effect and factors are a Bayesian linear regression."""
        draw, objects = self.draw, self.draw.objects.copy()
        width, signs = objects.shape[1], draw.signs
        upper = np.triu_indices(width)
        unpack = np.zeros((width, width), int)
        unpack[upper] = unpack[upper[::-1]] = np.arange(len(upper[0]))
        inputs = np.column_stack([np.ones(len(objects)), objects[:, 1:] * signs])
        outer = np.ascontiguousarray(inputs[:, upper[0]] * inputs[:, upper[1]])
        for rows, which, weights, targets in self.blocks:
            targets.data = weights.data * (scores[which] - draw.mean - objects[weights.indices, 0])
            precision = (weights @ outer)[:, unpack] / draw.noise + np.diag(1 / draw.variances)
            jitter = np.linalg.cholesky(precision) @ self.rng.normal(size=(len(rows), width, 1))
            right = (targets @ inputs)[..., None] / draw.noise + jitter
            objects[rows] = np.linalg.solve(precision, right)[..., 0]
            inputs[rows, 1:] = objects[rows, 1:] * signs
            outer[rows] = inputs[rows][:, upper[0]] * inputs[rows][:, upper[1]]
        return objects

    def sweep(self) -> Draw:
        pairs, rng, weights, noise = self.pairs, self.rng, self.weights, self.draw.noise
        scores = _truncated_normal(
            self.values, np.sqrt(noise / weights), self.lower, self.upper, rng
        )
        objects, n_labelled = self._redraw_objects(scores), int(self.labelled.sum())
        # The mean and the effects can trade a constant freely, so draw that constant too.
        shift = rng.normal(
            objects[:, 0].sum() / n_labelled, (self.draw.variances[0] / n_labelled) ** 0.5
        )
        objects[self.labelled, 0] -= shift
        values = replace(self.draw, mean=0.0, objects=objects).values(pairs.first, pairs.second)
        precision = len(pairs) / noise + 1
        mean = rng.normal(weights @ (scores - values) / noise / precision, precision**-0.5)
        self.values = values + mean
        self.draw = Draw(
            mean,
            objects,
            self._variance(self.priors, np.square(objects).sum(axis=0), n_labelled),
            float(
                self._variance(NOISE_VARIANCE, weights @ (scores - self.values) ** 2, len(pairs))
            ),
        )
        return self.draw
