"""The answers file, as this program, an older one and a spreadsheet leave it."""

from pathlib import Path

import pandas as pd
import pytest
from sample_records import worn_people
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


def test_records_that_moved_are_followed_and_new_ones_are_welcome(table):
    opened(table).put((1, 3), "low")
    Path(table).write_text(Path(table).read_text("utf-8") + "milk,5\n", "utf-8")
    assert opened(table).read() == {(1, 3): "low"}
    Path(table).write_text(Path(table).read_text("utf-8").replace("café", "new,0\ncafé"), "utf-8")
    assert opened(table).read() == {(2, 4): "low"}
    opened(table).put((0, 1), "high")
    assert pd.read_csv(PATH).iloc[0, :3].tolist() == [3, 5, "low"]
    Path(table).write_text("name,size\n" + "".join(f"pot {k},9\n" for k in range(7)))
    with pytest.raises(ValueError, match="about other records"):
        opened(table)


def test_format_2_opens_after_columns_were_added_turned_or_dropped():
    PATH.write_text(
        "first,second,label,first_record,second_record\n"
        "1,2,high,Ann | 1990-01-02 00:00:00 | 7,Anne | 1990-01-02 00:00:00 | 8\n"
    )
    rows = [("Ann", "1990-01-02", "007"), ("Anne", "1990-01-02", "008"), ("Bo", "1991-03-04", "9")]
    table = pd.DataFrame(rows, columns=["name", "born", "code"])
    for changed in (table, table.assign(batch="x"), table.iloc[:, ::-1], table.iloc[:, :2]):
        changed.to_csv("t.csv", index=False)
        assert opened("t.csv").read() == {(0, 1): "high"}


def test_pictures_are_known_by_their_content(tmp_path):
    folder = write_pictures(tmp_path / "in", 6)
    opened(folder).put((0, 1), "high")
    (folder / "00.png").rename(folder / "09.png")
    assert opened(folder).read() == {(0, 5): "high"}
    (folder / "09.png").unlink()
    (folder / "05.png").rename(folder / "00.png")
    with pytest.raises(ValueError, match="about other pictures"):
        opened(folder)
    PATH.write_text("first,second,label\n00.png,01.png,low\n")
    assert opened(folder).read() == {(0, 1): "low"}


def test_a_read_only_file_is_left_alone(table):
    (file := opened(table)).put((0, 1), "high")
    PATH.chmod(0o444)
    for attempt in (file.require_writable, lambda: file.put((0, 1), "low")):
        with pytest.raises(OSError, match="read-only"):
            attempt()
    assert opened(table).read() == {(0, 1): "high"}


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
    (folder / "01.png").unlink()
    (folder / "000.png").write_bytes((folder / "03.png").read_bytes())
    (folder / "!.png").write_bytes((folder / "03.png").read_bytes())
    file = opened(folder)
    assert file.read() == {(1, 5): "high"}
    assert "1 answers are about pictures that are not there" in capsys.readouterr().out
    file.put((0, 1), "low")
    assert "01.png,02.png,low" in PATH.read_text()


def test_a_correction_stands_beside_its_pairs_answer(table):
    file = opened(table)
    file.put((0, 1), "high")
    file.correct({(0, 1): "low", (3, 4): "high"})
    assert (opened(table).read(), opened(table).corrections()) == (
        {(0, 1): "high"},
        {(0, 1): "low", (3, 4): "high"},
    )
    assert read_labels(PATH, names="ids").counts["high"] == 1
    file.correct({(3, 4): None})
    file.put((0, 1), "unknown")
    assert (opened(table).read(), opened(table).corrections()) == ({(0, 1): "unknown"}, {})
    assert len(pd.read_csv(PATH)) == 1


@pytest.mark.parametrize("seed", range(5))
def test_sorting_keeps_every_answer_and_deleting_passes_none_on(seed):
    table = worn_people(15, seed)[0].iloc[[*range(60), 0, 0, 5]].reset_index(drop=True)
    table = table[(table != "").any(axis=1)].reset_index(drop=True)
    table.to_csv("t.csv", index=False)
    pairs = [(at, at + 1) for at in range(1, 50, 2)] + [(0, len(table) - 2), (7, len(table) - 1)]
    opened("t.csv").put_all(dict.fromkeys(pairs, "high"))

    def answered(table, pairs):
        # Two answers about copies of the same records say one thing.
        return {tuple(sorted(map(tuple, table.to_numpy()[[*pair]]))) for pair in pairs}

    gone = [at for at in (2, 10, 21, 30) if not table.duplicated(keep=False)[at]]
    changed = table.drop(gone).sample(frac=1, random_state=seed)
    changed.to_csv("t.csv", index=False)
    kept = [pair for pair in pairs if {*pair}.isdisjoint(gone)]
    assert answered(changed, opened("t.csv").read()) == answered(table, kept)


def test_answers_survive_a_sparse_new_column_and_respelt_numbers():
    table = pd.DataFrame(
        {"name": [*"abcd"], "town": [*"wxyz"], "share": ["1500%", "9%", "1%", "2%"]}
    )
    table.to_csv("t.csv", index=False)
    opened("t.csv").put_all(given := {(0, 1): "high", (2, 3): "low"})
    for changed in (table.assign(note=["ask", "", "", ""]), table.assign(share=range(4))):
        changed.to_csv("t.csv", index=False)
        assert opened("t.csv").read() == given


def test_typed_words_open_in_python_too():
    PATH.write_text("first,second,label\na.jpg,b.jpg,Yes\na.jpg,c.jpg,no\nb.jpg,c.jpg,unsure\n")
    assert read_labels(PATH).to_matrix()[0, 1:].tolist() == [1, -1]


def test_a_file_that_a_scanner_holds_is_replaced_a_moment_later(table, monkeypatch):
    refusals, replace = [PermissionError] * 2, Path.replace

    def held(draft, path):
        if refusals:
            raise refusals.pop()
        return replace(draft, path)

    monkeypatch.setattr(Path, "replace", held)
    opened(table).put((0, 1), "high")
    assert opened(table).read() == {(0, 1): "high"}


def test_answers_about_a_workbooks_formatted_cells_find_its_stored_values():
    PATH.write_text(
        "first,second,label,first_record,second_record\n"
        '1,2,high,"Ann | $1,200.50 | 12.5%",Bo | 7 | 1\n2,3,low,Bo | 7 | 1,Cy | 8 | 2\n'
    )
    Path("t.csv").write_text("name,paid,share\nAnn,1200.5,0.125\nBo,7,1\nCy,8,2\n")
    assert opened("t.csv").read() == {(0, 1): "high", (1, 2): "low"}


def test_long_records_that_differ_only_at_their_ends_are_no_copies():
    table = pd.DataFrame({"text": [f"{'preamble ' * 300}end {name}" for name in "abcd"], "n": "x"})
    table.to_csv("t.csv", index=False)
    opened("t.csv").put((0, 1), "high")
    table[::-1].to_csv("t.csv", index=False)
    assert opened("t.csv").read() == {(2, 3): "high"}
