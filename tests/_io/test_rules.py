"""The reader's three rules: no cell is lost, one reading or a question, and advice that works."""

import re
import tracemalloc
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sample_sources import advice_in

from sklearn_qqr import PairLabels, read_labels

CUTS = {"low": 0.3, "high": 0.7}


@pytest.fixture
def read(tmp_path):
    def write_and_read(rows, delimiter=",", **options):
        lines = rows if isinstance(rows, str) else (delimiter.join(map(str, row)) for row in rows)
        (tmp_path / "labels").write_text(lines if lines is rows else "\n".join(lines), "utf-8")
        return read_labels(tmp_path / "labels", **options)

    return write_and_read


def rows_of(labels):
    return labels.to_frame("long").to_numpy().tolist()


def disguised(seed):
    """Return rows, and the level (0, 1 or 2) of each pair of objects' numbers that they state."""
    rng = np.random.default_rng(seed)
    n = rng.choice([6, 9, 12])
    form = "long extra statistic trec beir sides two-way bare triangle diagonal".split()[seed % 10]
    pairs = np.transpose(np.triu_indices(n, 1))
    if form in ("trec", "beir", "sides", "two-way"):
        pairs = np.indices((n, 4)).reshape(2, -1).T
    codes = rng.permutation(np.arange(len(pairs)) % 3)
    scores = (0.1 + 0.3 * codes + rng.permutation(len(pairs)) / 400).round(4)
    graded = form in ("trec", "beir") or form in ("long", "extra", "sides") and rng.random() < 0.5
    values, heading = (codes + 1, "rating") if graded else (scores, "score")
    name = rng.choice(["o{}", "Part {}: the end", "*{}", "a long name of object {}"]).format
    matrix = np.ones((n, n))
    matrix[tuple(pairs.T)] = matrix[tuple(pairs.T[::-1])] = values
    edges = [(i, j, value) for (i, j), value in zip(pairs, values, strict=True)]
    rows = {
        "long": [("a", "b", heading)][: seed % 3] + [(name(i), name(j), v) for i, j, v in edges],
        "extra": [("study", "x", "y", heading)] + [(7, name(i), name(j), v) for i, j, v in edges],
        "statistic": [("g1", "g2", "p value", "r")]
        + [(name(i), name(j), round(1 - v, 4), v) for i, j, v in edges],
        "trec": [(i, ("Q0", 0)[seed // 10 % 2], j, v) for i, j, v in edges],
        "beir": [("query-id", "corpus-id", "score"), *edges],
        "sides": [(heading, "left_id", "left_title", "right_id", "right_title")]
        + [(v, i, f"mug {i}", j, f"cup {j}") for i, j, v in edges],
        "two-way": [("drug", *(f"cell {j}" for j in range(4)))]
        + [(name(i), *values[4 * i :][:4]) for i in range(n)],
        "bare": matrix,
        "triangle": [row[:i] for i, row in enumerate(matrix)][1:],
        "diagonal": [row[: i + 1] for i, row in enumerate(matrix)],
    }[form]
    return rows, sorted((*sorted(pair), code) for pair, code in zip(pairs, codes, strict=True))


@pytest.mark.parametrize("seed", range(120))
def test_following_the_advice_gives_the_labels_back(read, seed):
    (rows, truth), options = disguised(seed), {}
    for _ in range(4):
        try:
            labels = read(rows, ",;\t"[seed % 3], **options)
            break
        except ValueError as error:
            options |= advice_in(error)
    found = [
        (*sorted(int(re.search(r"\d+", str(end))[0]) for end in pair), labels.levels.index(label))
        for *pair, label in rows_of(labels)
    ]
    assert sorted(found) == truth


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize(
    ("damage", "message"),
    [
        ('"{},{},{}', "Line .* opens a quote"),
        ("{},{},{},7", "Line .* more cells"),
        ("{},{},x{}", "not a number"),
        (",{1},{2}", "lacks an object"),
    ],
)
def test_a_damaged_row_is_refused_wherever_it_stands(read, seed, damage, message):
    rng = np.random.default_rng(seed)
    rows = [
        (f"o{i}", f"o{j}", round(rng.random(), 3)) for i, j in np.transpose(np.triu_indices(7, 1))
    ]
    at = rng.integers(len(rows))
    lines = [(damage if place == at else "{},{},{}").format(*row) for place, row in enumerate(rows)]
    with pytest.raises(ValueError, match=message):
        read("\n".join(["a,b,score", *lines]), **CUTS)


@pytest.mark.parametrize("name", ["Tide: Part Two", "*Tide", "Tide and the long way to the sea"])
@pytest.mark.parametrize("place", [0, 3])
def test_a_labelled_pair_is_never_a_note(read, name, place):
    rows = [("Rain", "Dust", "high"), ("Rain", "Moss", "low"), ("Dust", "Moss", "low")]
    rows.insert(place, (name, "Ebb", "high"))
    assert [name, "Ebb", "high"] in rows_of(read(rows))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b,score\nx,y,0.9\nx,z,0,8\ny,z,0.1\n", "Line 3.*more cells"),
        ("a,b,score\nx,y,0,9\nx,z,0,8\n", "Line 2.*more cells"),
        ("u,v,0.5\na,b,score\nx,y,0.9\nx,z,0.1\n", "Line 1.*title or a note"),
        ("left_id,right_id,score\n0,1,0.9\n1,2,0.1\n", "names='two tables'"),
        ("a,b,score\n#REF!,y,0.9\nx,z,0.1\n", "error, #REF!"),
        (",3,7,5,9\n3,,1,2,4\n7,1,,6,8\n5,2,6,,1\n9,4,8,1,\n", r"names=range\(5\)"),
    ],
)
def test_doubts_are_refused(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text, **CUTS)


@pytest.mark.parametrize("mark", ["\0", "\x1b[32m"])
def test_unseen_marks_that_would_split_a_name_are_refused(read, mark):
    with pytest.raises(ValueError, match="Line 2 .* no text"):
        read(f"ash,elm,high\n{mark}ash,oak,low\n")


def test_one_table_of_ids_or_two(read):
    text = "left_id,right_id,label\n0,1,1\n1,2,0\n2,3,1\n"
    assert len(read(text, levels=(0, 1), names="ids")) == 4
    assert len(read(text, levels=(0, 1), names="two tables")) == 6
    labels = PairLabels.from_edges([(1, 1), (1, 2)], [True, False], names="two tables")
    assert labels.names == ("left 1", "right 1", "right 2")


def test_a_constant_label_is_a_list_of_matches(read):
    text = "id1;id2;class\nr1;r2;dup\nr3;r4;dup\n"
    with pytest.raises(ValueError, match=r"columns=\(0, 1\)"):
        read(text)
    assert read(text, columns=(0, 1)).counts["high"] == 2


def test_sentences_between_tabs_keep_their_quotes(read):
    rows = [('"Go," she said.', "Leave.", 0.9), ('"We won.', '"Lost"', 0.1), ("A cat.", "It.", 0.5)]
    labels = read([("s1", "s2", "score"), *rows], "\t", **CUTS)
    assert labels.names == tuple(text for row in rows for text in row[:2])


def test_a_workbooks_error_cell_is_no_name(tmp_path):
    book = openpyxl.Workbook()
    for row in [("a", "b", "label"), ("#N/A", "oak", "high"), ("oak", "fir", "low")]:
        book.active.append(row)
    book.save(tmp_path / "pairs.xlsx")
    with pytest.raises(ValueError, match="error, #N/A"):
        read_labels(tmp_path / "pairs.xlsx")


@pytest.mark.parametrize("n_levels", [2, 3, 5])
def test_a_number_of_levels_cuts_as_pandas_does(n_levels):
    scores, pairs = np.random.default_rng(0).lognormal(size=60), np.arange(120).reshape(-1, 2)
    labels = PairLabels.from_edges(pairs, scores, levels=n_levels)
    expected = np.linspace(-1, 1, n_levels)[pd.qcut(scores, n_levels, labels=False)]
    assert_array_equal(labels.to_matrix()[tuple(pairs.T)], expected)


def test_tied_scores_share_a_level_and_leave_none_empty():
    pairs, scores = np.arange(20).reshape(-1, 2), [0] * 8 + [1, 2]
    assert [*PairLabels.from_edges(pairs, scores, levels=3).counts.values()] == [8, 1, 1]
    with pytest.raises(ValueError, match="there are 3"):
        PairLabels.from_edges(pairs, scores, levels=5)


SHAPES = {
    "short rows": lambda n: "a,b,1\n" * n,
    "blank lines": lambda n: "a,b,1" + "\n" * n + "a,c,-1",
    "new names": lambda n: "".join(f"a{k:x},b{k:x}\n" for k in range(n)),
    "one wide row": lambda n: "a,b,1\na,c,-1\n" + "7," * n,
    "quoted": lambda n: '"\U0001f600",b,1\n' * n,
    "square": lambda n: ("-1," * int(n**0.5) + "\n") * int(n**0.5),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.slow
def test_the_largest_file_that_is_accepted_stays_within_the_limit(tmp_path, monkeypatch, shape):
    monkeypatch.setenv("SKLEARN_QQR_MAX_GB", "0.01")
    for n in 400_000 * 0.8 ** np.arange(25):
        (tmp_path / "labels").write_text(SHAPES[shape](int(n)), "utf-8")
        tracemalloc.start()
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)
                said = repr(read_labels(tmp_path / "labels"))
        except ValueError as error:
            said = str(error)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 1e7
        if "memory" not in said:
            break
    assert "memory" not in said
