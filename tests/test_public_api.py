"""The public names are documented, and rest on nothing private."""

import inspect
import re
from pathlib import Path

import pytest

import sklearn_qqr
from sklearn_qqr import analysis, datasets, feature_extraction, metrics, model_selection, plot


def signature(function):
    plain = inspect.signature(function)
    parameters = [p.replace(annotation=p.empty) for p in plain.parameters.values()]
    return str(plain.replace(parameters=parameters, return_annotation=plain.empty))


def public_surface():
    for module in (
        sklearn_qqr,
        analysis,
        datasets,
        feature_extraction,
        metrics,
        model_selection,
        plot,
    ):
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


def test_nothing_private_is_imported_from_a_dependency():
    private = r"^\s*(from|import) (sklearn|scipy|numpy|cvxpy)\b(\S*\._| .*import .*\b_)"
    sources = list(Path(sklearn_qqr.__file__).parent.rglob("*.py"))
    assert sources
    assert not [path for path in sources if re.search(private, path.read_text("utf-8"), re.M)]


# Only the package makes these, so their constructors are not documented.
RESULTS = r"InfeasibleError|PairLabels|QQRResult|analysis\.[A-Z]\w+"
# An extended summary, examples and See Also are not asked of every name, and the rest is style.
WAIVED = {"ES01", "EX01", "SA01", "SA04", "GL01", "GL02", "RT02", "RT03"}


def test_every_public_function_and_class_has_a_complete_docstring():
    validate, faults = pytest.importorskip("numpydoc.validate").validate, {}
    for line in public_surface():
        name, has_signature, _ = line.partition("(")
        if has_signature and not re.fullmatch(rf"sklearn_qqr\.({RESULTS})", name):
            faults[name] = {code for code, _ in validate(name)["errors"]} - WAIVED
    assert len(faults) > 80
    assert not {name: codes for name, codes in faults.items() if codes}
