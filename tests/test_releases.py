"""What earlier releases promised: their stored objects open, and their calls still work."""

import gzip
import inspect
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from store_fixtures import answer

import sklearn_qqr
from sklearn_qqr import QQREmbedding, _persistence, analysis, datasets, plot, quantify

DATA = Path(__file__).parent / "data"


def load(version):
    return pickle.loads(gzip.decompress((DATA / f"stored_v{version}.pickle.gz").read_bytes()))


@pytest.mark.parametrize("version", range(1, _persistence.FORMAT_VERSION + 1))
def test_stored_objects_give_their_stored_answers(version):
    stored = load(version)
    for name, (value, calls) in stored.items():
        for attribute, arguments, expected in calls:
            found = answer(value, attribute, arguments)
            if isinstance(expected, tuple):
                assert found == expected
            else:
                np.testing.assert_allclose(found, expected, atol=1e-6, err_msg=name)
    result = stored["result"][0]
    assert quantify(result.labels, C=2, solver="splitting", warm_start=result).n_iter == 0


def test_a_newer_format_gets_a_clear_error(monkeypatch, drug):
    for value in (drug, quantify(drug), QQREmbedding()):
        with monkeypatch.context() as future:
            future.setattr(_persistence, "FORMAT_VERSION", 99)
            content = pickle.dumps(value).replace(b"LabelStore", b"FutureType")
        with pytest.raises(ValueError, match="format version 99.*Upgrade"):
            pickle.loads(content)


def signature(function):
    plain = inspect.signature(function)
    parameters = [p.replace(annotation=p.empty) for p in plain.parameters.values()]
    return str(plain.replace(parameters=parameters, return_annotation=plain.empty))


def public_surface():
    for module in (sklearn_qqr, analysis, datasets, plot):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            if not inspect.isclass(value):
                yield path + signature(value)
                continue
            fields = getattr(value, "__dataclass_fields__", {})
            yield path if fields else path + signature(value.__init__)
            ours = [base for base in value.__mro__ if base.__module__.startswith("sklearn_qqr")]
            for member in sorted({*fields, *(key for base in ours for key in vars(base))}):
                if not re.match(r"_|set_\w+_request", member):
                    found = getattr(value, member, None)
                    yield f"{path}.{member}" + (signature(found) if callable(found) else "")


def test_the_public_names_and_signatures_are_pinned():
    assert list(public_surface()) == (DATA / "public_api.txt").read_text().splitlines()


def test_nothing_private_is_imported_from_a_dependency():
    private = r"^\s*(from|import) (sklearn|scipy|numpy|cvxpy)\b(\S*\._| .*import .*\b_)"
    sources = list(Path(sklearn_qqr.__file__).parent.rglob("*.py"))
    assert sources
    assert not [path for path in sources if re.search(private, path.read_text("utf-8"), re.M)]
