"""Finding a pretrained model by its name or folder, and saying plainly when that fails."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .._runtime.optional import import_extra


def fingerprint(model: str | None) -> str:
    """Return a text that changes whenever the model does. It neither loads nor fetches it."""
    if model is None:
        return ""
    if (folder := Path(model)).is_dir():
        files = {str(path): path.stat() for path in folder.resolve().rglob("*") if path.is_file()}
        return ascii(sorted((name, own.st_size, own.st_mtime_ns) for name, own in files.items()))
    with suppress(ImportError, ValueError):
        # The path of the hub's copy holds its revision.
        copy = import_extra("huggingface_hub").try_to_load_from_cache(model, "config.json")
        return ascii((model, copy if isinstance(copy, str) else None))
    return model


@contextmanager
def blaming(model: str, kind: str) -> Iterator[None]:
    """Each library and file format fails in its own way, and all mean the same to a user."""
    try:
        yield
    except Exception as error:
        cause = next(filter(None, map(str.strip, str(error).splitlines())), type(error).__name__)
        raise ValueError(
            f"{model} cannot be used as a model of {kind}. Give its name on the hub or its "
            f"folder, and fetch it again if it is damaged. ({cause})"
        ) from error
