"""Time `quantify` against a vectorised CVXPY model solved by SCS, at equal accuracy."""

import argparse
import itertools
import warnings
from pathlib import Path

import cvxpy as cp
import numpy as np
import pandas as pd
from benchmark_data import COIL_POSES, pose_neighbours, print_table
from measuring import in_fresh_process, timed, with_checkout
from scipy.spatial.distance import pdist, squareform
from scipy.stats import gmean
from sklearn.datasets import load_digits
from sklearn.exceptions import ConvergenceWarning
from sklearn.neighbors import kneighbors_graph
from sklearn.preprocessing import normalize
from threadpoolctl import threadpool_limits

from sklearn_qqr import PairLabels, quantify
from sklearn_qqr.datasets import load_drug_labels, load_protein_labels, make_cylinder, make_planted

TOL = 1e-4
AGREEMENT = 1e-3
SCS_EPS = (1e-3, 1e-4, 1e-5, 1e-6, 1e-7)


def planted(n, rank, learned=False, C=None, **options):
    truth = make_planted(n, rank, random_state=100, **options)
    return truth.labels, {"C": C} if learned else {"a": truth.a, "b": truth.b, "C": C}


def large_cases():
    poses = PairLabels.from_pairs(3 * COIL_POSES, must_link=pose_neighbours(3, 2), rest="low")
    return {
        "planted, rank 10": planted(240, 10),
        "planted, rank 4": planted(220, 4),
        "rank 10, 20 % observed": planted(210, 10, observed=0.2),
        "rank 5, learned": planted(210, 5, learned=True),
        "rank 5, soft, 5 % flipped": planted(210, 5, C=1.0, flipped=0.05),
        "cylinder 9 x 23": (make_cylinder(9, 23), {"a": 0.45, "b": 0.5}),
        "COIL-20 poses": (poses, {"a": 0.5, "b": 0.5}),
        "5 block classes": (PairLabels.from_classes(np.arange(300) % 5), {"a": 0.2, "b": 0.8}),
    }


def hard_cases():
    digits, smallest = load_digits().data, {"a": 0.3, "b": 0.7, "R": "min"}
    scores = -pdist(digits[-150:])
    low, high = np.quantile(scores, [1 / 3, 2 / 3])
    scores[np.random.default_rng(0).random(len(scores)) > 0.6] = np.nan
    neighbours = np.column_stack(kneighbors_graph(digits[-400:], 8).nonzero())
    return {
        "cylinder 5 x 18, smallest R": (make_cylinder(), smallest),
        "digit distances, smallest R": (
            PairLabels.from_scores(squareform(scores), low=low, high=high),
            smallest,
        ),
        "5 % flipped, learned": planted(400, 5, learned=True, flipped=0.05),
        "cylinder 10 x 40, learned": (make_cylinder(10, 40), {}),
        "neighbours of digits, learned": (
            PairLabels.from_pairs(400, must_link=neighbours, rest="low"),
            {},
        ),
    }


def thirds(folder, name, n_busiest=None):
    """Return measured scores, cut into thirds."""
    table = pd.read_csv(folder / f"{name}.csv")
    busiest = pd.concat([table.a, table.b]).value_counts().index[:n_busiest]
    table = table[table.a.isin(busiest) & table.b.isin(busiest)]
    both = pd.concat([table, table.rename(columns={"a": "b", "b": "a"})]).query("a != b")
    scores = both.pivot_table("score", "a", "b").to_numpy()
    low, high = np.nanquantile(scores, [1 / 3, 2 / 3])
    return PairLabels.from_scores(scores, low=low, high=high)


def dense_cases(folder):
    names = ("brochado_ecoli", "materials", "alliances") if folder else ()
    return hard_cases() | {name: (thirds(folder, name), {}) for name in names}


def thinly_planted(n_objects, n_pairs, rank=7):
    """Return labels as `make_planted` gives them, without its n by n matrix."""
    rng = np.random.default_rng(100)
    hidden = normalize(np.abs(rng.normal(size=(n_objects, rank))))
    pairs = np.unique(np.sort(rng.integers(n_objects, size=(n_pairs, 2)), axis=1), axis=0)
    pairs = pairs[pairs[:, 0] < pairs[:, 1]]
    values = np.einsum("ij,ij->i", *hidden[pairs.T])
    codes = np.digitize(values, np.quantile(values, [1 / 3, 2 / 3]))
    low, moderate, high = (pairs[codes == code] for code in range(3))
    return PairLabels.from_pairs(n_objects, must_link=high, cannot_link=low, moderate=moderate)


def sparse_cases(folder):
    labels = {f"planted, {n:,}": thinly_planted(n, 5 * n) for n in (750, 1500, 2500)}
    if folder:
        labels["words"] = thirds(folder, "men")
        labels["busiest users"] = thirds(folder, "bitcoin_alpha", 1500)
    settings = {"learned": {}, "given": {"a": 0.4, "b": 0.6}}
    return {
        f"{name}, {kind}": (own, options)
        for name, own in labels.items()
        for kind, options in settings.items()
    }


def time_cases(cases, folder, cap):
    """Return each case's objects, seconds, whether it converged within `cap`, and its objective."""
    found = {}
    for name, (labels, options) in cases(folder).items():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            seconds, result = timed(quantify, labels, time_limit=cap, **options)
        found[name] = len(labels), seconds, result.converged, result.objective
    return found


