"""The linear expansion of the estimator, valid off the reference model too."""

import math
from typing import NamedTuple

import numpy as np

from robusttsa._typing import Array
from robusttsa.volatility._system import Root, System

_METRIC_STEP = 0.02
_METRIC_ROWS = 20_000


class Expansion(NamedTuple):
    """`rows` has shape (k, grid rows), and sums to about ``theta - truth``.

    `slope` is the derivative of the equations' mean in theta, for a fixed metric.
    `free` marks the parameters that are not held at one value. The columns of `kinks`
    are typical errors that are not linear in the rows.
    """

    rows: Array
    slope: Array
    free: np.ndarray
    kinks: Array


def expand(system: System, root: Root) -> Expansion:
    """Stack (10) and (11) of Mancini et al. (2005), and differentiate in the sample.

    Their equation (9) holds at the reference model. With fatter tails the slope of
    the score is not D, and the estimate also moves with the estimated A.
    """
    (theta, metric, _), k, used = root, system.k, system.problem.used
    lower, upper, positive, _ = system.bounds()
    free, count, classical = lower < upper, used.sum(), system.c == math.inf
    system.move(theta)
    (centre, second), psi = system.moments(metric), system.rows(metric)[0]
    factor = np.linalg.cholesky(metric)
    whitener, pairs = np.linalg.inv(factor), np.tril_indices(0 if classical else k)

    def stacked(mean: Array, moment: Array, metric: Array) -> Array:
        return np.concatenate(
            [mean[free], (whitener @ (moment - metric) @ whitener.T)[pairs]]
        )

    def equations(metric: Array, thin: int = 1) -> Array:
        return stacked(*system.moments(metric, thin), metric)

    # The metric's effect is a small correction, for which part of a long sample suffices.
    thin, by_metric, base = (
        max(len(used) // _METRIC_ROWS, 1),
        [],
        stacked(centre, second, metric),
    )
    thin_base = base if thin == 1 else equations(metric, thin)
    for i, j in np.transpose(pairs).tolist():
        change = np.outer(factor[:, i], factor[:, j]) * _METRIC_STEP
        by_metric.append(
            (equations(metric + change + change.T, thin) - thin_base) / _METRIC_STEP
        )
    # Secants over about a standard error: the score has kinks, and one row behind an
    # outlier can have an enormous slope over a range that is far shorter.
    steps = (1e-4 if classical else 0.5) / np.sqrt(np.maximum(psi**2 @ used, 1))
    steps = np.where(positive, np.minimum(steps, 0.3 * np.abs(theta)), steps)
    by_theta = []
    for j in np.flatnonzero(free):
        ends = []
        for sign in (1, -1):
            moved = theta.copy()
            moved[j] = np.clip(theta[j] + sign * steps[j], lower[j], upper[j])
            ends.append(
                (moved[j], equations(metric))
                if system.move(moved)
                else (theta[j], base)
            )
        by_theta.append((ends[0][1] - ends[1][1]) / (ends[0][0] - ends[1][0]))
    jacobian, m = np.array(by_theta + by_metric).T, len(by_theta)
    inverse = -np.linalg.inv(jacobian)[:m]

    rows = np.zeros_like(psi)
    rows[free] = inverse[:, :m] @ (psi - centre[:, None])[free]
    for j, coefficients in zip(np.flatnonzero(free), inverse[:, m:], strict=True):
        form = np.zeros((k, k))
        form[pairs] = coefficients
        form = whitener.T @ form @ whitener
        rows[j] += (
            np.einsum("jt,jt->t", form @ psi[:k], psi[:k]) - (form * second).sum()
        )
    rows *= used / count
    return Expansion(rows, jacobian[:m, :m], free, rows[:, :0])
