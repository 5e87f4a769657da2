"""Opening a source, and the rows of features for its objects."""

import hashlib
import io
import re
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.preprocessing import normalize
from sklearn.utils import gen_batches

from .. import __version__
from .._runtime.notices import progress_bar
from .._runtime.optional import import_extra
from .._typing import Array
from ..feature_extraction import ImageFeatures
from ..feature_extraction._image_features import BATCH_SIZE
from ..feature_extraction._networks import load_network
from ..feature_extraction._opening import UnreadablePicture
from ..feature_extraction._pretrained import blaming, fingerprint
from .console import replace_file, say
from .pictures import path_inside, picture_names
from .sources import Pictures, Records, Source, Table, table_names

TEXTS_PER_BATCH = 256
# Raise this when a picture or a text would get another row than before.
CACHE_VERSION = 3


class _Cache:
    """Arrays in the user's cache folder. One that cannot be read or written is done without."""

    def __init__(self, *key: str) -> None:
        home = import_extra("platformdirs", "app").user_cache_path("sklearn-qqr", appauthor=False)
        digest = hashlib.sha256(repr((__version__, CACHE_VERSION, key)).encode()).hexdigest()
        self.path = home / f"{digest[:32]}.npz"

    def read(self) -> dict[str, Array]:
        with suppress(OSError, ValueError, EOFError, zipfile.BadZipFile), self.path.open("rb") as f:
            return dict(np.load(f))
        return {}

    def write(self, **arrays: Any) -> None:
        with suppress(OSError):
            self.path.parent.mkdir(0o700, parents=True, exist_ok=True)
            np.savez(content := io.BytesIO(), **arrays)
            replace_file(self.path, content.getvalue())


def _stamp(folder: Path, name: str) -> str:
    with suppress(OSError):
        status = (folder / name).stat()
        return ascii((name, status.st_size, status.st_mtime_ns))
    return ascii(name)


def _readable_rows(folder: Path, names: list[str], model: str | None) -> dict[str, Array]:
    """One picture that cannot be read must not stop a folder."""
    try:
        paths = [path_inside(folder, name) for name in names]
        return dict(zip(names, ImageFeatures(model).transform(paths), strict=True))
    except UnreadablePicture as error:
        if len(names) == 1:
            say(f"Skipped {names[0]}: {error.reason}.")
            return {}
    alone = (_readable_rows(folder, [name], model) for name in names)
    return {name: row for found in alone for name, row in found.items()}


def _picture_rows(folder: Path, names: list[str], model: str | None) -> dict[str, Array]:
    """Return a row for each picture that can be read. Only new and changed ones are opened."""
    stamps = {name: _stamp(folder, name) for name in names}

    def cached() -> tuple[_Cache, dict[str, Array]]:
        cache = _Cache(str(folder.resolve()), fingerprint(model))
        stored = cache.read()
        known = dict(zip(stored.get("stamps", ()), stored.get("rows", ()), strict=True))
        return cache, {name: known[stamps[name]] for name in names if stamps[name] in known}

    cache, rows = cached()
    if model is not None and len(rows) < len(names):
        load_network(model)  # this may fetch a newer revision, which has a cache of its own
        cache, rows = cached()
    waiting = [name for name in names if name not in rows]
    for start in progress_bar(range(0, len(waiting), BATCH_SIZE), "Pictures"):
        rows |= _readable_rows(folder, waiting[start : start + BATCH_SIZE], model)
    rows = {name: rows[name] for name in names if name in rows}
    if waiting:
        cache.write(stamps=[stamps[name] for name in rows], rows=[*rows.values()])
    return rows


