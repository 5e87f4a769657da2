"""The format is known before anything is parsed, and advice is right or absent."""

import io
import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from sklearn_qqr import PairLabels, read_labels

N_SEEDS = 40
PIECES = [*'abcxyzé中0159   ,,;|\t\n""\'#%/\\=-:*.[]{}', "\r\n", "\n#", "high", "NA", "# ", ",1\n"]
WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "indexed": lambda frame, path: frame.to_csv(path),
    "semicolons": lambda frame, path: frame.to_csv(path, index=False, sep=";"),
    "tabs": lambda frame, path: frame.to_csv(path, index=False, sep="\t"),
    "all quoted": lambda frame, path: frame.to_csv(
        path, index=False, quoting=1, lineterminator="\r\n"
    ),
    "lines": lambda frame, path: frame.to_json(path, orient="records", lines=True),
    "parquet": lambda frame, path: frame.to_parquet(path),
    **{
        orient: lambda frame, path, orient=orient: frame.to_json(path, orient=orient)
        for orient in ("columns", "records", "split", "table", "index")
    },
}


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, **options):
        (tmp_path / "file").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_labels(tmp_path / "file", **options)

    return write_and_read


def rows_of(labels):
    return labels.to_frame("long").to_numpy().tolist()


@pytest.mark.parametrize("writer", WRITERS)
def test_whatever_pandas_writes_reads_back_the_same(tmp_path, writer):
    for rng in map(np.random.default_rng, range(N_SEEDS)):
        texts = ["".join(rng.choice(PIECES, rng.integers(7))) for _ in range(12)]
        names = np.array([f"{texts[at]}n{at}{texts[at + 6]}" for at in range(6)], object)
        pairs = rng.permutation(np.transpose(np.triu_indices(6, 1)))[: rng.integers(1, 12)]
        frame = pd.DataFrame(names[pairs], columns=["text1", "text2"])
        frame["label"] = rng.choice([-1, 1], len(frame))
        WRITERS[writer](frame, tmp_path / "file")
        found = read_labels(tmp_path / "file")
        expected = PairLabels.from_edges(names[pairs], frame["label"])
        assert (found.names, rows_of(found)) == (expected.names, rows_of(expected))


@pytest.mark.parametrize("writer", ["columns", "split", "parquet", "indexed"])
def test_a_square_frame_stays_square(tmp_path, drug, writer):
    WRITERS[writer](drug.to_frame(), tmp_path / "file")
    assert read_labels(tmp_path / "file").to_frame().equals(drug.to_frame())


def saved(write):
    write(content := io.BytesIO())
    return content.getvalue()


