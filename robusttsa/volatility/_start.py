"""Starting values that outliers cannot capture."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from robusttsa import _kernels
from robusttsa._typing import Array
from robusttsa.data._design import Design
from robusttsa.processes._paths import Screen
from robusttsa.regression._estimator import Estimator, refuse_exact_fit
from robusttsa.volatility._spec import Spec

_MEDIAN_SQUARE = 0.4549364  # of a standard normal variable
_MEAN_ROWS = 4000
# The total weight of lagged shocks and of lagged variances.
_ARCH_SHAPES = ((0.05, 0), (0.2, 0), (0.5, 0), (0.8, 0))
_GARCH_SHAPES = (
    (0.03, 0.96),
    (0.05, 0.9),
    (0.1, 0.88),
    (0.1, 0.7),
    (0.2, 0.75),
    (0.3, 0.4),
)


def start_mean(design: Design, rng: np.random.Generator) -> tuple[Array, float]:
    """An MM-estimate and its scale, in which rows with outlying lags count little."""
    if len(design.x):
        stride = 1 if len(design.sparse) else -(-len(design.y) // _MEAN_ROWS)
        x = np.ascontiguousarray(design.x[:, ::stride])
        lengths = np.einsum("jt,jt->t", x, x)
        prior = 1 / np.maximum(lengths / max(4 * np.quantile(lengths, 0.75), 1), 1)
        estimator = Estimator.calibrate("MM", "biweight", 0.5, 0.85, None, True)
        sample = replace(design, x=x, y=design.y[::stride].copy())
        theta, _, scale, _ = estimator.solve(sample, prior, rng, subsets=20)
    else:
        theta = np.empty(0)
        scale = float(np.median(np.abs(design.y))) / _MEDIAN_SQUARE**0.5
    refuse_exact_fit(scale)
    return theta, scale


def first_variance(resid: Array, robust: bool) -> float:
    """The variance before the sample: a fading mean of the first 75 squares."""
    squares = resid[:75] ** 2
    if robust:
        squares = np.minimum(
            squares, 16 * max(np.median(squares) / _MEDIAN_SQUARE, 0.1)
        )
    return max(
        float(np.average(squares, weights=0.94 ** np.arange(len(squares)))), 1e-4
    )


def _shapes(spec: Spec, mean: Array) -> Iterator[Array]:
    """Candidates in working coordinates, each with a long-run variance of one."""
    at = spec.places
    for shocks, memory in _GARCH_SHAPES if spec.q else _ARCH_SHAPES:
        theta = np.zeros(at.beta.stop)
        theta[: len(mean)] = mean
        theta[at.omega] = theta[at.omega_regime] = 1 - shocks - memory
        theta[at.alpha] = theta[at.gamma] = shocks / max(spec.p, spec.o, 1)
        theta[at.beta] = memory / max(spec.q, 1)
        yield theta


def start_variance(
    spec: Spec, rows: _kernels.Filter, used: Array, mean: Array
) -> Array:
    """The best of a few shapes under a bounded likelihood, scaled by a median."""
    rows.set_screen(Screen(4, 6, 4))
    (u, _, variance), at = rows.moments(), spec.places
    sample = np.flatnonzero(used)[:: -(-len(used) // 5000)]
    fits = []
    for theta in _shapes(spec, mean):
        rows.run(theta)
        squares = u[sample] ** 2
        size = float(np.clip(np.median(squares) / _MEDIAN_SQUARE, 0.2, 5))
        loss = np.log(size * variance[sample]) + np.minimum(squares / size, 9)
        theta[at.omega.start : at.beta.start] *= size
        fits.append((loss.mean(), theta))
    return min(fits, key=lambda fit: fit[0])[1]
