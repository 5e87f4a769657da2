"""Random labels in random layouts, and the files that published data comes in."""

import bz2
import gzip
import io
import lzma
import tracemalloc
import zipfile

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sample_sources import advice_in
from scipy import sparse
from scipy.io import mmwrite

from sklearn_qqr import PairLabels, read_labels

WORDS = "tea jam soup milk rice Café NA honey salt fig plum kale oat rye".split()
HEADERS = [("a", "b"), ("source", "target"), ("Drug 1", "Drug 2"), ("item_left", "item_right")]
TITLES = [
    "Screen 4",
    "Plate 2, final run, not checked, 2020",
    "Scores: higher is more alike",
    "# by the lab",
]
NOTES = ["Source: panel of 12 tasters", "* repeated, see text", "# end"]


def zipped(content):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("labels.csv", content)
    return stream.getvalue()


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def long_rows(rng, names, cells, heading):
    rows = [
        [names[i], names[j], cells[i, j]]
        if rng.random() < 0.5
        else [names[j], names[i], cells[i, j]]
        for i, j in rng.permutation(np.argwhere(np.triu(cells != "", 1)))
    ]
    if rng.random() < 0.3:
        return rows
    rows = [[*pick(rng, *HEADERS), heading], *rows]
    if rng.random() < 0.5:
        rows = [[*row, "1" if at else "replicate"] for at, row in enumerate(rows)]
    order = rng.permutation(len(rows[0]))
    return [[row[at] for at in order] for row in rows]


def square_rows(rng, names, cells, blank):
    part = pick(rng, "full", "upper", "lower")
    kept = {"full": True, "upper": ~np.tri(len(names), dtype=bool)}.get(part)
    kept = np.tri(len(names), k=-1, dtype=bool) if kept is None else kept
    body = np.where(kept & (cells != ""), cells, blank).tolist()
    rows = [[pick(rng, blank and "drug", "name"), *names]]
    rows += [[name, *row] for name, row in zip(names, body, strict=True)]
    style = pick(rng, "plain", "compact", "numbered", "header only", "side only")
    if style == "compact" and part != "full":
        rows = [[row[0], *row[2:]] for row in rows[:-1]] if part == "upper" else rows
        rows = [row[:-1] for row in [rows[0], *rows[2:]]] if part == "lower" else rows
    if style == "numbered":
        rows = [[str(at) if at else blank and "row", *row] for at, row in enumerate(rows)]
    return {"header only": [row[1:] for row in rows], "side only": rows[1:]}.get(style, rows)


def random_file(seed):
    """Return the bytes, the arguments to read them, the names and the true signs."""
    rng = np.random.default_rng(seed)
    names = rng.permutation(WORDS)[: rng.integers(5, 12)].tolist()
    signs = np.triu(rng.integers(-1, 2, (len(names),) * 2), 1)
    signs[0, 1], delimiter = -1, pick(rng, ",", ";", "\t", " ")
    signs = signs + signs.T
    spellings = ["-1", "0", "1"], ["low", "Moderate", "HIGH"], ["-2.5", "0.125", "3e1"]
    spelling = pick(rng, *spellings)
    cells, scores = np.array(spelling)[signs + 1], spelling is spellings[2]
    np.fill_diagonal(cells, "")
    if rng.random() < 0.6:
        rows = long_rows(rng, names, cells, "score" if scores else pick(rng, "label", "sign"))
    else:
        rows = square_rows(rng, names, cells, "?" if delimiter == " " else "")
    quote = '"' * (rng.random() < 0.3)
    lines = [
        delimiter.join(f'"{cell}"' if quote or " " in cell else cell for cell in row)
        for row in rows
    ]
    lines.insert(rng.integers(len(lines)), pick(rng, "", '# a "comment, with, commas'))
    lines = [pick(rng, "", "", *TITLES), *lines, pick(rng, "", "", *NOTES)]
    content = pick(rng, "\n", "\r\n").join(lines).encode(pick(rng, "utf-8", "utf-8-sig", "utf-16"))
    pack = pick(rng, bytes, bytes, gzip.compress, bz2.compress, lzma.compress, zipped)
    truth = np.where(np.eye(len(names)), np.nan, signs)
    return pack(content), {"low": -1, "high": 1} if scores else {}, names, truth


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, **options):
        path = tmp_path / "labels"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_labels(path, **options)

    return write_and_read


def listed(labels):
    return {(*sorted(map(str, pair)), label) for *pair, label in labels.to_frame("long").to_numpy()}


@pytest.mark.parametrize("seed", range(150))
def test_random_layouts(read, seed):
    content, options, names, truth = random_file(seed)
    labels = read(content, **options)
    assert sorted(labels.names) == sorted(names)
    assert_array_equal(labels[names].to_matrix(), truth)


