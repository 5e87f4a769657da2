"""The loss of a map with features, against its formula written out pair by pair."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime
from scipy.spatial.distance import cdist, pdist
from scipy.special import expit, xlogy

from sklearn_qqr._labels.sampling import Pairs
from sklearn_qqr._maps.affinities import View, neighbour_affinities
from sklearn_qqr._maps.feature_layout import FeatureLoss, classical_scaling
from sklearn_qqr._runtime.threads import Crew

N, N_ANCHORS = 14, 6


def log_loss(truth, chance):
    return -xlogy(truth, chance) - xlogy(1 - truth, 1 - chance)


@pytest.mark.parametrize("n_dimensions", [1, 2, 3])
def test_the_loss_and_its_slopes_are_those_of_the_formula(n_dimensions):
    rng = np.random.default_rng(n_dimensions)
    affinities = np.triu(rng.random((N, N)), 1)
    affinities /= affinities.sum()
    chances, labels = rng.random((N, N_ANCHORS)), np.array([0, 0.5, 1])
    pairs = Pairs(np.array([0, 0, 7]), np.array([3, 9, 9]), np.arange(3), np.array([0.5, 1, 1.5]))
    crew = Crew(N)
    crew.blocks = [slice(0, 4), slice(4, 9), slice(9, N)]

    def formula(variables):
        points = variables[2:].reshape(N, -1) * N**0.5
        closeness = 1 / (1 + pdist(points, "sqeuclidean"))
        near = -affinities[np.triu_indices(N, 1)] @ np.log(closeness / closeness.sum())
        distances = np.sqrt(cdist(points, points, "sqeuclidean") + 0.01)
        odds = variables[0] - np.exp(variables[1]) * distances
        far = log_loss(chances, expit(odds[:, :N_ANCHORS]))[np.eye(N, N_ANCHORS) == 0].mean()
        told = log_loss(labels, expit((odds[pairs.first, pairs.second] + 1.5) / 2))
        return near + 25 * far + 3 / N * pairs.weights @ told

    variables = rng.normal(size=2 + N * n_dimensions) / 2
    value, slopes = FeatureLoss(affinities, chances, pairs, labels, crew)(variables)
    assert value == pytest.approx(formula(variables))
    assert_allclose(slopes, approx_fprime(variables, formula), atol=1e-4)


def test_classical_scaling_recovers_a_plane_from_a_few_anchors():
    points = np.random.default_rng(0).normal(size=(N, 2))
    found = classical_scaling(3 * cdist(points[:N_ANCHORS], points, "sqeuclidean") - 5, 2)
    ratios = pdist(found) / pdist(points)
    assert_allclose(ratios, ratios[0])


def test_affinities_fall_with_the_rank_in_both_directions():
    line = np.array([[0.0], [1], [3]])
    first, second = 2**-1.5, 3**-1.5
    expected = np.array([[0, 2 * first, 2 * second], [0, 0, first + second], [0, 0, 0]])
    found = neighbour_affinities([View(line, 1.0)], 3)
    assert_allclose(found, expected / expected.sum(), rtol=1e-6)
