"""`PairLabels.union`, against the same done on matrices."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from sklearn_qqr import PairLabels

NAMES = [*"abcdefgh"]


def drawn(rng, kind):
    names = rng.permutation(NAMES)[:6].tolist()
    if kind == "classes":
        return PairLabels.from_classes(rng.choice([0, 1, None], 6), names=names)
    pairs = rng.permutation(np.transpose(np.triu_indices(6, 1)))[:9]
    labels = rng.choice(["low", "moderate", "high", "unknown"], 9)
    return PairLabels.from_edges(np.array(names)[pairs], labels, names=names)


def matrix_over(labels, names):
    matrix, places = np.full((len(names),) * 2, np.nan), [*map(names.index, labels.names)]
    matrix[np.ix_(places, places)] = labels.to_matrix()
    return matrix


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("rule", ["first", "last", "drop"])
def test_objects_meet_by_name_and_conflicts_follow_the_rule(seed, rule):
    rng = np.random.default_rng(seed)
    ours, theirs = (drawn(rng, ["pairs", "classes"][seed >> bit & 1]) for bit in (0, 1))
    both = ours.union(theirs, on_conflict=rule)
    assert both.names[:6] == ours.names
    one, other = (matrix_over(labels, both.names) for labels in (ours, theirs))
    expected = np.where(np.isnan(one), other, one)
    clashes = np.abs(one - other) > 0
    expected[clashes] = {"first": one, "last": other, "drop": one * np.nan}[rule][clashes]
    assert_array_equal(both.to_matrix(), expected)


def test_positions_weights_and_the_rest():
    links = PairLabels.from_pairs(4, must_link=[(0, 1)], rest="low")
    more = PairLabels.from_edges([(2, 3)], ["high"], n_objects=4, weights=[3])
    both = links.union(more)
    assert both.counts == {"low": 4, "moderate": 0, "high": 2}
    assert both.to_frame("long").query("label == 'high'").weight.tolist() == [1, 3]
    denied = PairLabels.from_pairs(4, cannot_link=[(0, 1)])
    with pytest.raises(ValueError, match=r"\(0, 1\) has two labels"):
        links.union(denied)
    with pytest.raises(ValueError, match="rest= say nothing"):
        links.union(PairLabels.from_pairs(5))
