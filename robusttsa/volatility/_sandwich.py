"""The influence rows of the bounded-score estimator, valid off the reference model."""

import math

import numpy as np

from robusttsa import _kernels
from robusttsa._typing import Array
from robusttsa.volatility._problem import ArchProblem
from robusttsa.volatility._solve import Root

_METRIC_STEP = 0.02


def influence_rows(
    problem: ArchProblem, centring: _kernels.Centring, root: Root, c: float
) -> Array:
    """Return shape (k, grid rows), scaled so that the sum is ``theta - truth``.

    Equation (9) holds at the reference model. With fat tails the slope of the score
    is not D, and the estimate also moves with the estimated A. So (10) and (11) are
    stacked and differentiated in the sample.
    """
    rows, (theta, metric, _) = problem.filter(), root
    score, k, count = (
        _kernels.BoundedScore(rows, centring),
        len(theta),
        problem.used.sum(),
    )
    lower, upper, positive = problem.bounds()
    rows.run(theta)
    centre, second = score.sample_moments(metric, c)
    psi = score.rows(metric, c)[0]
    factor = np.linalg.cholesky(second if c == math.inf else metric)
    whitener = np.linalg.inv(factor)
    pairs = np.tril_indices(0 if c == math.inf else k)

    def equations(metric: Array) -> Array:
        mean, moment = score.sample_moments(metric, c)
        excess = whitener @ (moment - metric) @ whitener.T
        return np.r_[whitener @ mean, excess[pairs]]

    columns, base = [], equations(metric)
    for i, j in np.transpose(pairs).tolist():
        change = np.outer(factor[:, i], factor[:, j]) * _METRIC_STEP
        columns.append((equations(metric + change + change.T) - base) / _METRIC_STEP)
    # Secants over about a standard error: the score has kinks, and one row behind an
    # outlier can have an enormous slope over a range that is far shorter.
    steps = (1e-4 if c == math.inf else 0.5) / np.sqrt(count * np.diag(second))
    steps = np.where(positive, np.minimum(steps, 0.3 * np.abs(theta)), steps)
    for j in reversed(range(k)):
        ends = []
        for sign in (1, -1):
            moved = theta.copy()
            moved[j] = np.clip(theta[j] + sign * steps[j], lower[j], upper[j])
            ends.append(
                (moved[j], equations(metric)) if rows.run(moved) else (theta[j], base)
            )
        columns.insert(0, (ends[0][1] - ends[1][1]) / (ends[0][0] - ends[1][0]))
    inverse = -np.linalg.inv(np.array(columns).T)[:k]

    influence = inverse[:, :k] @ whitener @ (psi - centre[:, None])
    for row, coefficients in zip(influence, inverse[:, k:], strict=True):
        form = np.zeros((k, k))
        form[pairs] = coefficients
        form = whitener.T @ form @ whitener
        row += np.einsum("jt,jt->t", form @ psi, psi) - (form * second).sum()
    return np.asarray(influence * (problem.used / count))