TWO_PAIRS = {("jam", "tea", "high"), ("soup", "tea", "low")}


@pytest.mark.parametrize(
    "text",
    [
        "tea jam 1\ntea  soup\t-1\n",
        "% sym signed\n% 2 3 3\ntea jam 1 1400000000\nsoup tea -1 1400000001\n",
        "# Directed graph\n# FromNodeId\tToNodeId\tSign\ntea\tjam\t1\ntea\tsoup\t-1\n",
        "# label,source,target\n1,tea,jam\n-1,tea,soup\n",
        "#source,target,label\ntea,jam,1\n#jam,soup,1\ntea,soup,-1\n",
        "source,target,weight\ntea,jam,1\ntea,soup,-1\n",
        "a,b,similar\ntea,jam,True\ntea,soup,False\n",
        "item1,item2,similar\ntea,jam,similar\ntea,soup,dissimilar\n",
        "Plate, high, 2\nfirst,second,label\ntea,jam,1\ntea,soup,-1\n\nSource: lab, 12, 2020",
        "a,b,label\ntea,jam,1\na,b,label\ntea,soup,-1\n",
        '"a" "b" "label"\n"1" "tea" "jam" 1\n"2" "tea" "soup" -1\n',
        'a,b,label,remark\ntea,jam,1,"good,\nsweet"\ntea,soup,-1,\n',
        "checked,label,a,b\nFALSE,1,tea,jam\nTRUE,-1,tea,soup\n",
        ",jam,soup\ntea,1,-1\njam,,\n",
        "tea jam soup\ntea NA 1 -1\njam 1 NA NA\nsoup -1 NA NA\n",
    ],
)
def test_ordinary_layouts(read, text):
    labels = read(text)
    assert (len(labels), listed(labels)) == (3, TWO_PAIRS)


def test_names_that_look_like_comments_or_quotes(read):
    assert read("#fff,#000,low\n#eee,#fff,high\n").names == ("#fff", "#000", "#eee")
    labels = read('a\tb\tlabel\nfoo\t"Best of\thigh\nbar\tbaz\tlow\nbaz\tHits 12"\tlow\n')
    assert labels.names == ("foo", '"Best of', "bar", "baz", 'Hits 12"')


