"""What the fit chooses for itself on a sample: the features' weights, and the pull."""

import numpy as np
from scipy.special import softmax

from .._labels.concordance import concordance
from .._labels.sampling import Pairs
from .._numerics.vectors import pair_products
from .._typing import Array
from .front import Front
from .kernels import AdaptiveKernel, nystroem_basis
from .objective import PairLoss, Program, fit_map, unit_vectors, unsupervised_map
from .supervision import Supervision

QUICK_ITER = 25
WEIGHTING_ROUNDS = 3
N_WEIGHTING_AXES = 6
# With this many labels, the weights are given half the say that they would have.
HALF_TRUST_AMOUNT = 100
# With this many labels for each feature, mixtures of features get half of their say.
HALF_MIXING_AMOUNT = 160
LEAST_MIXING = 0.1
MAX_SLOPE_OBJECTS = 2000
PULLS = (1e-2, 2e-3, 3e-4, 5e-5)
N_FOLDS = 6
# Pulls whose held-out concordance differs by about this much are equally good.
CONCORDANCE_NOISE = 0.003


def _quick_map(features: Array, pairs: Pairs, program: Program, pull: float) -> Array:
    loss = PairLoss(pairs, len(features), program, np.float32)
    prior = unsupervised_map(features.shape[1], program.width)
    return fit_map(features, loss, prior, pull, QUICK_ITER, 1e-4).point


def _sensitivities(kernel: AdaptiveKernel, points: Array, coefficients: Array) -> Array:
    """Return the summed outer product of the slopes of the main learned outputs."""
    distances = kernel.distances(points)
    values = kernel.at(points)
    outputs = values @ coefficients
    axes = np.linalg.eigh(np.atleast_2d(np.cov(outputs.T)))[1][:, -N_WEIGHTING_AXES:]
    # The kernel has a cusp at each landmark, where it has no slope.
    rates = np.where(distances > 1e-3, values / distances, 0)
    total = np.zeros((points.shape[1],) * 2)
    for direction in (coefficients @ axes).T:
        pulls = rates * direction
        slopes = pulls @ kernel.landmarks - pulls.sum(axis=1)[:, None] * points
        total += slopes.T @ slopes
    return total


def weigh_features(
    front: Front, X: Array, landmarks: Array, sample: Supervision, program: Program
) -> Front:
    """Fit, weight each feature by how much the fit uses it, and repeat."""
    trust = sample.amount**2 / (sample.amount**2 + HALF_TRUST_AMOUNT**2)
    mixing = sample.amount**2 / (sample.amount**2 + (HALF_MIXING_AMOUNT * X.shape[1]) ** 2)
    X, landmarks = front.unweighted(X), front.unweighted(landmarks)
    for _ in range(WEIGHTING_ROUNDS + (mixing >= LEAST_MIXING)):
        points = front.weigh(X)
        kernel = AdaptiveKernel(front, front.weigh(landmarks))
        basis = nystroem_basis(kernel.at(kernel.landmarks))
        features = kernel.at(points).astype(np.float32) @ basis.astype(np.float32)
        coefficients = basis @ _quick_map(features, sample.pairs, program, 0.3 / sample.amount)
        probes = points[:: -(-len(points) // MAX_SLOPE_OBJECTS)]
        use = front.weigh(front.weigh(_sensitivities(kernel, probes, coefficients)).T)
        if not use.any():
            break
        front = front.weighted(_weights_from(use, trust, mixing))
    return front


def _weights_from(use: Array, trust: float, mixing: float) -> Array:
    """Return a vector of weights or, with enough labels, a symmetric matrix."""

    def tempered(amounts: Array) -> Array:
        # Damped and saturating, so that a few features cannot silence the other useful ones.
        amounts = (np.maximum(amounts, 0) / amounts.mean()) ** 0.8
        return (amounts / (1 + 0.25 * amounts)) ** (trust / 2)

    if mixing < LEAST_MIXING:
        return tempered(use.diagonal())
    amounts, axes = np.linalg.eigh(mixing * use + (1 - mixing) * np.diag(use.diagonal()))
    return (axes * tempered(amounts)) @ axes.T


def least_pull(amount: int) -> float:
    """A few dozen labels are too few to cross-validate on, and too few to trust."""
    return 2e-2 * min(30 / amount, 1) ** 3


def choose_pull(features: Array, pairs: Pairs, program: Program, rng: np.random.Generator) -> float:
    """Cross-validate by object, and average the pulls that are about equally good."""
    fold_of = rng.permutation(len(features)) % N_FOLDS
    scores = []
    for fold in range(N_FOLDS):
        held_out = (fold_of[pairs.first] == fold) | (fold_of[pairs.second] == fold)
        train, test = pairs[~held_out], pairs[held_out]
        if not len(train) or len(np.unique(test.codes)) < 2:
            continue
        for pull in PULLS:
            vectors = unit_vectors(features @ _quick_map(features, train, program, pull))
            similarities = pair_products(vectors, test.first, vectors, test.second)
            scores.append(concordance(similarities, test))
    if not scores:
        return PULLS[0]
    mean_scores = np.reshape(scores, (-1, len(PULLS))).mean(axis=0)
    return float(np.exp(softmax(mean_scores / CONCORDANCE_NOISE) @ np.log(PULLS)))
