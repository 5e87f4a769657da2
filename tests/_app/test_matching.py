"""`qqr match` and `qqr map`, and the rules that their lists keep."""

import numpy as np
import pandas as pd
import pytest
from sample_records import pair_f1, people
from sample_sources import qqr, write_pictures, write_shops
from scipy.spatial.distance import pdist
from sklearn.metrics import roc_auc_score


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


def test_records_come_back_with_their_groups_and_the_telling_column_is_named(capsys):
    table, person = people(100)
    table = table.assign(balance=-1 - np.arange(len(table)), group="=1+1")
    table.to_csv("t.csv", index=False)
    qqr("match", "t.csv", "--records", "out.csv", "--ignore", "Balance")
    said, found = capsys.readouterr().out, pd.read_csv("out.csv", keep_default_na=False)
    assert "no answers, this is a guess" in said
    assert "street (" in said.split("counted most")[1]
    assert "balance" not in said.split("counted most")[1]
    assert found[["first", "balance"]].equals(table[["first", "balance"]])
    assert (found.group == "'=1+1").all()
    assert pair_f1(found.qqr_group, person) > 0.95
    matches = pd.read_csv("matches.csv")
    assert (found.qqr_group[matches["second"] - 1].to_numpy() == matches.group).all()
    with pytest.raises(SystemExit, match="--ignore salary names no column"):
        qqr("match", "t.csv", "--ignore", "salary")


def test_a_yes_against_a_no_is_listed_without_a_group(tmp_path, capsys):
    people(20)[0].to_csv("t.csv", index=False)
    write_answers([(1, 2, "yes"), (2, 3, "yes"), (1, 3, "no")])
    qqr("match", "t.csv")
    assert pd.read_csv("matches.csv").query("answer == 'yes'").group.isna().tolist() == [0, 1]
    assert "row 2 and t.csv, row 3 would join" in capsys.readouterr().out


def test_pictures_are_grouped_by_what_the_answers_mean(tmp_path):
    folder = write_pictures(tmp_path / "in", 80)
    pairs = np.random.default_rng(0).permutation(np.transpose(np.triu_indices(50, 1)))[:150]
    write_answers([(f"{i:02}.png", f"{j:02}.png", i % 2 == j % 2) for i, j in pairs])
    qqr("match", folder, "--records", "out.csv")
    assert [*pd.read_csv("matches.csv")] == ["first", "second", "probability", "group", "answer"]
    assert pair_f1(pd.read_csv("out.csv").group[50:], np.arange(30) % 2) > 0.9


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
