"""What any release stored opens, and gives the answers that it gave then."""

import gzip
import io
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from store_fixtures import answer

from sklearn_qqr import QQREmbedding, _persistence, quantify

FILES = sorted((Path(__file__).parents[1] / "data").glob("stored_v*.pickle.gz"))
every_file = pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)


def load(path):
    return pickle.loads(gzip.decompress(path.read_bytes()))


@every_file
@pytest.mark.parametrize("stored_again", [False, True])
def test_stored_objects_give_their_stored_answers(path, stored_again):
    stored = pickle.loads(pickle.dumps(load(path))) if stored_again else load(path)
    for name, (value, calls) in stored.items():
        for attribute, arguments, expected in calls:
            found = answer(value, attribute, arguments)
            if isinstance(expected, tuple):
                assert found == expected
            else:
                np.testing.assert_allclose(found, expected, atol=1e-6, err_msg=name)
    if "result" in stored:
        result = stored["result"][0]
        assert quantify(result.labels, C=2, solver="splitting", warm_start=result).n_iter == 0


def test_old_paths_are_found_before_the_package_is_imported():
    program = r"import pickle; print(pickle.loads(b'csklearn_qqr._features.front\nWarp\n.'))"
    assert b"Warp" in subprocess.check_output([sys.executable, "-c", program])


@pytest.mark.parametrize("path", [FILES[0], FILES[1], FILES[-1]], ids=lambda path: path.name)
def test_each_object_opens_in_a_process_that_has_met_no_old_format(path, tmp_path):
    """Old formats are loaded late, so also what was opened and stored again must ask for them."""
    (tmp_path / "again").write_bytes(pickle.dumps(load(path)))
    program = """if True:
        import gzip, pickle, sys, sklearn_qqr
        assert not {"sklearn_qqr._legacy", "sklearn_qqr._result"} & {*sys.modules}
        pickle.load((gzip.open if sys.argv[1].endswith("gz") else open)(sys.argv[1], "rb"))
    """
    for file in (path, tmp_path / "again")[path != FILES[0] :]:
        subprocess.run([sys.executable, "-c", program, file], check=True, cwd=path.parents[1])


@every_file
def test_a_pickle_names_nothing_that_may_move(path):
    named = set()

    class Reader(pickle.Unpickler):
        def find_class(self, module, name):
            named.add((module, name))
            return super().find_class(module, name)

    stored = {name: value for name, (value, _) in load(path).items() if name != "violation"}
    Reader(io.BytesIO(pickle.dumps(stored))).load()
    private = {found for found in named if found[0].startswith(("sklearn_qqr._", "scipy"))}
    assert private == {("sklearn_qqr._persistence", "restore")}


def test_a_newer_format_gets_a_clear_error(monkeypatch, drug):
    for value in (drug, quantify(drug), QQREmbedding()):
        with monkeypatch.context() as future:
            future.setattr(_persistence, "FORMAT_VERSION", 99)
            content = pickle.dumps(value)
        with pytest.raises(ValueError, match="format version 99.*Upgrade"):
            pickle.loads(content)


def test_skops_keeps_a_fit_whole():
    skops = pytest.importorskip("skops.io")
    for name, (value, calls) in load(FILES[-1]).items():
        # skops stores no inherited method, and these others are no fits.
        if name not in ("pairwise", "function", "infeasible", "violation"):
            content = skops.dumps(value)
            loaded = skops.loads(content, trusted=skops.get_untrusted_types(data=content))
            for attribute, arguments, expected in calls:
                found = answer(loaded, attribute, arguments)
                np.testing.assert_allclose(found, expected, atol=1e-6, err_msg=name)
