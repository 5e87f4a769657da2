"""Labels as people keep them: DataFrames and files."""

import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from sklearn_qqr import PairLabels, read_labels

nan = np.nan
NAMES = ("Café", "NA", "c", "d")
CLEAN = np.array([[nan, 1, -1, 0], [1, nan, 0, -1], [-1, 0, nan, nan], [0, -1, nan, nan]])
FRAME = pd.DataFrame(CLEAN, NAMES, NAMES)
SQUARE = ",Café,NA,c,d\nCafé,,1,-1,0\nNA,1,,0,-1\nc,-1,0,,\nd,0,-1,,\n"
LONG = "one,other,label\nCafé,NA,1\nCafé,c,-1\nCafé,d,0\nNA,c,0\nNA,d,-1\n"


def assert_clean(labels, names=NAMES):
    assert labels.names == names
    assert_array_equal(labels.to_matrix(), CLEAN)


def spelled(*words):
    return FRAME.map(lambda sign: None if np.isnan(sign) else words[int(sign) + 1])


FRAMES = {
    "clean": FRAME,
    "upper triangle": FRAME.mask(np.tri(4, dtype=bool)),
    "lower triangle": FRAME.where(np.tri(4, dtype=bool)),
    "names in a column": FRAME.reset_index(),
    "names in the header only": FRAME.reset_index(drop=True),
    "names in the index only": FRAME.set_axis(range(4), axis=1),
    "columns shuffled": FRAME[["d", "NA", "Café", "c"]],
    "case and spaces": FRAME.rename(columns=lambda name: f" {name.upper()}\u00a0"),
    "words": spelled("LOW", " Moderate", "high "),
    "other words": spelled("Dissimilar", "0", "must_link"),
    "numbers as text": spelled("\u22121", "0.0", "+1"),
    "nullable": FRAME.astype("Int64"),
    "categorical": spelled("low", "moderate", "high").astype("category"),
    "read_csv": pd.read_csv(io.StringIO(SQUARE)),
    "read_csv with an index": pd.read_csv(io.StringIO(SQUARE), index_col=0),
    "empty rows and columns": pd.read_csv(io.StringIO(SQUARE.replace("\n", ",,\n") + ",,,,,,\n")),
}


@pytest.mark.parametrize("kind", FRAMES)
def test_frames(kind):
    assert_clean(PairLabels.from_matrix(FRAMES[kind]))


def test_own_levels():
    levels = ("synergistic", "additive", "antagonistic")
    labels = PairLabels.from_matrix(spelled(*map(str.title, levels)), levels=levels)
    assert_clean(labels)
    assert labels.levels == levels


def test_numbered_objects():
    frame = pd.DataFrame(CLEAN, [7, 8, 9, 10], [7, 8, 9, 10])
    for index_col in (0, None):
        table = pd.read_csv(io.StringIO(frame.to_csv()), index_col=index_col)
        assert_clean(PairLabels.from_matrix(table), (7, 8, 9, 10))
    assert_array_equal(PairLabels.from_matrix(pd.DataFrame(CLEAN)[[2, 0, 3, 1]]).to_matrix(), CLEAN)


def test_frames_round_trip():
    labels = PairLabels.from_matrix(FRAME)
    assert_clean(PairLabels.from_matrix(labels.to_frame()))
    long = labels.to_frame("long")
    assert_clean(PairLabels.from_edges(long[["first", "second"]], long["label"]))


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (FRAME.rename(columns={"d": "e"}), "Only in the rows: 'd'. Only in the columns: 'e'"),
        (FRAME.rename(index={"d": "C"}, columns={"d": "C"}), "'C' is a duplicate"),
        (pd.read_csv(io.StringIO(SQUARE.replace("d", "c"))), "'c' is a duplicate"),
        (spelled("low", "medium", "high"), r"\('Café', 'd'\) has the label 'medium'.*levels="),
        (pd.read_csv(io.StringIO(LONG)), "from_edges"),
    ],
)
def test_ambiguous_frames(frame, message):
    with pytest.raises(ValueError, match=message):
        PairLabels.from_matrix(frame)


def test_a_name_lost_by_pandas_is_reported():
    table = pd.read_csv(io.StringIO(LONG))
    with pytest.raises(ValueError, match="keep_default_na"):
        PairLabels.from_edges(table.iloc[:, :2], table["label"])


SAVED = {
    "plain": lambda text: text.encode(),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16 with tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "UTF-16 unmarked": lambda text: text.encode("utf-16-be"),
    "Windows": lambda text: text.replace("\n", "\r\n").encode(),
    "decimal commas": lambda text: text.replace(",", ";").replace("1", "1,0").encode(),
    "declared separator": lambda text: ("sep=|\n" + text.replace(",", "|")).encode(),
    "title": lambda text: ("Screen 4\n\n" + text).encode(),
    "title with commas": lambda text: ("Screen 4, plate 2, final\nDate,2020\n" + text).encode(),
    "padded title": lambda text: ("Screen 4,,,,\n,,,,\n" + text).encode(),
    "empty margins": lambda text: ("\n," + text.replace("\n", ",\n\n,")).encode(),
    "spaces": lambda text: text.replace(",", " , ").encode(),
}


