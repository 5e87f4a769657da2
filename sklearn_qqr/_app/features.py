"""Opening a source, and the rows of features for its objects."""

import hashlib
import io
import os
import re
import zipfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.preprocessing import normalize
from sklearn.utils import gen_batches

from .. import __version__
from .._runtime.optional import import_extra
from .._typing import Array
from .console import progress, replace_file, say
from .pictures import UnreadablePicture, histograms, open_picture, picture_names
from .sources import Pictures, Records, Source, Table

BATCH_SIZE, PICTURE_SIDE, MODEL_SIDE = 32, 256, 512


class _Cache:
    """Arrays in the user's cache folder. One that cannot be read or written is done without."""

    def __init__(self, *key: str) -> None:
        home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        digest = hashlib.sha256(repr((__version__, key)).encode()).hexdigest()
        self.path = home / "sklearn-qqr" / f"{digest[:32]}.npz"

    def read(self) -> dict[str, Array]:
        with suppress(OSError, ValueError, EOFError, zipfile.BadZipFile), self.path.open("rb") as f:
            return dict(np.load(f))
        return {}

    def write(self, **arrays: Any) -> None:
        with suppress(OSError):
            self.path.parent.mkdir(0o700, parents=True, exist_ok=True)
            np.savez(content := io.BytesIO(), **arrays)
            replace_file(self.path, content.getvalue())


def _loaded(load: Callable[[str], Any], model: str, kind: str) -> Any:
    try:
        return load(model)
    except (OSError, ValueError) as error:
        raise ValueError(
            f"--model {model} cannot be loaded as a model of {kind}. Give its name on the hub, or "
            f"its folder. ({str(error).splitlines()[0]})"
        ) from error


def _picture_encoder(model: str | None) -> Callable[[list[Any]], Any]:
    if model is None:
        return lambda pictures: [*map(histograms, pictures)]
    library, torch = (import_extra(name, "models") for name in ("transformers", "torch"))
    prepare = _loaded(library.AutoImageProcessor.from_pretrained, model, "pictures")
    network = _loaded(library.AutoModel.from_pretrained, model, "pictures")
    # Processors give single precision, and half of it is slow without a graphics card.
    network = getattr(network, "vision_model", network).float().eval()
    names = [name for name, _ in network.named_parameters()]
    has_class_token = any(re.search("cls_token|class_embedding", name) for name in names)

    def encode(pictures: list[Any]) -> Array:
        with torch.inference_mode():
            found = network(prepare(images=pictures, return_tensors="pt")["pixel_values"])
        # A class token sums a picture up, and some checkpoints lack the weights of its pooler.
        tokens, rows = found.last_hidden_state, getattr(found, "pooler_output", None)
        if has_class_token and tokens.ndim == 3:
            rows = tokens[:, 0]
        elif rows is None:
            rows = tokens.mean(1 if tokens.ndim == 3 else (2, 3))
        return np.asarray(normalize(rows.flatten(1).float().numpy()))

    return encode


def _stamp(folder: Path, name: str) -> str:
    with suppress(OSError):
        status = (folder / name).stat()
        return ascii((name, status.st_size, status.st_mtime_ns))
    return ascii(name)


def _picture_rows(folder: Path, names: list[str], model: str | None) -> dict[str, Array]:
    """Return a row for each picture that can be read. Only new and changed ones are opened."""
    cache, stamps = (
        _Cache(str(folder.resolve()), model or ""),
        {n: _stamp(folder, n) for n in names},
    )
    stored = cache.read()
    known = dict(zip(stored.get("stamps", ()), stored.get("rows", ()), strict=True))
    waiting = [name for name in names if stamps[name] not in known]
    encode = _picture_encoder(model if waiting else None)
    for batch in progress([*gen_batches(len(waiting), BATCH_SIZE)] if waiting else [], "Pictures"):
        opened = {}
        for name in waiting[batch]:
            try:
                opened[stamps[name]] = open_picture(
                    folder, name, MODEL_SIDE if model else PICTURE_SIDE
                )
            except UnreadablePicture as error:
                say(f"Skipped {name}: {error}.")
        known.update(zip(opened, encode([*opened.values()]) if opened else (), strict=True))
    rows = {name: np.float32(known[stamps[name]]) for name in names if stamps[name] in known}
    if waiting:
        cache.write(stamps=[stamps[name] for name in rows], rows=[*rows.values()])
    return rows  # type: ignore[return-value]


def text_rows(source: Records, model: str | None = None) -> Any:
    """Return a row for each record as one text: its TF-IDF, or a model's vector."""
    texts = source.contents()
    cache = _Cache(model or "", *texts)
    if not (stored := cache.read()):
        if not any(map(str.strip, texts)):
            raise ValueError("The records are all empty.")
        if model is None:
            options = {"ngram_range": (3, 4), "sublinear_tf": True, "dtype": np.float32}
            X = TfidfVectorizer(analyzer="char_wb", **options).fit_transform(
                progress(texts, "Records")
            )
            stored = {"data": X.data, "indices": X.indices, "starts": X.indptr}
        else:
            load = import_extra("sentence_transformers", "models").SentenceTransformer
            encode = _loaded(load, model, "text").encode
            batches = progress([*gen_batches(len(texts), 8 * BATCH_SIZE)], "Records")
            rows = normalize(np.vstack([encode(texts[batch]) for batch in batches]))
            # A model gives even an empty record a vector, which would match all its like.
            stored = {"rows": rows * np.array([[bool(text.strip())] for text in texts])}
        cache.write(**stored)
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
        source = Records([Table.of(path, **reading) for path in paths], ignored)
        for table in source.tables:
            say(table.summary())
        if features is None:
            X = None if model is None else text_rows(source, model)
        else:
            X = _own_rows(features, {len(source)}, "records")
    if len(source) < 3:
        raise ValueError(f"{paths[0]} has {len(source)} pictures or records, and 3 are the least.")
    return source, X