@pytest.mark.parametrize(
    ("text", "cause", "counts"),
    [
        ("a,b,score\nx,y,0.9\nx,z,0.1\ny,z,0.5\n", "scores", [1, 1, 1]),
        ("1,0.7,0.2\n0.7,1,0.5\n0.2,0.5,1\n", "scores", [1, 1, 1]),
        ("a,b,rating\nx,y,5\nx,z,2\ny,z,4\n", "rating scale", [1, 0, 1, 1]),
        ("a,b,label\nx,y,1\nx,z,0\ny,z,0\n", "only 0 and 1", [2, 0, 1]),
        (
            "a,b,checked,label\nx,y,1,match\nx,z,-1,non-match\ny,z,1,non-match\n",
            "'match'",
            [2, 0, 1],
        ),
        ("x,y,1\nx,x,1\nx,z,-1\n", "itself", [1, 0, 1]),
        ("x,y,1\ny,x,-1\nx,y,1\n", "two labels", [0, 0, 1]),
        ("100234,100871,high\n100871,204410,low\n", "positions", [1, 0, 1]),
        ("9780306406157,9780140449136,high\n", "out of range", [0, 0, 1]),
        ("tea,drink\nmilk,drink\njam,food\nrice,food\n", "class", [0, 0, 4]),
    ],
)
def test_each_refusal_names_a_call_that_works(read, text, cause, counts):
    with pytest.raises(ValueError, match=cause) as caught:
        read(text)
    assert list(read(text, **advice_in(caught.value)).counts.values()) == counts


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "a,b,label\ntea,coffee,medium\njam,honey,unsure\nmilk,soup,low\nrice,soup,high\n",
            "medium",
        ),
        ("tea,coffee,medium\nmilk,soup,low\nrice,fig,high\n", "Line 1.*header"),
        ("tea,jam,high\ntea,soup,low\nmilk,rice,medium\n", "medium"),
        ("tea,jam,high\ntea,soup,low\nmilk;tea;high\n", "lacks an object"),
        ('"a","b","label"\n"x","y,1\nx,z,1\nx,w",1\n', "Line 2.*quote"),
        (",tea,jam,soup\ntea,,1,-1\njma,,,1\nsoup,,,\n", "'jma'"),
        ("- x y z w\nx 1 1 -1\ny 1 0 1\nz 1 0 1\nw -1 1 1\n", "one cell short"),
        ("a,b,replicate,score\ntea,jam,1,0.8\ntea,soup,1,-0.7\n", "'0.8'"),
    ],
)
def test_nothing_is_lost_in_silence(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_an_archive_with_a_gap_is_refused(read):
    content = zipped(b"tea,jam,1\n" * 9)
    with pytest.raises(ValueError, match="cannot be unpacked"):
        read(content[:20] + content[30:])


def test_scores_repeats_and_distances(read):
    text = "a,b,distance\nx,y,0.1\ny,x,0.8\nx,z,0.9\nz,z,0\ny,z,0.2\n"
    options = {"low": 0.3, "high": 0.7, "lower_is_alike": True}
    with pytest.raises(ValueError, match="on_conflict='mean'"):
        read(text, **options)
    expected = {("x", "y", "moderate"), ("x", "z", "low"), ("y", "z", "high")}
    table = pd.read_csv(io.StringIO(text))
    square = table.pivot(index="a", columns="b", values="distance")
    assert listed(read(text, on_conflict="mean", **options)) == expected
    for scores in (table, table.iloc[:, ::-1], table.to_numpy(), square):
        assert listed(PairLabels.from_scores(scores, on_conflict="mean", **options)) == expected
    with pytest.raises(ValueError, match="lower_is_alike=True"):
        read(text, low=0.3, high=0.7, on_conflict="mean")


def test_match_lists_and_two_tables(read):
    assert read("left;right\nr1;r7\nr2;r8\n").names == ("r1", "r7", "r2", "r8")
    assert read("idDBLP,idACM\nconf/x,30\nconf/y,41\n").counts["high"] == 2
    labels = read("ltable_id,rtable_id,label\n0,0,1\n1,0,0\n", levels=(0, 1))
    assert labels.names == ("ltable_id 0", "rtable_id 0", "ltable_id 1")
    with pytest.raises(ValueError, match="two tables"):
        read("idAbt,idBuy\n1,2\n2,3\n")
    assert len(read("idAbt,idBuy\n1,2\n2,3\n", names="two tables")) == 4


def test_matrix_market_and_graphs(read):
    mmwrite(stream := io.BytesIO(), sparse.coo_array(([1.0, -1.0], ([1, 2], [0, 0])), (4, 4)))
    labels = read(gzip.compress(stream.getvalue()))
    assert (len(labels), listed(labels)) == (4, {("0", "1", "high"), ("0", "2", "low")})
    graph = nx.Graph([("tea", "jam", {"sign": 1}), ("tea", "soup", {"sign": -1})])
    graph.add_node("alone")
    for labels in (read_labels(graph), PairLabels.from_edges(graph, "sign")):
        assert (len(labels), listed(labels)) == (4, TWO_PAIRS)
    assert PairLabels.from_edges(nx.grid_2d_graph(2, 2), rest="low").counts["low"] == 2


def test_a_formula_without_a_value_is_refused(read):
    book = openpyxl.Workbook()
    for row in [("a", "b", "label"), ("x", "y", 1), ("x", "z", "=IF(1>2,1,-1)")]:
        book.active.append(row)
    book.save(stream := io.BytesIO())
    with pytest.raises(ValueError, match="formula"):
        read(stream.getvalue())


def test_memory_follows_the_filled_cells_and_the_labelled_objects(read):
    rows = "".join(f"n{k},n{k + 1},high\n" for k in range(5000))
    tracemalloc.start()
    try:
        assert len(read(rows + "," * 5000 + "a far note\n")) == 5001
        huge = PairLabels.from_pairs(10**9, must_link=[(0, 1), (1, 10**9 - 1)])
        assert huge[[1, -1]].counts["high"] == 1
        assert tracemalloc.get_traced_memory()[1] < 2e7
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("pack", [bytes, gzip.compress, zipped])
def test_oversize_input_is_refused_before_it_is_parsed(read, monkeypatch, pack):
    monkeypatch.setenv("SKLEARN_QQR_MAX_GB", "0.01")
    with pytest.raises(ValueError, match="Reading labels.*limit"):
        read(pack(b"\xff" * 3_000_000))


@pytest.mark.parametrize("odd_row", ["", "007,7,1", "5,6,", "+5,-0,1", "\n", "5,x,-1"])
def test_large_integer_tables_read_alike_in_any_chunks(read, monkeypatch, odd_row):
    rng = np.random.default_rng(0)
    table = np.column_stack([rng.integers(300, size=(600, 2)), rng.choice([-1, 1], 600)])
    rows = [",".join(map(str, row)) for row in table]
    content = "\n".join(["a,b,label", *rows[:300], odd_row, *rows[300:]])
    whole = read(content, on_conflict="first")
    monkeypatch.setattr("sklearn_qqr._io.text.CHUNK_ROWS", 7)
    in_chunks = read(content, on_conflict="first")
    assert in_chunks.names == whole.names
    assert_array_equal(in_chunks.to_matrix(), whole.to_matrix())
    assert (whole.names is None) == ("x" not in odd_row and "007" not in odd_row)
