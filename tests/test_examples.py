"""The examples that take a user's files, which the gallery does not run."""

import pickle
import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"


def run(monkeypatch, name, *arguments):
    monkeypatch.setattr(sys, "argv", [name, *arguments])
    runpy.run_path(str(EXAMPLES / name), run_name="__main__")


@pytest.fixture
def records(tmp_path, monkeypatch):
    """Two spellings of each of 60 companies, whose names would run in a spreadsheet."""
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    names = ["=" + "".join(rng.choice([*"abcdefghijklmnop"], 7)) for _ in range(60)]
    return [[f"{name} {rng.choice(['limited', 'holdings'])}" for name in names] for _ in "ab"]


@pytest.mark.parametrize("words", [("no", "yes"), (0, 1)])
def test_text_pairs_are_scored_and_the_model_is_saved(records, monkeypatch, capsys, words):
    alike = np.arange(60) % 2
    second = [f"{text} inc" for text in np.where(alike, records[1], np.roll(records[1], 2))]
    table = pd.DataFrame({"a": records[0], "b": second, "same": np.take(words, alike)})
    table.to_csv("pairs.csv", index=False)
    run(monkeypatch, "learn_text_pairs.py", "pairs.csv")
    said = capsys.readouterr().out
    assert float(said.split("QQR")[1].split()[0]) > 0.9
    model = pickle.loads(Path("text_pairs.pickle").read_bytes())
    query, match, other = model.transform([records[0][1], second[1], second[3]])
    assert query @ match > query @ other


def test_text_pairs_lose_no_row_and_admit_to_no_gain(records, monkeypatch, capsys):
    """No header, tabs, a missing label, and a pair that three people rated."""
    rows = [(one, f"{one} inc", 1) for one in records[0][:30]]
    rows += [(one, other, 0) for one, other in zip(records[0][30:45], records[0][45:], strict=True)]
    rows += [(*rows[0][:2], 0), rows[0], ("left out", "as unrated", "NA")]
    Path("pairs.tsv").write_text("".join("{}\t{}\t{}\n".format(*row) for row in rows))
    run(monkeypatch, "learn_text_pairs.py", "pairs.tsv")
    said = capsys.readouterr().out
    assert "0: 15, moderate: 0, 1: 30" in said
    assert "gained nothing over cosine" in said