def _embedded(texts: list[str], model: str) -> Array:
    library = import_extra("sentence_transformers", "models")
    # E5's makers ask for this before every text that is compared with its like.
    is_e5 = re.search(r"(?i)(^|[-_])e5-(small|base|large)(?!.*instruct)", Path(model).name)
    prompt = "query: " if is_e5 else None
    with blaming(model, "text"):
        network = library.SentenceTransformer(model)
        batches = progress_bar([*gen_batches(len(texts), TEXTS_PER_BATCH)], "Records")
        rows = normalize(np.vstack([network.encode(texts[own], prompt=prompt) for own in batches]))
    # A model gives even an empty record a vector, which would match all its like.
    return np.asarray(rows * np.array([[bool(text.strip())] for text in texts]))


def text_rows(source: Records, model: str | None = None) -> Any:
    """Return a row for each record as one text: its TF-IDF, or a model's vector."""
    texts = source.contents()
    if not (stored := _Cache(fingerprint(model), *texts).read()):
        if not any(map(str.strip, texts)):
            raise ValueError("The records are all empty.")
        if model is None:
            options = {"ngram_range": (3, 4), "sublinear_tf": True, "dtype": np.float32}
            vectorizer = TfidfVectorizer(analyzer="char_wb", **options)
            X = vectorizer.fit_transform(progress_bar(texts, "Records"))
            stored = {"data": X.data, "indices": X.indices, "starts": X.indptr}
        else:
            stored = {"rows": _embedded(texts, model)}
        _Cache(fingerprint(model), *texts).write(**stored)  # loading may have changed the revision
    return stored["rows"] if "rows" in stored else sparse.csr_array(tuple(stored.values()))


def _own_rows(path: Path, counts: set[int], what: str) -> Array:
    try:
        rows = np.load(path, allow_pickle=False)
    except (ValueError, EOFError) as error:
        raise ValueError(f"{path} is no array of numbers. Write it with numpy.save.") from error
    if not (isinstance(rows, np.ndarray) and rows.ndim == 2 and rows.dtype.kind in "biuf"):
        raise ValueError(f"{path} must hold one array of numbers, with a row for each object.")
    if len(rows) not in counts:
        raise ValueError(f"{path} has {len(rows):,} rows, but there are {max(counts):,} {what}.")
    if not np.isfinite(rows).all():
        raise ValueError(f"{path} holds NaN or infinity. Fill those cells in.")
    return np.asarray(rows, np.result_type(rows, np.float32))


def _open_folder(folder: Path, features: Path | None, model: str | None) -> tuple[Pictures, Array]:
    names = picture_names(folder)
    rows = _picture_rows(folder, names, model)
    if features is not None and rows:
        own = _own_rows(features, {len(names), len(rows)}, "pictures, by their sorted paths")
        by_name = dict(zip(names if len(own) == len(names) else rows, own, strict=True))
        rows = {name: by_name[name] for name in rows}
    return Pictures(folder, [*rows]), np.array([*rows.values()])


def open_source(
    paths: list[Path],
    features: Path | None = None,
    model: str | None = None,
    ignored: Sequence[str] = (),
    **reading: Any,
) -> tuple[Source, Any]:
    """Return the objects, and a row for each. Records have None, unless rows are asked for."""
    source: Source
    X: Any
    for path in paths:
        if not path.exists():
            raise ValueError(f"There is no {path}. Give a folder of pictures, or a table.")
        if path.is_dir() and len(paths) > 1:
            raise ValueError(f"{path} is a folder. Give one folder of pictures, or two tables.")
    if paths[0].is_dir():
        if ignored:
            raise ValueError("--ignore names columns, and pictures have none. Leave it out.")
        source, X = _open_folder(paths[0], features, model)
        say(f"Read {len(source):,} pictures from {paths[0]}.")
    else:
        source = Records(
            [Table.of(*own, **reading) for own in zip(paths, table_names(paths), strict=True)],
            ignored,
        )
        for table in source.tables:
            say(table.summary())
        if features is None:
            X = None if model is None else text_rows(source, model)
        else:
            X = _own_rows(features, {len(source)}, "records")
    if len(source) < 3:
        raise ValueError(f"{paths[0]} has {len(source)} pictures or records, and 3 are the least.")
    return source, X
