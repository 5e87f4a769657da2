"""The answers file, as this program, an older one and a spreadsheet leave it."""

from pathlib import Path

import pandas as pd
import pytest
from sample_sources import write_pictures

from sklearn_qqr import read_labels
from sklearn_qqr._app.answers import AnswersFile
from sklearn_qqr._app.features import open_source

PATH, DATA = Path("answers.csv"), Path(__file__).parents[1] / "data" / "answers_v1"


def opened(*paths):
    return AnswersFile(PATH, open_source([*map(Path, paths)])[0])


@pytest.fixture
def table():
    Path("t.csv").write_text("name,size\n=SUM(1),1\n\ncafé,2\n,\ntea,\n#1 mug,4\n", "utf-8")
    return "t.csv"


def test_format_1_opens_whole_and_is_upgraded_by_the_next_answer():
    PATH.write_bytes((DATA / "answers.csv").read_bytes())
    tables, old = (DATA / "a.csv", DATA / "b.csv"), pd.read_csv(PATH, header=None)
    expected = {(i - 1, j + 5): label for i, j, _, _, label in old.to_numpy()}
    assert {*expected.values()} == {"high", "low", "unknown"}
    assert opened(*tables).read() == expected
    opened(*tables).put(next(iter(expected)), next(iter(expected.values())))
    assert opened(*tables).read() == expected
    assert sum(read_labels(PATH, names="two tables").counts.values()) == sum(old[4] != "unknown")


def test_a_spreadsheets_edits_are_read_and_its_columns_kept(table):
    file = opened(table)
    file.put((0, 1), "high")
    file.put((3, 4), "low")
    sheet = pd.read_csv(PATH)
    assert sheet.iloc[0].tolist() == [1, 2, "high", "'=SUM(1) | 1", "café | 2"]
    sheet = sheet.assign(label=["FALSE", " Similar"], note=["ask Ann", "=2+2"], first=[1.0, 4.0])
    sheet.to_csv(PATH, sep=";", decimal=",", index=False, encoding="cp1252", lineterminator="\r\n")
    assert file.read() == {(0, 1): "low", (3, 4): "high"}
    file.put((0, 1), "unknown")
    assert pd.read_csv(PATH).note.tolist() == ["'=2+2", "ask Ann"]
    file.put((0, 1), None)
    assert opened(table).read() == {(3, 4): "high"}


def test_records_that_moved_are_noticed_and_new_ones_are_welcome(table):
    opened(table).put((1, 3), "low")
    Path(table).write_text(Path(table).read_text("utf-8") + "milk,5\n", "utf-8")
    assert opened(table).read() == {(1, 3): "low"}
    Path(table).write_text(Path(table).read_text("utf-8").replace("café", "new,0\ncafé"), "utf-8")
    with pytest.raises(ValueError, match="other records: t.csv, row 2 was 'café"):
        opened(table)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("1,9,high", "rows 1 to 5"),
        ("1,2,hihg", "'hihg'.*Write high"),
        ("2,2,low", "itself"),
        ("1,2,1\n1,4,0", "only 0 and 1"),
    ],
)
def test_a_bad_row_is_named(table, row, message):
    PATH.write_text(f"first,second,label\n{row}\n")
    with pytest.raises(ValueError, match=message):
        opened(table)


def test_answers_follow_their_pictures(tmp_path, capsys):
    folder = write_pictures(tmp_path / "in", 5)
    (folder / "00.png").rename(folder / "#0.png")
    (folder / "04.png").rename(folder / "=4.png")
    file = opened(folder)
    file.put((0, 4), "high")
    file.put((1, 2), "low")
    assert read_labels(PATH, names=["#0.png", "'=4.png", "01.png", "02.png"]).counts["high"] == 1
    (folder / "01.png").rename(folder / "000.png")
    (folder / "!.png").write_bytes((folder / "03.png").read_bytes())
    file = opened(folder)
    assert file.read() == {(1, 5): "high"}
    assert "1 answers are about pictures that are not there" in capsys.readouterr().out
    file.put((0, 1), "low")
    assert "01.png,02.png,low" in PATH.read_text()
