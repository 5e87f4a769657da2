"""The program written pair by pair in CVXPY, sharing no code with the package."""

import cvxpy as cp
import numpy as np


def random_labels(n, seed, unknown=0.2, values=(-1, 0, 1)):
    rng = np.random.default_rng(seed)
    upper = np.where(rng.random((n, n)) < unknown, np.nan, rng.choice(values, (n, n)))
    upper[0, 1] = values[0]
    matrix = np.triu(upper, 1) + np.triu(upper, 1).T
    np.fill_diagonal(matrix, np.nan)
    return matrix


def model(matrix, a=None, b=None, R=1.0, C=None, weights=None, n_levels=3):
    """Return W, the objective and the constraints. Labels run from -1 to 1."""
    W = cp.Variable(matrix.shape, PSD=True)
    constraints, objective = [cp.diag(W) == R, W >= 0], 0
    if a is None or b is None:
        tied = a is None and b is None
        a, b = (cp.Variable() if value is None else cp.Constant(value) for value in (a, b))
        constraints += [a >= 0, a <= b, b <= R] + [a + b == R] * tied
        objective += b - a
    edges = [0, *(a + (b - a) * share for share in np.linspace(0, 1, n_levels - 1)), R]
    for i, j in np.argwhere(np.triu(~np.isnan(matrix), 1)):
        level = round((matrix[i, j] + 1) / 2 * (n_levels - 1))
        weight = 2 * (1 if weights is None else weights[i, j])
        below, above = edges[level] - W[i, j], W[i, j] - edges[level + 1]
        objective += weight * matrix[i, j] * W[i, j]
        if C is None:
            constraints += [below <= 0, above <= 0]
        else:
            objective -= weight * C * (cp.pos(below) + cp.pos(above))
    return W, objective, constraints


def optimum(matrix, **options):
    """Return the optimum, or -inf if the labels are infeasible."""
    _, objective, constraints = model(matrix, **options)
    # Its default of 1e-8 is out of its reach on some of these, and is more than the tests use.
    accuracy = {"tol_gap_abs": 1e-7, "tol_gap_rel": 1e-7, "tol_feas": 1e-7}
    return cp.Problem(cp.Maximize(objective), constraints).solve("CLARABEL", **accuracy)


def smallest_range(matrix, a, b):
    R = cp.Variable()
    return cp.Problem(cp.Minimize(R), [*model(matrix, a, b, R)[2], b <= R]).solve("CLARABEL")


def violation(matrix, result):
    W, a, b, R = result.gram, result.a, result.b, result.R
    lower = np.select([matrix == 0, matrix == 1], [a, b], 0)
    upper = np.select([matrix == -1, matrix == 0], [a, b], R)
    return max((lower - W).max(), (W - upper).max(), np.abs(W.diagonal() - R).max())