@pytest.mark.parametrize("text", [SQUARE, LONG], ids=["square", "long"])
@pytest.mark.parametrize("kind", SAVED)
def test_text_files(tmp_path, text, kind):
    (tmp_path / "labels.csv").write_bytes(SAVED[kind](text))
    assert_clean(read_labels(tmp_path / "labels.csv"))


@pytest.mark.parametrize(
    ("text", "names"),
    [
        (LONG.partition("\n")[2], NAMES),
        (LONG.replace("\n", ",seen\n").replace("seen", "remark", 1), NAMES),
        (SQUARE[1:], NAMES),
        ("drug" + SQUARE, NAMES),
        (FRAME.to_csv(index=False), NAMES),
        (FRAMES["upper triangle"].to_csv(), NAMES),
        (FRAMES["lower triangle"].to_csv(), NAMES),
        (PairLabels.from_matrix(FRAME).to_frame("long").to_csv(), NAMES),
        (
            PairLabels.from_matrix(FRAME).to_frame("long").iloc[:, [2, 0, 1]].to_csv(index=False),
            NAMES,
        ),
        (pd.DataFrame(CLEAN).to_csv(index=False, header=False), None),
        (pd.DataFrame(CLEAN).to_csv(), ("0", "1", "2", "3")),
        ("0,1,1\n0,2,-1\n0,3,0\n1,2,0\n1,3,-1\n", None),
    ],
)
def test_layouts(tmp_path, text, names):
    (tmp_path / "labels.csv").write_text(text, "utf-8")
    assert_clean(read_labels(tmp_path / "labels.csv"), names)


@pytest.mark.parametrize("seed", range(40))
def test_small_files_are_read_right(tmp_path, seed):
    """In tables of two to five objects, a square, a header and a title look most alike."""
    rng = np.random.default_rng(seed)
    n = 2 + seed % 4
    upper = np.where(np.tri(n), nan, rng.choice([-1, 0, 1, nan], (n, n)))
    upper[0, -1] = -1
    clean = PairLabels.from_matrix(upper, names=[*"vwxyz"][:n])
    frame = pd.DataFrame([upper, upper.T, clean.to_matrix()][seed % 3], *[list(clean.names)] * 2)
    long = clean.to_frame("long")
    for text in (frame.to_csv(), long.to_csv(index=False), long.to_csv(index=False, header=False)):
        (tmp_path / "labels.csv").write_text(text)
        read = read_labels(tmp_path / "labels.csv", names=clean.names)
        assert_array_equal(read.to_matrix(), clean.to_matrix())
    (tmp_path / "labels.csv").write_text(frame.to_csv(index=False, header=False, na_rep="NA"))
    nameless = read_labels(tmp_path / "labels.csv", form="square", names=range(n))
    assert_array_equal(nameless.to_matrix(), clean.to_matrix())


def test_workbooks(tmp_path):
    path = tmp_path / "labels.xlsx"
    FRAME.to_excel(path, startrow=2, startcol=1)
    assert_clean(read_labels(path))
    with pd.ExcelWriter(path) as writer:
        pd.DataFrame({"note": ["see the next sheet"]}).to_excel(writer, sheet_name="notes")
        FRAME.to_excel(writer, sheet_name="labels")
    assert_clean(read_labels(path, sheet="labels"))
    assert_clean(PairLabels.from_matrix(pd.read_excel(path, "labels")))
    with pytest.raises(ValueError, match="Pick one with sheet="):
        read_labels(path)


def test_weights_votes_and_extra_columns(tmp_path):
    path = tmp_path / "votes.csv"
    path.write_text("rater,a,b,vote,weight\n1,x,y,low,3\n2,y,x,high,1\n3,x,y,high,1\n")
    assert read_labels(path, on_conflict="majority").counts["low"] == 1
    labels = read_labels(path, columns=("a", "b", "vote", "weight"), on_conflict="majority")
    assert labels.to_frame("long").to_numpy().tolist() == [["x", "y", "low", 3.0]]


def test_other_code_pages_are_not_guessed(tmp_path):
    path = tmp_path / "labels.csv"
    path.write_bytes(LONG.encode() + "c,Zoë,1\n".encode("cp1252"))
    with pytest.raises(ValueError, match="Line 7"):
        read_labels(path)
    for page, names in [
        ("cp1251", ("Аспирин", "Кофеин")),
        ("cp1250", ("Łódź", "Kraków")),
        ("cp1252", ("Café", "Zoë")),
    ]:
        path.write_text(",".join([*names, "high"]), page)
        with pytest.raises(ValueError, match="Line 1 .*high.*encoding="):
            read_labels(path)
        assert read_labels(path, encoding=page).names == names


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no table"),
        ("one,other,label\n", "no labels"),
        ("one,other,label\nx,y,additive\n", "'additive'.*levels="),
        ("x:y:1\nx:z:-1\n", "no table.*delimiter="),
        ("x,y,hihg\nx,z,low\n", "'hihg'"),
        ("x,y,hihg\nw,z,low\n", "'hihg'"),
    ],
)
def test_bad_files(tmp_path, text, message):
    (tmp_path / "labels.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        read_labels(tmp_path / "labels.csv")


def test_the_extras_and_cvxpy_are_not_needed():
    program = (
        "import sys; sys.modules.update(dict.fromkeys(['pandas', 'matplotlib', 'cvxpy']));"
        "import sklearn_qqr.plot; from sklearn_qqr import datasets, quantify;"
        "print(quantify(datasets.load_drug_labels()).converged)"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "True\n"
