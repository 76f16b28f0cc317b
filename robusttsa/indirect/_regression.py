"""Regressors in the mean: an MM regression, repeated on prewhitened rows."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import signal

from robusttsa._typing import Array, IntArray
from robusttsa.data._design import Design
from robusttsa.data._grid import on_grid
from robusttsa.indirect._gm import hint
from robusttsa.indirect._series import Series
from robusttsa.regression._estimator import Estimator, refuse_exact_fit

_LAGS = 2
_BIWEIGHT = 4.685061


class Slopes(NamedTuple):
    """The coefficients of all but the design's first column, which is a constant.

    `rows` has a column per row of the time grid, and sums to about their error.
    """

    theta: Array
    rows: Array
    converged: bool = True


def regress(
    design: Design, positions: IntArray | None, robust: bool, rng: np.random.Generator
) -> Slopes:
    estimator = Estimator.calibrate(
        "MM", "biweight", 0.5, None, _BIWEIGHT if robust else np.inf, True
    )
    first = estimator.solve(design, np.ones(len(design.y)), rng, subsets=100)
    refuse_exact_fit(first.scale)
    resid = Series.of(design.resid(first.theta) / first.scale, positions)
    taps, usable = np.r_[1, -hint(resid, _LAGS).ar], resid.usable(_LAGS) > 0
    columns = signal.lfilter(
        taps, 1, on_grid(np.c_[design.x.T, design.y], positions).T
    )[:, usable]
    columns[0] = 1
    white = replace(design, x=columns[:-1].copy(), y=columns[-1].copy())
    start = np.r_[first.theta[0] * taps.sum(), first.theta[1:]]
    second = estimator.solve_near(
        white, np.ones(len(white.y)), first._replace(theta=start, theta_scale=start)
    )
    resid_white = white.resid(second.theta)
    size = np.minimum((resid_white / (second.scale * _BIWEIGHT)) ** 2, 1) * robust
    slope = white.x * ((1 - size) * (1 - 5 * size)) @ white.x.T
    rows = np.zeros((len(start) - 1, len(usable)))
    rows[:, usable] = np.linalg.solve(slope, white.x * (resid_white * (1 - size) ** 2))[
        1:
    ]
    return Slopes(second.theta[1:], rows, second.converged)