GRAPH = nx.Graph([(0, 1, {"weight": 1}), (1, 2, {"weight": -1})])


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        (saved(lambda file: np.save(file, np.eye(3))), "not utf-8 text.*CSV, JSON"),
        (saved(lambda file: np.savez(file, np.eye(3))), "not utf-8 text.*CSV, JSON"),
        (saved(pd.DataFrame({"a": [1]}).to_feather), "not utf-8 text.*CSV, JSON"),
        (pickle.dumps([(0, 1)]), "not utf-8 text.*CSV, JSON"),
        (saved(lambda file: nx.write_edgelist(GRAPH, file)), "not clear"),
        (saved(lambda file: nx.write_graphml(GRAPH, file)), "Line"),
        (saved(lambda file: nx.write_gml(GRAPH, file)), "lacks an object"),
        (saved(lambda file: nx.write_pajek(GRAPH, file)), "not clear"),
        (b"PAR1 cut short PAR1", "damaged Parquet"),
        (b'[{"a": "x", "b": "y", "label": 1}, {"a"', "damaged JSON"),
        (b'{"query": "x", "pos": ["y"], "neg": ["z", "w"]}\n' * 2, "a list or a mapping"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_another_format_is_refused(read, content, kind):
    with pytest.raises(ValueError, match=kind):
        read(content)


def test_json_pairs_of_positions(read):
    assert rows_of(read("[[0, 1, 1], [1, 2, -1]]")) == [[0, 1, "high"], [1, 2, "low"]]


@pytest.mark.parametrize(
    ("text", "shown", "columns"),
    [
        (
            "a,b,label,verdict\nx,y,1,-1\nx,z,-1,1\n",
            "'label' holds 1, -1; 'verdict' holds -1, 1",
            ("a", "b", "label"),
        ),
        ("x,y,1,-1\nx,z,-1,1\n", "2 holds 1, -1; 3 holds -1, 1", (0, 1, 2)),
        (
            "bait,prey,rep1,rep2,label\nx,y,12,15,1\nx,z,3,1,-1\n",
            "'bait' holds x; 'prey' holds y, z",
            (0, 1, 4),
        ),
    ],
)
def test_doubtful_roles_are_shown_and_not_picked(read, text, shown, columns):
    with pytest.raises(ValueError, match=rf"{shown}.*columns=\(first, second, label\)"):
        read(text)
    assert rows_of(read(text, columns=columns)) == [["x", "y", "high"], ["x", "z", "low"]]


def test_from_edges_is_not_told_of_an_argument_that_it_lacks():
    table = pd.DataFrame({"a": ["x", "x"], "b": ["y", "z"], "label": [1, -1], "verdict": 1})
    with pytest.raises(ValueError, match="column of labels as labels") as refusal:
        PairLabels.from_edges(table)
    assert "columns=" not in str(refusal.value)


SCORES = pd.DataFrame(
    [[1, 0.1, 0.5, 0.9], [0.1, 1, 0.4, 0.8], [0.5, 0.4, 1, 0.3], [0.9, 0.8, 0.3, 1]]
)


@pytest.mark.parametrize("options", [{"index": False}, {"header": False}], ids=str)
def test_a_matrix_numbered_on_one_side(read, options):
    expected = PairLabels.from_scores(SCORES.to_numpy(), low=0.35, high=0.6).to_matrix()
    assert_array_equal(read(SCORES.to_csv(**options), low=0.35, high=0.6).to_matrix(), expected)


def test_a_zero_diagonal_gets_a_word_about_distances(read):
    text = (1 - SCORES).to_csv(index=False, header=False)
    with pytest.raises(ValueError, match="lower_is_alike=True"):
        read(text)
    with pytest.raises(ValueError, match="lower_is_alike=True"):
        read(text, levels=3)
    assert read(text, levels=3, lower_is_alike=True).to_matrix()[0, 3] == 1


@pytest.mark.parametrize(
    ("text", "n_objects"),
    [
        ("query-id\tcorpus-id\tscore\n1\t70001\t1\n2\t80002\t0\n3\t70001\t1\n", 5),
        ("1 0.5 a7 1\n1 1 b3 0\n2 1.5 c9 0\n2 1 d2 1\n", 6),
        ("1\t 0 31\t1\n2\t 0 32\t0\n3 0 \t33\t1\n", 6),
    ],
)
def test_relevance_files_keep_queries_and_documents_apart(read, text, n_objects):
    assert len(read(text, levels=(0, 1))) == n_objects


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (",A,B,Total\nA,0,9,9\nB,9,1,10\nTotal,9,10,19\n", {}, "'Total' holds the others' sums"),
        ("a,b,similarity\nA,B,90%\nA,C,10%\n", {}, "'90%'"),
        ("0.1 0.9 0.5\n0.8 0.3 0.4\n", {"form": "two-way"}, "needs names"),
    ],
)
def test_what_would_be_misread_is_named(read, text, options, message):
    with pytest.raises(ValueError, match=message):
        read(text, low=3, high=7, **options)


def test_a_file_without_a_labelled_pair_gets_a_warning(read):
    with pytest.warns(UserWarning, match="no labelled pair"):
        read("first,second,label\nx,y,\nx,z,unknown\n")


@pytest.mark.parametrize("header", ["anchor,positive,negative", "Query,Closer,Farther"])
def test_triplets_are_read_by_their_headers(read, header):
    frame = pd.DataFrame([["cat", "kitten", "car"]], columns=header.split(","))
    for table in (frame, frame.iloc[:, ::-1].assign(split="train")):
        found = read(table.to_csv(index=False))
        assert rows_of(found) == [["cat", "kitten", "high"], ["cat", "car", "low"]]


def test_words_before_two_positions_are_not_taken_for_an_object(read):
    text = "ML 0 1\nML 2 3\nCL 0 2\nCL 3 4\n"
    with pytest.raises(ValueError, match="0 holds ML, CL.*columns="):
        read(text)
    assert rows_of(read(text, columns=(1, 2, 0), levels=("CL", "ML")))[:2] == [
        [0, 1, "ML"],
        [0, 2, "CL"],
    ]
