"""
Match records by answering at the console
=========================================

Give it one CSV file to find duplicates in, or two to match with each other::

    python label_records.py shop_a.csv shop_b.csv

It shows pairs of records, and you answer yes, no, unsure or finish. Each answer goes to
``answers.csv`` at once, and the next run resumes from that file. At the end ``matches.csv`` lists
the likeliest matches, each pair once. Rows are numbered from 1, below the header.
"""

import argparse
import csv
from pathlib import Path

import numpy as np
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.neighbors import NearestNeighbors

from sklearn_qqr import PairLabels, QQREmbedding

ANSWERS = {"y": "high", "n": "low", "u": "unknown"}
N_CANDIDATES, FIRST_BATCH, BATCH = 3, 20, 30


def read_records(path):
    with path.open(newline="", encoding="utf-8-sig") as file:
        return [" | ".join(filter(None, row)) for row in csv.reader(file) if row][1:]


def find_candidates(X, n_first):
    """Pair each record with its nearest by cosine: in the other table, if there are two."""
    first, second = np.arange(n_first), np.arange(n_first, X.shape[0])
    found = []
    for askers, others in [(first, second), (second, first)] if len(second) else [(first, first)]:
        count = min(N_CANDIDATES + (askers is others), len(others))
        nearest = NearestNeighbors(n_neighbors=count).fit(X[others]).kneighbors(X[askers])[1]
        found.append(np.column_stack([askers.repeat(count), others[nearest.ravel()]]))
    pairs = np.unique(np.sort(np.vstack(found)), axis=0)
    return pairs[pairs[:, 0] != pairs[:, 1]]


def as_text(cell):
    """A spreadsheet would run a cell that starts like a formula."""
    return f"'{cell}" if cell.lstrip().startswith(tuple("=+-@")) else cell


class Matching:
    def __init__(self, tables, answers_path):
        self.records, self.path = [record for table in tables for record in table], answers_path
        self.offset = len(tables[0]) * (len(tables) - 1)
        letters = TfidfVectorizer(analyzer="char_wb", ngram_range=(3, 4), sublinear_tf=True)
        self.X, self.answers = letters.fit_transform(self.records), {}
        self.candidates = find_candidates(self.X, len(tables[0]))
        if answers_path.exists():
            self._resume()

    def _row(self, pair):
        texts = [as_text(self.records[at]) for at in pair]
        return [str(pair[0] + 1), str(pair[1] + 1 - self.offset), *texts]

    def _resume(self):
        with self.path.open(newline="", encoding="utf-8") as file:
            for *row, answer in filter(None, csv.reader(file)):
                pair = int(row[0]) - 1, int(row[1]) - 1 + self.offset
                if max(pair) >= len(self.records) or row != self._row(pair):
                    raise SystemExit(f"{self.path} is about other records. Give another --answers.")
                self.answers[pair] = answer

    def fit(self):
        """Return None until there is a yes and a no to learn from."""
        if not {"high", "low"} <= {*self.answers.values()}:
            return None
        pairs, said = [*self.answers], [*self.answers.values()]
        labels = PairLabels.from_edges(pairs, said, n_objects=len(self.records))
        return QQREmbedding().fit(self.X, labels)

    def questions(self):
        if len(self.answers) >= FIRST_BATCH and (qqr := self.fit()):
            return qqr.suggest_pairs(self.X, BATCH, candidates=self.candidates).tolist()
        shuffled = np.random.default_rng(0).permutation(self.candidates).tolist()
        return [pair for pair in shuffled if tuple(pair) not in self.answers][:FIRST_BATCH]

    def ask(self, pair):
        """Return whether to go on."""
        print(f"\nA: {self.records[pair[0]]}\nB: {self.records[pair[1]]}")
        key = ""
        while key not in [*ANSWERS, "f"]:
            try:
                key = input("The same? [y]es, [n]o, [u]nsure, [f]inish: ").strip().lower()[:1]
            except (EOFError, KeyboardInterrupt):
                key = "f"
        if key != "f":
            self.answers[tuple(pair)] = ANSWERS[key]
            with self.path.open("a", newline="", encoding="utf-8") as file:
                csv.writer(file).writerow([*self._row(pair), ANSWERS[key]])
        return key != "f"

    def write_matches(self, path, count):
        if (qqr := self.fit()) is None:
            raise SystemExit("Matches need at least one yes and one no. Run it again to go on.")
        chances = qqr.predict_pairs_proba(self.X, pairs=self.candidates)[:, -1]
        said = np.array([self.answers.get(tuple(pair), "") for pair in self.candidates.tolist()])
        chances = np.select([said == "high", said == "low"], [1, 0], chances)
        with path.open("w", newline="", encoding="utf-8-sig") as file:
            table = csv.writer(file)
            table.writerow(["row_a", "row_b", "record_a", "record_b", "probability"])
            for at in np.argsort(-chances, kind="stable")[: min(count, np.sum(chances > 0))]:
                table.writerow([*self._row(self.candidates[at]), f"{chances[at]:.3f}"])
        print(f"Wrote {path}, from {len(self.answers)} answers.")


def main(arguments=None):
    parser = argparse.ArgumentParser(description="Match records by answering at the console.")
    parser.add_argument("first", type=Path, help="a CSV file with a header, in UTF-8")
    parser.add_argument("second", type=Path, nargs="?", help="another, to match with the first")
    parser.add_argument("--answers", type=Path, default="answers.csv")
    parser.add_argument("--matches", type=Path, default="matches.csv")
    parser.add_argument("--top", type=int, default=500, help="how many matches to list")
    options = parser.parse_args(arguments)
    tables = [read_records(path) for path in (options.first, options.second) if path]
    matching = Matching(tables, options.answers)
    while (batch := matching.questions()) and all(map(matching.ask, batch)):
        pass
    matching.write_matches(options.matches, options.top)


if __name__ == "__main__":
    main()