def compare_releases(cases, checkout, folder, cap):
    ours, theirs = (with_checkout(at, time_cases, cases, folder, cap) for at in (None, checkout))
    rows, ratios = [], []
    for name, (n, seconds, done, objective) in ours.items():
        _, other, other_done, other_objective = theirs[name]
        assert done, name
        assert not other_done or abs(objective / other_objective - 1) < 2 * AGREEMENT, name
        ratios.append(other / seconds)
        rows.append([name, n, f"{seconds:.1f}", "> " * (not other_done) + f"{ratios[-1]:.1f}"])
    rows.append(["geometric mean", "", "", f"{gmean(ratios):.1f}"])
    print_table("Against the other checkout", ["case", "n", "s", "speed-up"], rows)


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
    """Return the seconds of the loosest run that is accurate, and of the first that matches the
    objective whatever its violation. Either is infinite if no run within the cap does."""
    matrix, matched = labels.to_matrix(), np.inf
    for eps in SCS_EPS:
        settings = {"solver": "SCS", "eps": eps, "time_limit_secs": cap, "max_iters": 10**7}
        seconds, (objective, violation) = timed(baseline, matrix, settings, **options)
        if abs(objective - optimum) <= AGREEMENT * abs(optimum):
            matched = min(matched, seconds)
            if violation <= TOL:
                return seconds, matched
        if seconds >= cap:
            return np.inf, matched
    raise RuntimeError("SCS and quantify disagree at every eps.")


def time_ours(labels, options, repeats):
    runs = [timed(quantify, labels, tol=TOL, **options) for _ in range(repeats)]
    assert runs[0][1].converged
    return np.median([seconds for seconds, _ in runs]), runs[0][1]


def compare_with_scs(cases, cap):
    rows, ratios = [], []
    for name, (labels, options) in cases.items():
        ours, result = time_ours(labels, options, repeats=3)
        times = time_scs(labels, options, result.objective, cap)
        ratios.append([(cap if seconds == np.inf else seconds) / ours for seconds in times])
        shown = [f"{'> ' * (s == np.inf)}{r:.0f}" for s, r in zip(times, ratios[-1], strict=True)]
        rows.append([name, len(labels), f"{ours:.2f}", *shown])
    rows.append(["geometric mean", "", "", *(f"{mean:.0f}" for mean in gmean(ratios))])
    print_table(
        "Against CVXPY with SCS", ["case", "n", "QQR s", "speed-up", "to the objective"], rows
    )


def compare_paper():
    rows = []
    for name, (labels, options) in paper_cases().items():
        ours, result = time_ours(labels, options, repeats=21)
        scs = np.median([time_scs(labels, options, result.objective, 60)[0] for _ in range(9)])
        arguments = labels.to_matrix(), {"solver": "CLARABEL"}
        clarabel = np.median([timed(baseline, *arguments, **options)[0] for _ in range(21)])
        rows.append([name, *(f"{1000 * seconds:.0f}" for seconds in (ours, scs, clarabel))])
    print_table("The paper's problems", ["case", "QQR ms", "SCS ms", "Clarabel ms"], rows)


def solve_planted(n_objects, n_threads):
    with threadpool_limits(n_threads):
        seconds, result = time_ours(*planted(n_objects, 5), repeats=1)
    return seconds, result.n_iter


def solve_sparse(folder, n_objects):
    """Without a number of objects, solve all of Bitcoin Alpha."""
    labels = (
        thinly_planted(n_objects, 5 * n_objects) if n_objects else thirds(folder, "bitcoin_alpha")
    )
    seconds, result = time_ours(labels, {}, repeats=1)
    return [f"{len(labels):,}", f"{seconds:.0f}", result.n_iter, result.factor.shape[1]]


def show_sparse_growth(folder):
    rows = []
    for n_objects in [None] * bool(folder) + [2000, 20_000]:
        row, peak_gb = in_fresh_process(solve_sparse, folder, n_objects)
        rows.append([*row, f"{peak_gb:.2f}"])
    print_table("Large sparse labels", ["objects", "s", "steps", "rank", "peak GB"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cap", type=float, default=30, help="seconds allowed to one run")
    parser.add_argument("--against", type=Path, help="time slow cases against this checkout")
    parser.add_argument("--scores", type=Path, help="folder of real tables, to add to those")
    parser.add_argument("--sizes", type=int, nargs="+", help="time planted labels of these sizes")
    parser.add_argument("--threads", type=int, nargs="+", default=[1, 2], help="for --sizes")
    parts = ["paper", "scs", "dense", "sparse", "sparse-scs", "sparse-growth"]
    parser.add_argument("--only", nargs="*", choices=parts, help="the tables to print")
    options = parser.parse_args()
    for size, count in itertools.product(options.sizes or (), options.threads):
        (seconds, n_iter), peak_gb = in_fresh_process(solve_planted, size, count)
        print(
            f"{size:,} objects, {count} threads: {seconds:.0f} s, {n_iter} steps, {peak_gb:.2f} GB",
            flush=True,
        )
    usual = [] if options.sizes else ["dense", "sparse"] if options.against else ["paper", "scs"]
    folder, cap = options.scores, options.cap
    shows = {
        "paper": compare_paper,
        "scs": lambda: compare_with_scs(large_cases(), cap),
        "dense": lambda: compare_releases(dense_cases, options.against, folder, cap),
        "sparse": lambda: compare_releases(sparse_cases, options.against, folder, cap),
        "sparse-scs": lambda: compare_with_scs(
            {name: case for name, case in sparse_cases(folder).items() if len(case[0]) < 1000}, cap
        ),
        "sparse-growth": lambda: show_sparse_growth(folder),
    }
    for part in options.only or usual:
        shows[part]()
