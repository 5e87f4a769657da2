"""Folders and tables as people have them."""

import datetime
import json
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from PIL import Image
from sample_sources import qqr, write_pictures, write_shops

from sklearn_qqr._app.features import open_source
from sklearn_qqr._io.text import ONE_COLUMN
from sklearn_qqr.feature_extraction import _image_features, _opening


def test_one_picture_saved_in_many_ways_has_one_row(tmp_path, capsys, monkeypatch):
    folder = write_pictures(tmp_path / "in", 2)
    (folder / "sub").mkdir()
    grey = np.full((40, 60), 255, np.uint8)
    grey[:10, :30] = 0
    plain, exif = Image.fromarray(grey), Image.Exif()
    exif[274] = 6
    plain.save(folder / "sub/grey.bmp")
    plain.convert("P").save(folder / "sub/palette.GIF")
    plain.rotate(90, expand=True).save(folder / "sub/turned.png", exif=exif)
    Image.fromarray(257 * grey.astype(np.uint16)).save(folder / "sub/deep.tif")
    Image.fromarray(np.dstack([0 * grey] * 3 + [255 - grey])).save(folder / "sub/clear.png")
    Image.new("L", (200, 200)).save(folder / "huge.png")
    (folder / "cut.png").write_bytes((folder / "00.png").read_bytes()[:200])
    for name in ("notes.txt", "._00.png", "fake.jpg"):
        (folder / name).write_text("no picture")
    monkeypatch.setattr(_opening, "MAX_PIXELS", 10_000)
    source, X = open_source([folder])
    assert source.names[:3] == ["00.png", "01.png", "sub/clear.png"]
    assert_allclose(X[2:], X[[2] * 5], atol=1e-6)
    assert_allclose(np.linalg.norm(X, axis=1), 1, atol=1e-6)
    skipped = [line.split()[1] for line in capsys.readouterr().out.splitlines()[:-1]]
    assert skipped == ["cut.png:", "fake.jpg:", "huge.png:"]


def test_only_changed_pictures_are_opened_again(tmp_path, monkeypatch):
    folder, opened = write_pictures(tmp_path / "in", 4), []
    before = open_source([folder])[1]
    Image.new("RGB", (9, 9), "red").save(folder / "02.png")
    histograms = _image_features.histograms
    monkeypatch.setattr(
        _image_features, "histograms", lambda one: opened.append(one) or histograms(one)
    )
    assert (open_source([folder])[1] == before).all(axis=1).tolist() == [True, True, False, True]
    assert len(opened) == 1


def test_own_features_keep_their_pictures_when_one_is_skipped(tmp_path):
    folder = write_pictures(tmp_path / "in", 5)
    (folder / "01.png").write_text("damaged")
    np.save("rows.npy", np.arange(10).reshape(5, 2))
    assert open_source([folder], Path("rows.npy"))[1][:, 0].tolist() == [0, 4, 6, 8]
    np.save("rows.npy", np.ones((6, 2)))
    with pytest.raises(ValueError, match="6 rows, but there are 5 pictures"):
        open_source([folder], Path("rows.npy"))


