"""Time `quantify` against a vectorised CVXPY model solved by SCS, at equal accuracy."""

import argparse
import warnings

import cvxpy as cp
import numpy as np
from benchmark_data import COIL_POSES, pose_neighbours, print_table
from measuring import in_fresh_process, timed
from scipy.linalg import eigh
from scipy.stats import gmean

from sklearn_qqr import PairLabels, quantify
from sklearn_qqr.datasets import load_drug_labels, load_protein_labels, make_cylinder, make_planted

TOL = 1e-4
AGREEMENT = 1e-3
SCS_EPS = (1e-3, 1e-4, 1e-5, 1e-6, 1e-7)


def planted(n, rank, learned=False, C=None, **options):
    truth = make_planted(n, rank, random_state=0, **options)
    return truth.labels, {"C": C} if learned else {"a": truth.a, "b": truth.b, "C": C}


def large_cases():
    poses = PairLabels.from_pairs(3 * COIL_POSES, must_link=pose_neighbours(3, 2), rest="low")
    return {
        "planted, rank 3": planted(200, 3),
        "planted, rank 10": planted(250, 10),
        "planted, rank 5": planted(500, 5),
        "rank 3, 20 % observed": planted(300, 3, observed=0.2),
        "rank 10, 20 % observed": planted(200, 10, observed=0.2),
        "cylinder 8 x 25": (make_cylinder(8, 25), {"a": 0.5, "b": 0.5}),
        "cylinder 9 x 36, learned": (make_cylinder(9, 36), {}),
        "COIL-20 poses": (poses, {"a": 0.5, "b": 0.5}),
        "5 block classes": (PairLabels.from_classes(np.arange(300) % 5), {"a": 0.2, "b": 0.8}),
        "rank 5, learned": planted(200, 5, learned=True),
        "rank 5, soft, 5 % flipped": planted(200, 5, C=1.0, flipped=0.05),
    }


def paper_cases():
    drug, protein = load_drug_labels(), load_protein_labels()
    return {
        "drug, given": (drug, {"a": 0.4584, "b": 1.9739, "R": 3.679}),
        "drug, learned": (drug, {}),
        "protein, given": (protein, {"a": 0.8, "b": 1.2, "R": 1.468}),
        "protein, learned": (protein, {}),
    }


def baseline(matrix, solver_options, a=None, b=None, R=1.0, C=None):
    """Return the objective and the violation, both measured on the returned matrix."""
    W = cp.Variable(matrix.shape, PSD=True)
    first, second = np.triu_indices(len(matrix), 1)
    label = matrix[first, second]
    constraints, reward = [cp.diag(W) == R], 0
    if a is None:
        a = cp.Variable(nonneg=True)
        b = R - a
        constraints, reward = [*constraints, a <= b], b - a

    def entries(chosen):
        return W[first[chosen], second[chosen]]

    intervals = [(-1, lambda w: w - a), (0, lambda w: a - w), (0, lambda w: w - b)]
    intervals.append((1, lambda w: b - w))
    excess = cp.hstack([over(entries(label == k)) for k, over in intervals if (label == k).any()])
    floored = ~(label >= 0) if C is None else np.ones(len(label), bool)
    constraints.append(entries(floored) >= 0)
    objective = cp.sum(cp.multiply(np.nan_to_num(matrix), W)) + reward
    if C is None:
        constraints.append(excess <= 0)
    else:
        objective -= 2 * C * cp.sum(cp.pos(excess))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        cp.Problem(cp.Maximize(objective), constraints).solve(**solver_options)
    if W.value is None:
        return np.nan, np.inf
    violations = [np.max(constraint.violation()) for constraint in constraints]
    return objective.value, max(*violations, -np.linalg.eigvalsh(W.value)[0]) / R


def time_scs(labels, options, optimum, cap):
    """Return the seconds and the eps of the loosest run that is accurate, or the cap and None."""
    matrix = labels.to_matrix()
    for eps in SCS_EPS:
        settings = {"solver": "SCS", "eps": eps, "time_limit_secs": cap, "max_iters": 10**7}
        seconds, (objective, violation) = timed(baseline, matrix, settings, **options)
        if violation <= TOL and abs(objective - optimum) <= AGREEMENT * abs(optimum):
            return seconds, eps
        if seconds >= cap:
            return cap, None
    raise RuntimeError("SCS and quantify disagree at every eps.")


def time_ours(labels, options, repeats):
    runs = [timed(quantify, labels, tol=TOL, **options) for _ in range(repeats)]
    assert runs[0][1].converged
    return np.median([seconds for seconds, _ in runs]), runs[0][1]


def time_eigh(n):
    matrix = np.random.default_rng(0).normal(size=(n, n))
    return np.median([timed(eigh, matrix + matrix.T, driver="evd")[0] for _ in range(5)])


def compare_large(cap):
    rows, ratios = [], []
    for name, (labels, options) in large_cases().items():
        ours, result = time_ours(labels, options, repeats=3)
        theirs, eps = time_scs(labels, options, result.objective, cap)
        ratios.append(theirs / ours)
        at_least = "" if eps else "> "
        rows.append(
            [name, len(labels), result.factor.shape[1], f"{ours:.2f}"]
            + [f"{ours / time_eigh(len(labels)):.0f}", f"{at_least}{theirs:.1f}"]
            + [f"{eps:.0e}" if eps else "capped", f"{at_least}{ratios[-1]:.0f}"]
        )
    header = ["case", "n", "rank", "QQR s", "x eigh", "SCS s", "SCS eps", "speed-up"]
    print_table("Against CVXPY with SCS", header, rows)
    print(f"\nGeometric mean {gmean(ratios):.0f}x, worst {min(ratios):.0f}x (at least, if capped)")


def compare_paper():
    rows = []
    for name, (labels, options) in paper_cases().items():
        ours, result = time_ours(labels, options, repeats=21)
        scs = np.median([time_scs(labels, options, result.objective, 60)[0] for _ in range(9)])
        arguments = labels.to_matrix(), {"solver": "CLARABEL"}
        clarabel = np.median([timed(baseline, *arguments, **options)[0] for _ in range(21)])
        rows.append([name, *(f"{1000 * seconds:.0f}" for seconds in (ours, scs, clarabel))])
    print_table("The paper's problems", ["case", "QQR ms", "SCS ms", "Clarabel ms"], rows)


def solve_largest():
    labels, options = planted(2000, 5)
    return time_ours(labels, options, repeats=1)[0]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cap", type=float, default=75, help="seconds allowed to one SCS run")
    cap = parser.parse_args().cap
    compare_paper()
    compare_large(cap)
    seconds, peak_gb = in_fresh_process(solve_largest)
    print(f"\nPlanted, rank 5, n = 2,000, certified: {seconds:.1f} s, peak {peak_gb:.2f} GB")
