"""Autoregressions by the GM estimators of Genton and de Luna (2000), section 3."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from robusttsa import _kernels
from robusttsa._typing import Array
from robusttsa.indirect._series import Series
from robusttsa.numerics._calibration import tuning_above
from robusttsa.processes._polynomials import from_partials
from robusttsa.processes._structural import Hint

# The lowest tuning constant, and the lowest at which the scale's equation stays stable.
BOUNDS = {"biweight": (2.5, 4.0), "huber": (0.5, 1.5)}
_MAD = 0.6744898
_START_ROWS = 5000
_NORMAL = (np.arange(400) + 0.5) / 50  # the positive half of an even grid
_MASS = np.exp(-(_NORMAL**2) / 2) / np.exp(-(_NORMAL**2) / 2).sum()


def _weight(norm: str, size: Array) -> Array:
    return (
        1 / np.maximum(size, 1)
        if norm == "huber"
        else (1 - np.minimum(size, 1) ** 2) ** 2
    )


@lru_cache(maxsize=64)
def slope_efficiency(norm: str, c: float, lags: int) -> float:
    """Against least squares, for a Gaussian autoregression."""
    if c == math.inf:
        return 1.0
    distance, lags = _NORMAL[:250], max(lags, 1)
    mass = np.exp((lags - 1) * np.log(distance) - lags * distance**2 / 2)
    product = np.outer(distance, _NORMAL)
    weight = _weight(norm, product / c)
    first, second = (
        mass / mass.sum() @ (w * product**2) @ _MASS for w in (weight, weight**2)
    )
    return float(first**2 / second)


@lru_cache(maxsize=64)
def tuning_for(norm: str, efficiency: float, lags: int) -> float:
    return tuning_above(
        BOUNDS[norm][0], lambda c: slope_efficiency(norm, c, lags), efficiency
    )


def _spread(values: Array) -> float:
    sizes = np.abs(values)
    return float(np.partition(sizes, len(sizes) // 2)[len(sizes) // 2] / _MAD)


@dataclass(frozen=True)
class GM:
    """theta is the constant, the slopes, the log scale and the lags' centre."""

    lags: int
    norm: str
    c: float

    def kernel(self, series: Series) -> _kernels.GMAutoregression:
        level_c = max(self.c, BOUNDS[self.norm][1])
        weight = _MASS * _weight(self.norm, _NORMAL / level_c) ** (
            1 + (self.norm == "huber")
        )
        settings = (
            self.norm == "huber",
            self.c,
            level_c,
            weight @ _NORMAL**2 / weight.sum(),
        )
        return _kernels.GMAutoregression(
            series.values, series.usable(self.lags), self.lags, *settings
        )

    def start(self, series: Series) -> Array:
        """Burg's recursion, with each correlation from the spreads of a sum and a difference."""
        rows = np.flatnonzero(series.usable(self.lags))
        rows = rows[:: len(rows) // _START_ROWS + 1]
        centre = float(np.median(series.values[rows]))
        forward = backward = (
            series.values[rows - np.arange(self.lags + 1)[:, None]] - centre
        )
        partials = np.zeros(self.lags)
        for k in range(self.lags):
            forward, backward = forward[:-1], backward[1:]
            plus, minus = (
                _spread(forward[0] + sign * backward[0]) ** 2 for sign in (1, -1)
            )
            partials[k] = partial = (plus - minus) / max(plus + minus, 1e-300)
            forward, backward = (
                forward - partial * backward,
                backward - partial * forward,
            )
        if (sd := _spread(forward[0])) < 1e-9:
            raise ValueError(
                "An autoregression fits half of the observations or more exactly, as with stale "
                "prices or a stuck sensor. Use a coarser sampling interval, or mark those rows "
                "as missing and pass missing='drop'."
            )
        ar = from_partials(partials)
        return np.r_[centre * (1 - ar.sum()), ar, math.log(sd), centre]

    def solve(
        self, series: Series, start: Array | None = None, tol: float = 1e-9
    ) -> tuple[Array, bool]:
        theta = self.start(series) if start is None else start.copy()
        return theta, self.kernel(series).solve(theta, 1000, tol) and theta[-2] > -20

    def slope(self, series: Series, theta: Array) -> Array:
        """The derivative of the equations' sums."""
        kernel, scale = self.kernel(series), math.exp(theta[-2])
        steps = np.diag(1e-4 * np.r_[np.full(self.lags + 1, scale), 1, 1])
        return np.transpose(
            [
                (kernel.equations(theta + h) - kernel.equations(theta - h))
                / (2 * h.sum())
                for h in steps
            ]
        )

    def expansion(self, series: Series, theta: Array) -> tuple[Array, Array, Array]:
        """Terms that sum to the error of all but the centre, with a column per row; the
        weights; and the inverse slope of the equations' mean.
        """
        (rows, weights), used = (
            self.kernel(series).rows(theta),
            series.usable(self.lags),
        )
        weights[used == 0] = 1
        try:
            inverse = np.linalg.inv(self.slope(series, theta))
        except np.linalg.LinAlgError:
            raise ValueError(
                "The auxiliary autoregression is singular: its lags nearly determine each other. "
                "Take out a trend or a cycle first, by differences or regressors."
            ) from None
        return -inverse[:-1] @ rows, weights, inverse * used.sum()

    def polish(self, series: Series, theta: Array, inverse: Array) -> Array | None:
        """Broyden's steps from a similar series' solution; None if that is too far away."""
        kernel, inverse = self.kernel(series), inverse / len(series.values)
        step, length = -inverse @ (sums := kernel.equations(theta)), 0.5
        for _ in range(30):
            previous, length = length, np.abs(step).max()
            if not length < previous:
                break
            if length < 1e-8:
                return theta + step
            theta, sums = theta + step, kernel.equations(theta + step)
            following = -inverse @ sums
            inverse = inverse + np.outer(following, step @ inverse) / (
                step @ (step - following)
            )
            step = -inverse @ sums
        return None


def hint(series: Series, lags: int) -> Hint:
    """A rough robust autoregression, for starting values."""
    theta, _ = GM(lags, "biweight", 6.0).solve(series, tol=1e-3)
    return Hint(float(theta[-1]), theta[1:-2], math.exp(2 * theta[-2]))
