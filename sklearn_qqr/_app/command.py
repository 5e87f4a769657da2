"""The arguments of `qqr`, and what each of its three commands runs."""

import argparse
import secrets
import warnings
from collections.abc import Sequence
from pathlib import Path

from .. import __version__
from .._io.text import ONE_COLUMN
from .._runtime.notices import OptionError, PlainMetricWarning
from .._runtime.optional import import_extra
from .answers import AnswersFile, OtherSource
from .console import as_typed, say
from .features import open_source
from .mapping import map_labels, write_map
from .matching import write_matches
from .server import serve
from .session import Session


def _probability(text: str) -> float:
    if not 0 <= (value := float(text)) <= 1:
        raise argparse.ArgumentTypeError(f"give a probability from 0 to 1; got {text}")
    return value


def _delimiter(text: str) -> str:
    if len(found := {"tab": "\t", "\\t": "\t", "none": ONE_COLUMN}.get(text.lower(), text)) != 1:
        raise argparse.ArgumentTypeError(f"give one character, tab, or none; got {text!r}")
    return found


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("qqr", description="Maps and matches from yes-or-no answers.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        own = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        own.add_argument("source", type=Path, help="a folder of pictures, or a table of records")
        if name != "map":
            own.add_argument("second", type=Path, nargs="?", help="a table to match with the first")
        own.add_argument("--answers", type=Path, metavar="FILE", help="default: answers.csv")
        rows = own.add_mutually_exclusive_group()
        rows.add_argument(
            "--features",
            type=Path,
            metavar="FILE.npy",
            help="your own rows, in the order of the sorted paths or of the records",
        )
        rows.add_argument("--model", metavar="NAME", help="a pretrained image or text model")
        own.add_argument(
            "--ignore",
            action="append",
            default=[],
            metavar="COLUMN",
            help="show this column, but do not compare it; may be repeated",
        )
        own.add_argument("--encoding", help="a table's code page, if it is not Unicode")
        own.add_argument("--delimiter", type=_delimiter, help="a table's separator, tab, or none")
        own.add_argument("--no-header", action="store_true", help="the first row is a record")
        own.add_argument("--sheet", help="the sheet of a workbook that has several")
        return own

    label = command("label", "ask for answers in the browser")
    label.add_argument("--port", type=int, default=0, help="default: any free one")
    label.add_argument("--no-browser", action="store_true", help="only print the address")
    label.add_argument("--question", metavar="TEXT", help="what alike means, shown above each pair")
    draw = command("map", "write a map that opens offline")
    draw.add_argument("-o", "--output", type=Path, default="map.html", help="map.html or map.csv")
    draw.add_argument("--color", metavar="COLUMN", help="colour records by this column")
    draw.add_argument(
        "--text", metavar="COLUMN", help="name records by this column; default: the most telling"
    )
    match = command("match", "write the matches and their groups")
    match.add_argument("-o", "--output", type=Path, default="matches.csv", help="a CSV file")
    match.add_argument(
        "--records", type=Path, metavar="FILE", help="also write each row with its group, as CSV"
    )
    match.add_argument(
        "--threshold", type=_probability, metavar="P", help="the least probability of a match"
    )
    match.add_argument(
        "--one-to-one", action="store_true", help="give each record one match at most"
    )
    return parser


def _are_one_file(one: Path, other: Path) -> bool:
    """Many file systems ignore case, and files that are yet to be written cannot be asked."""
    if one.exists() and other.exists():
        return one.samefile(other)
    return str(one.resolve()).casefold() == str(other.resolve()).casefold()


def _check_output(flag: str, path: Path, suffixes: Sequence[str], others: list[Path]) -> None:
    if path.suffix.lower() not in suffixes:
        raise ValueError(f"{flag} must end in {' or '.join(suffixes)}; got {path}.")
    if not path.resolve().parent.is_dir():
        raise ValueError(f"There is no folder {path.parent} to write {path.name} in.")
    if any(_are_one_file(path, other) for other in others):
        raise ValueError(f"{flag} {path} would overwrite another of the files. Give another name.")


def _say_farewell(options: argparse.Namespace, paths: list[Path], count: int, file: Path) -> None:
    words = [*map(str, paths), *(f"--ignore={name}" for name in options.ignore)]
    words += ["--no-header"] if options.no_header else []
    for name in ("answers", "features", "model", "encoding", "sheet", "delimiter"):
        if (value := getattr(options, name)) is not None:
            spelt = {"\t": "tab", ONE_COLUMN: "none"}.get(value, value)
            words.append(f"--{name}={spelt}")
    job, given = "map" if paths[0].is_dir() else "match", as_typed(words)
    say(f"\nStopped. {count:,} answer{' is' if count == 1 else 's are'} saved in {file}.")
    asking = as_typed([*words, *[f"--question={options.question}"] * bool(options.question)])
    say(f"For the result, run: qqr {job} {given}\nTo go on answering:  qqr label {asking}")


def _run(options: argparse.Namespace) -> None:
    paths = [path for path in (options.source, getattr(options, "second", None)) if path]
    answers = options.answers or Path("answers.csv")
    if options.command == "label":
        import_extra("flask", "app"), import_extra("waitress", "app")
    else:
        suffixes = (".html", ".htm") * (options.command == "map") + (".csv",)
        _check_output("-o", options.output, suffixes, [*paths, answers])
        if getattr(options, "records", None):
            _check_output("--records", options.records, suffixes, [*paths, answers, options.output])
        if options.answers and not answers.exists():
            raise ValueError(f"There is no {answers}. Give answers with `qqr label`.")
    reading = {
        name: getattr(options, name) for name in ("encoding", "sheet", "delimiter", "no_header")
    }
    source, X = open_source(paths, options.features, options.model, options.ignore, **reading)
    try:
        file = AnswersFile(answers, source)
    except OtherSource:
        if options.answers or options.command == "label":
            raise
        # Nobody named this file, and it is only read.
        say(f"{answers} is about another source, so it is not used. Name yours with --answers.")
        file = AnswersFile(answers.with_name(f"{answers.name}.{secrets.token_hex(8)}"), source)
    if options.command == "label":
        file.require_writable()
        # The page shows how well the fits do, and they run too often to warn each time.
        warnings.filterwarnings("ignore", category=PlainMetricWarning)
        session = Session(source, X, file, options.question)
        serve(session, options.port, not options.no_browser)
        _say_farewell(options, paths, len(file.read()), file.path)
        session.close_at_once()
    elif options.command == "map":
        labels = map_labels(source, options.color, options.text)
        write_map(source, X, file, options.output, labels)
    else:
        rules = {"threshold": options.threshold, "one_to_one": options.one_to_one}
        write_matches(source, X, file, options.output, options.records, **rules)


def main(arguments: Sequence[str] | None = None) -> None:
    options = _parser().parse_args(arguments)
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: say(f"Note: {message}")
        # Pillow warns of large pictures and odd metadata, which are dealt with.
        warnings.filterwarnings("ignore", module="PIL")
        try:
            _run(options)
        except OptionError as error:
            raise SystemExit(f"qqr: {error.with_flag()}") from error
        except (ValueError, OSError, ImportError) as error:
            raise SystemExit(f"qqr: {error}") from error
        except KeyboardInterrupt:
            raise SystemExit(130) from None
