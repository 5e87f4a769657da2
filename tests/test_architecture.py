"""Imports point only down the list in the manual's page on the architecture."""

import ast
import graphlib
from importlib.util import resolve_name
from pathlib import Path

import sklearn_qqr

ROOT = Path(sklearn_qqr.__file__).parent
LAYERS = """_legacy __main__ _app plot analysis metrics model_selection datasets _estimators
feature_extraction _records _clusters _quantify _maps _metric _columns _exact
_judging _io _tables _labels
_numerics _runtime
_storage _checks _persistence _typing""".split()


def imports():
    """Return each module's imports from the package, as paths below it."""
    found = {}
    for path in ROOT.rglob("*.py"):
        parts = path.relative_to(ROOT).with_suffix("").parts
        package, targets = ".".join([ROOT.name, *parts[:-1]]), set()
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                base = resolve_name("." * node.level + (node.module or ""), package).split(".")[1:]
                for name in node.names:
                    inner = ROOT.joinpath(*base, name.name)
                    is_module = inner.is_dir() or inner.with_suffix(".py").exists()
                    targets.add((*base, name.name) if is_module else tuple(base))
        found[parts[:-1] if parts[-1] == "__init__" else parts] = targets
    return found


def test_imports_point_down():
    edges = {(one, other) for one, others in imports().items() for other in others if one}
    assert len(edges) > 300
    upward = {
        (one, other)
        for one, other in edges
        if (other or one[0] != "_app") and LAYERS.index(one[0]) > LAYERS.index(other[0])
    }
    assert not upward


def test_there_is_no_circle_and_few_loose_modules():
    graph = imports()
    assert len([*graphlib.TopologicalSorter(graph).static_order()]) == len(graph)
    assert len([*ROOT.glob("_[a-z]*.py")]) <= 3
