"""
Match records by answering at the console
=========================================

``qqr label`` and ``qqr match`` do this in a browser. Where there is none, give this script one
table to find duplicates in, or two to match with each other::

    python label_records.py shop_a.csv shop_b.csv

It shows pairs of records, and you answer yes, no, unsure or finish. Each answer goes to
``answers.csv`` at once, and the next run, or the ``qqr`` command, resumes from that file. At the
end ``matches.csv`` lists the likeliest matches. Rows are numbered from 1, below the header.
"""

import argparse
from pathlib import Path

# The command's own parts. They are private, and may change with this script.
from sklearn_qqr._app.answers import NO, UNSURE, YES, AnswersFile
from sklearn_qqr._app.console import say, write_csv
from sklearn_qqr._app.features import open_source
from sklearn_qqr._app.matching import Matcher

ANSWERS = {"y": YES, "n": NO, "u": UNSURE, "f": None}


def ask(source, pair):
    """Return the label, or None to finish."""
    say(f"\nA: {source.text(pair[0])}\nB: {source.text(pair[1])}")
    key = ""
    while key not in ANSWERS:
        try:
            key = input("The same? [y]es, [n]o, [u]nsure, [f]inish: ").strip().lower()[:1]
        except (EOFError, KeyboardInterrupt):
            key = "f"
    return ANSWERS[key]


def label_and_match(options):
    source, X = open_source([path for path in (options.first, options.second) if path])
    file, matcher = AnswersFile(options.answers, source), Matcher(source, X)
    file.require_writable()
    while True:
        fit = matcher.fit(file.read(), file.corrections())
        pair = next(map(tuple, fit.suggest_pairs(1).tolist()), None)
        if pair is None or (label := ask(source, pair)) is None:
            break
        file.put(pair, label)
    order = (-fit.probabilities_).argsort(kind="stable")
    pairs, chances = fit.pairs_[order], fit.probabilities_[order]
    rows = [
        [*map(source.cell, pair), *map(source.remark, pair), f"{chance:.3f}"]
        for pair, chance in zip(pairs[: options.top], chances, strict=False)
        if chance > 0
    ]
    write_csv(options.matches, [["row_a", "row_b", "record_a", "record_b", "probability"], *rows])
    say(f"Wrote {options.matches}: the likeliest {len(rows):,} of {len(pairs):,} candidates.")
    say("For groups, and a list that ends where the matches do, run `qqr match`.")


def main(arguments=None):
    parser = argparse.ArgumentParser(description="Match records by answering at the console.")
    parser.add_argument("first", type=Path, help="a table with a header")
    parser.add_argument("second", type=Path, nargs="?", help="another, to match with the first")
    parser.add_argument("--answers", type=Path, default="answers.csv")
    parser.add_argument("--matches", type=Path, default="matches.csv")
    parser.add_argument("--top", type=int, default=500, help="how many matches to list")
    try:
        label_and_match(parser.parse_args(arguments))
    except (ValueError, OSError) as error:
        raise SystemExit(str(error)) from error


if __name__ == "__main__":
    main()
