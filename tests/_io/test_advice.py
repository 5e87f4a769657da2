"""What an error advises must lead to the right reading, and text is never taken for binary."""

import re

import pandas as pd
import pytest

from sklearn_qqr import read_labels


@pytest.fixture
def read(tmp_path):
    def written(text, **options):
        (tmp_path / "t.csv").write_text(text)
        return read_labels(tmp_path / "t.csv", **options)

    return written


def test_constant_columns_are_not_advised(read):
    text = "1\t28\t0\t0.0\n1\t35\t0\t0.0\n2\t29\t0\t0.0\n3\t35\t0\t0.0\n"
    with pytest.raises(ValueError, match=r"columns=\(0, 1\)"):
        read(text)
    assert read(text, columns=(0, 1)).counts["high"] == 4


def test_advised_cuts_part_the_column_that_they_then_cut(read):
    rows = (f"n{k},n{k + 1},0.1{k},0.{7 + k // 2}{k}\n" for k in range(6))
    text = "node1,node2,known_interaction,combined_score\n" + "".join(rows)
    with pytest.raises(ValueError, match="look like scores") as caught:
        read(text)
    low, high = map(float, re.search(r"low=([\d.]+), high=([\d.]+)", str(caught.value)).groups())
    assert [*read(text, low=low, high=high).counts.values()] == [2, 2, 2]


@pytest.mark.parametrize("gene", ["PAR1", "FEA1", "ARROW1"])
def test_a_name_that_starts_like_a_format_is_text(read, gene):
    assert (
        read(f"{gene},EGFR,high\n{gene},KRAS,low\nEGFR,KRAS,low\nAKT,EGFR,low\n").names[0] == gene
    )


def test_a_head_a_winner_and_a_loser_are_a_triplet(read):
    counts = read("head,winner,loser\ncat,kitten,car\ndog,hound,door\n").counts
    assert (counts["low"], counts["high"]) == (2, 2)


def test_ids_that_parquet_stores_as_a_range_are_kept(tmp_path):
    ids = pd.RangeIndex(10, 50, 10, name="id")
    table = pd.DataFrame(0.9 ** abs(ids.to_numpy()[:, None] - ids.to_numpy()), ids, ids.astype(str))
    table.to_parquet(tmp_path / "t.parquet")
    names = read_labels(tmp_path / "t.parquet", low=0.3, high=0.7).names
    assert [*map(str, names)] == ["10", "20", "30", "40"]


@pytest.mark.parametrize("form", ["auto", "two-way"])
def test_a_two_way_table_without_names_is_called_one(read, form):
    with pytest.raises(ValueError, match="two-way"):
        read("high,low,low,high,low\nlow,high,low,low,high\nlow,low,high,high,low\n", form=form)
