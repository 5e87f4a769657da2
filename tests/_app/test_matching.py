"""`qqr match` and `qqr map`, and the rules that their lists keep."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sample_sources import qqr, write_pictures, write_shops
from scipy import sparse
from scipy.spatial.distance import pdist
from sklearn.metrics import roc_auc_score
from sklearn.neighbors import NearestNeighbors

from sklearn_qqr._app import candidates
from sklearn_qqr._app.matching import _leads, best_cut, group_matches


def write_answers(rows):
    pd.DataFrame(rows, columns=["first", "second", "label"]).to_csv("answers.csv", index=False)


def test_unanswered_products_are_matched_and_the_list_explains_itself(tmp_path, capsys):
    tables = write_shops(tmp_path, 160)
    write_answers([(k + 1, (k ^ flip) + 1, not flip) for k in range(60) for flip in (0, 1)])
    qqr("match", *tables)
    found = pd.read_csv("matches.csv")
    new = found[found["first"] > 60]
    assert np.mean(new["first"] == new["second"]) > 0.95
    assert len(new) > 90
    assert (found.answer == "yes").sum() == 60
    assert found.first_record.str.startswith("'=").all()
    assert "Expected precision" in capsys.readouterr().out
    qqr("match", *tables, "--threshold", 0)
    assert pd.read_csv("matches.csv")["first"].duplicated().any()
    qqr("match", *tables, "--threshold", 0, "--one-to-one")
    assert pd.read_csv("matches.csv")[["first", "second"]].apply(lambda ids: ids.is_unique).all()


@pytest.mark.parametrize("seed", range(10))
def test_a_yes_is_always_in_and_a_no_never_shares_a_group(seed):
    rng = np.random.default_rng(seed)
    pairs = rng.permutation(np.transpose(np.triu_indices(14, 1)))[:50]
    chance = np.r_[np.ones(8), np.sort(rng.random(30))[::-1], np.zeros(12)]
    noes = [*map(tuple, pairs[-12:].tolist())]
    found = group_matches(pairs, chance, 0.2, noes, one_to_one=seed % 2)
    assert found.kept[:8] == [*range(8)]
    assert len(found.kept) + found.n_against_a_no + found.n_taken == np.sum(chance >= 0.2)
    held = {
        (end, g)
        for pair, g in zip(pairs[found.kept], found.groups, strict=True)
        for end in pair
        if g
    }
    group_of = dict(held)
    assert len(group_of) == len(held)
    assert all(group_of.get(one, "a") != group_of.get(other, "b") for one, other in noes)


def test_the_cut_has_the_best_expected_f1():
    chance = np.sort(np.random.default_rng(0).beta(0.3, 1, 300))[::-1]
    by_length = [2 * chance[:k].sum() / (k + chance.sum()) for k in range(301)]
    assert np.sum(chance >= best_cut(chance)) == np.argmax(by_length)


def test_a_lead_is_over_the_best_rival_at_either_end():
    pairs, values = np.array([(0, 5), (0, 6), (1, 6), (2, 7)]), np.array([0.9, 0.5, 0.6, 0.3])
    assert_allclose(_leads(pairs, values), [0.4, -0.4, 0.1, 0.3])


@pytest.mark.parametrize("work", [4e8, 3e4])
def test_candidates_hold_the_nearest_also_when_the_search_is_cut_short(monkeypatch, work):
    rng = np.random.default_rng(0)
    words = rng.zipf(1.2, (300, 20)).repeat(2, axis=0) % 5000
    words[:, :4] = rng.zipf(1.2, (600, 4)) % 5000
    X = sparse.csr_array((np.ones(words.size), (np.arange(600).repeat(20), words.ravel()))).sign()
    monkeypatch.setattr(candidates, "SEARCH_WORK", work)
    found = {*map(tuple, candidates.find_candidates(candidates.unit_features(X), None))}
    nearest = NearestNeighbors(n_neighbors=1, metric="cosine").fit(X).kneighbors()[1][:, 0]
    assert np.mean([tuple(sorted(pair)) in found for pair in enumerate(nearest)]) > 0.99
    assert len(found) <= 5 * 600


def test_answers_move_the_map_of_other_pictures(tmp_path):
    folder, scores = write_pictures(tmp_path / "in", 80), []
    pairs = np.random.default_rng(0).permutation(np.transpose(np.triu_indices(50, 1)))[:150]
    for _ in range(2):
        qqr("map", folder, "-o", "map.csv")
        table = pd.read_csv("map.csv")
        assert [*table] == ["name", "x", "y"]
        same = pdist(np.arange(50, 80)[:, None] % 2) == 0
        scores.append(roc_auc_score(same, -pdist(table.iloc[50:, 1:])))
        write_answers([(f"{i:02}.png", f"{j:02}.png", i % 2 == j % 2) for i, j in pairs])
    assert scores[1] > max(scores[0] + 0.1, 0.9)
