from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sklearn_qqr import InfeasibleError, quantify
from sklearn_qqr.datasets import make_cylinder

PRINTED = Path(__file__).parents[1] / "data"
DRUG_SETTINGS = {"a": 0.4584, "b": 1.9739, "R": 3.679}


@pytest.mark.parametrize("solver", ["auto", "scs", "clarabel"])
@pytest.mark.parametrize(
    ("study", "options", "a", "b", "objective"),
    [
        ("drug", DRUG_SETTINGS, 0.4584, 1.9739, 119.3892),
        ("drug", {"R": 3.679, "a_plus_b": 2.4323}, 0.76122, 1.67108, 133.2456),
        ("drug", {}, 0.45357, 0.54643, 31.63442),
        ("protein", {"a": 0.8, "b": 1.2, "R": 1.468}, 0.8, 1.2, 6.00412),
        ("protein", {"R": 1.46755, "a_plus_b": 2}, 0.85492, 1.14508, 8.97782),
        ("protein", {}, 0.32820, 0.67180, 15.76124),
    ],
)
def test_optima(request, study, options, a, b, objective, solver):
    result = quantify(request.getfixturevalue(study), solver=solver, **options)
    assert result.converged
    assert (result.a, result.b) == pytest.approx((a, b), abs=2e-5)
    assert result.objective == pytest.approx(objective, abs=1e-4)


@pytest.mark.parametrize("solver", ["auto", "clarabel"])
def test_smallest_range(drug, protein, solver):
    for labels, a, b, R in [(drug, 0.4584, 1.9739, 3.678574), (protein, 0.8, 1.2, 1.467567)]:
        assert pytest.approx(R, abs=1e-6) == quantify(labels, a=a, b=b, R="min", solver=solver).R


def test_table_2(drug):
    result = quantify(drug, **DRUG_SETTINGS)
    printed = pd.read_csv(PRINTED / "drug_printed_values.csv", index_col=0)
    pd.testing.assert_frame_equal(result.to_frame(), printed, atol=0.002, rtol=0)
    eigenvalues = np.linalg.eigvalsh(result.gram)[::-1]
    assert eigenvalues[:4] == pytest.approx([21.720, 10.525, 6.113, 4.430], abs=1e-3)


def test_cylinder():
    given, learned = quantify(make_cylinder(), a=0.5, b=0.5), quantify(make_cylinder())
    assert given.objective == pytest.approx(90, abs=5e-3)
    assert np.linalg.matrix_rank(given.gram, tol=1e-3) > 80
    assert learned.objective == pytest.approx(90.03577, abs=5e-3)
    assert (learned.a, learned.b) == pytest.approx((0.48211, 0.51789), abs=2e-4)


@pytest.mark.parametrize("solver", ["auto", "splitting", "clarabel"])
@pytest.mark.slow
def test_the_printed_protein_range_is_infeasible(protein, solver):
    with pytest.raises(InfeasibleError, match=r"R is 1\.46756.*learned.*finite C") as caught:
        quantify(protein, a=0.8, b=1.2, R=1.46755, solver=solver)
    assert ("D", "Q") in caught.value.pairs
    assert quantify(protein, a=0.8, b=1.2, R=caught.value.smallest_R).converged


def test_the_rounded_drug_thresholds_are_infeasible(drug):
    with pytest.raises(InfeasibleError):
        quantify(drug, a=0.458, b=1.974, R=3.679)


def test_the_optimum_need_not_have_the_least_rank():
    chain = np.array([[0, 1, -1], [1, 0, 1], [-1, 1, 0]])
    assert np.linalg.matrix_rank(quantify(chain, a=0.5, b=0.5).gram, tol=1e-4) == 2