FRAME = pd.DataFrame(
    {"name": ["#1, the\nbest", 'a 5" café', "x; y | z", "NA"], "code": ["007", "1", "2", "3"]}
)
WRITERS = {
    "t.csv": lambda path: FRAME.to_csv(path, index=False),
    "t.tsv": lambda path: FRAME.to_csv(path, index=False, sep="\t", encoding="utf-16"),
    "t.txt": lambda path: path.write_text(
        "Stock;\n\n" + FRAME.to_csv(index=False, sep=";"), "utf-8"
    ),
    "t.csv.gz": lambda path: FRAME.to_csv(path, index=False),
    "t.xlsx": lambda path: FRAME.to_excel(path, index=False),
    "t.jsonl": lambda path: FRAME.to_json(path, orient="records", lines=True),
    "t.parquet": FRAME.to_parquet,
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_table_reads_alike_however_it_was_saved(name):
    WRITERS[name](Path(name))
    table = open_source([Path(name)])[0].tables[0]
    assert (table.header, table.rows) == ([*FRAME], FRAME.to_numpy().tolist())


def records_in(name, **options):
    return open_source([Path(name)], **options)[0].tables[0].rows


@pytest.mark.parametrize("mark", "|;\t")
def test_one_column_as_pandas_writes_it_is_read_whatever_it_holds(mark):
    rows = [f"Smith, Ann {mark} Leeds", f"Jones {mark} York", f"Lee {mark} Hull {mark} x", "plain"]
    pd.DataFrame({"text": rows}).to_csv("t.csv", index=False)
    assert records_in("t.csv") == [[row] for row in rows]


def test_one_column_of_text_keeps_its_commas_and_bars():
    rows = ["Smith, Ann | Leeds", "Jones | York", "Lee | Hull", "a, b, c | d"]
    rows += ["plain", "no mark here"]
    Path("t.csv").write_text("\n".join(["text", *rows]))
    with pytest.raises(ValueError, match="may be one column.*delimiter="):
        open_source([Path("t.csv")])
    assert records_in("t.csv", delimiter=ONE_COLUMN) == [[row] for row in rows]
    rows += ["nor here", "or here"]
    Path("t.csv").write_text("\n".join(["text", *rows]))
    assert records_in("t.csv") == [[row] for row in rows]


def test_refusals_name_their_mend(tmp_path, monkeypatch):
    first, second = write_shops(tmp_path)
    monkeypatch.setitem(sys.modules, "flask", None)
    for arguments, message in [
        (["map", "nowhere"], "There is no nowhere"),
        (["map", first, "-o", "map.png"], "must end in .html"),
        (["map", first, "--answers", "mistyped.csv"], "There is no mistyped.csv"),
        (["match", first, second, "-o", second], "would overwrite"),
        (["match", first, "--records", first], "would overwrite"),
        (["label", first], r"pip install .sklearn-qqr\[app\]"),
    ]:
        with pytest.raises(SystemExit, match=message):
            qqr(*arguments)


ROWS = [["Ada Brook", "Leeds", "1970"], ["Omar Haddad", "Tunis", "1971"], ["Mei", "Osaka", "1972"]]
HEADER = ["name", "city", "born"]


def lines(mark, *above):
    return "\n".join([*above, *(mark.join(row) for row in [HEADER, *ROWS])])


@pytest.mark.parametrize(
    ("text", "options", "said"),
    [
        (lines("#"), {}, ""),
        (lines("^"), {}, ""),
        (lines(":"), {"delimiter": ":"}, ""),
        (lines(";", "Customers, spring", ""), {}, "title: 'Customers, spring'"),
        (lines(",", "Customers"), {}, "title: 'Customers'"),
        (f"```csv\n{lines(',')}\n```\n", {}, ""),
        (lines(",").partition("\n")[2], {"no_header": True}, "column 1, column 2"),
    ],
)
def test_what_was_read_is_right_and_is_said(text, options, said, capsys):
    Path("t.txt").write_text(text)
    assert open_source([Path("t.txt")], **options)[0].tables[0].rows == ROWS
    out = capsys.readouterr().out
    assert "Read 3 records from t.txt, with 3 columns" in out
    assert said in out
    assert ("--no-header" in out) != ("no_header" in options)


@pytest.mark.parametrize(
    ("place", "line"),
    [
        (1, ",,(year)"),
        (1, "[text],[text],[year]"),
        (1, "name,city,year"),
        (3, "Name,City,Born"),
        (4, "Total,,5913"),
        (4, ",,5913"),
        (4, "Grand total,,"),
    ],
)
def test_units_second_headers_and_totals_are_no_records(place, line, capsys):
    text = lines(",").split("\n")
    Path("t.csv").write_text("\n".join([*text[:place], line, *text[place:]]))
    source = open_source([Path("t.csv")])[0]
    assert source.tables[0].rows == ROWS
    assert "Left out as" in capsys.readouterr().out
    assert source.cell(2) == "34"[place < 4]  # as a file of answers numbers it


@pytest.mark.parametrize(
    ("place", "line"), [(1, "Jo Ebb,York,lost"), (4, "Total,Paris,1924"), (4, ",,1980")]
)
def test_a_record_that_looks_a_little_like_those_stays(place, line):
    text = lines(",").split("\n")
    Path("t.csv").write_text("\n".join([*text[:place], line, *text[place:]]))
    assert line.split(",") in records_in("t.csv")


@pytest.mark.parametrize("line", ["Berg, Jon,Oslo,1980", "Berg, Jon,Oslo,"])
def test_a_surplus_cell_is_refused_by_its_line(line):
    Path("t.csv").write_text(f"{lines(',')}\n{line}\n")
    with pytest.raises(ValueError, match="Line 5.*more cells"):
        records_in("t.csv")


def test_long_cells_stay_whole():
    long = pd.DataFrame({"a": ["x", "y", "z"], "b": ["one, two\n" * 20_000, "", "w"]})
    long.to_csv("t.csv", index=False)
    assert open_source([Path("t.csv")])[0].tables[0].rows == long.to_numpy().tolist()


def test_json_keeps_its_records_and_their_nested_words():
    records = {
        f"c{at}": {"about": {"name": name, "lives": [city]}, "born": int(born), "kind": "person"}
        for at, (name, city, born) in enumerate([*ROWS, ROWS[0]])
    }
    for value in (records, pd.DataFrame(records).T.to_dict()):
        Path("t.json").write_text(json.dumps(value))
        table = open_source([Path("t.json")])[0].tables[0]
        assert table.header == ["", "about", "born", "kind"]
        assert table.rows[1] == ["c1", "Omar Haddad; Tunis", "1971", "person"]


def test_a_workbook_gives_its_stored_values():
    stored = {
        "2134": (2134, "00000"),
        "1964-09-19": (datetime.datetime(1964, 9, 19), "mm-dd-yy"),
        "0.125": (0.125, "0.0%;[Red]-0.0%"),
        "-0.125": (-0.125, "0.0%;[Red]-0.0%"),
        "0.3": (0.1 + 0.2, "General"),
        "7": (7, ";;;"),
        "a\r\nb": ("a_x000D_\nb", "General"),
    }
    book = openpyxl.Workbook()
    book.active.append(["value"])
    for row, (value, form) in enumerate(stored.values(), 2):
        book.active.cell(row, 1, value).number_format = form
    book.save("t.xlsx")
    assert records_in("t.xlsx") == [[text] for text in stored]


def test_records_come_back_as_they_were_under_names_that_differ(tmp_path):
    for year in ("2023", "2024"):
        Path(year).mkdir()
        Path(year, "t.csv").write_text("Ann,,\n  Bo , Leeds,x\nCy,York ,y\n")
    qqr("match", "2023/t.csv", "2024/t.csv", "--no-header", "--records", "out.csv")
    found = pd.read_csv("out.csv", keep_default_na=False)
    assert found.iloc[:3, :2].to_numpy().tolist() == [
        ["Ann", ""],
        ["  Bo ", " Leeds"],
        ["Cy", "York "],
    ]
    assert [*found.qqr_table] == ["2023/t.csv"] * 3 + ["2024/t.csv"] * 3
    Path("same.csv").hardlink_to("2023/t.csv")
    with pytest.raises(SystemExit, match="would overwrite"):
        qqr("match", "2023/t.csv", "--records", "same.csv")


def test_narrow_numbers_bytes_and_a_missing_index_are_read_as_written():
    table = pd.DataFrame(
        {"name": ["Café".encode(), b"b", b"c"], "price": np.float32([19.99, 5.1, 7])}
    )
    table.to_parquet("t.parquet")
    Path("t.json").write_text(json.dumps({"columns": [*table], "data": [["Café", 19.99]] * 3}))
    for name in ("t.parquet", "t.json"):
        assert open_source([Path(name)])[0].tables[0].rows[0] == ["Café", "19.99"]
