"""The messages and the last step, against a count of every labelling."""

from itertools import product

import numpy as np
import pytest

from sklearn_qqr._clusters.links import are_broken
from sklearn_qqr._clusters.mending import mended
from sklearn_qqr._clusters.messages import Messages
from sklearn_qqr._labels.sampling import Pairs


def every_labelling(n, k, links):
    labellings = np.array([*product(range(k), repeat=n)])
    return labellings, are_broken_in(labellings, links) @ links.weights


def are_broken_in(labellings, links):
    return (labellings[:, links.first] == labellings[:, links.second]) != links.codes


@pytest.mark.parametrize("seed", range(5))
def test_beliefs_on_a_tree_are_the_exact_marginals(seed):
    rng, n, k = np.random.default_rng(seed), 6, 3
    children = np.arange(1, n)
    links = Pairs(rng.integers(children), children, rng.integers(2, size=5), rng.uniform(1, 4, 5))
    field = rng.normal(size=(k, 1, n)).astype(np.float32)
    messages = Messages(links, np.ones(1), field.shape)
    messages.pass_on(field, 40)
    labellings, prices = every_labelling(n, k, links)
    odds = np.exp(field[labellings, 0, np.arange(n)].sum(axis=1) - prices)
    exact = [odds @ (labellings == cluster) / odds.sum() for cluster in range(k)]
    np.testing.assert_allclose(messages.beliefs(field)[:, 0], exact, atol=1e-4)


@pytest.mark.parametrize("seed", range(40))
def test_no_labelling_breaks_fewer_links(seed):
    rng, n, k = np.random.default_rng(seed), 7, 2 + seed % 2
    ends = rng.permutation(np.transpose(np.triu_indices(n, 1)))[: rng.integers(5, 20)].T
    links = Pairs(*ends, (rng.random(ends.shape[1]) < 0.3).astype(int), np.ones(ends.shape[1]))
    field = 5 * rng.normal(size=(k, n))
    labels = mended(field.argmax(axis=0), field, links, None, rng)
    assert are_broken(links, labels).sum() == every_labelling(n, k, links)[1].min()


def test_a_long_chain_in_two_clusters_is_mended_whole():
    rng, n = np.random.default_rng(0), 3000
    links = Pairs(np.arange(n - 1), np.arange(1, n), rng.integers(2, size=n - 1), np.ones(n - 1))
    field = rng.normal(size=(2, n))
    assert not are_broken(links, mended(field.argmax(axis=0), field, links, None, rng)).any()
