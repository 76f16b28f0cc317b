"""The auxiliary estimators of RobustIndirect."""

import math

import numpy as np
from scipy import signal

from robusttsa._portable import Portable
from robusttsa._typing import Array
from robusttsa.indirect._gm import GM
from robusttsa.indirect._match import Match, inverse_root, long_run_sum
from robusttsa.indirect._series import Series
from robusttsa.processes._paths import Screen

_MOST_BLOCKS = 100
_GROSS, _USUAL_SIZE = Screen(6, 12), 1.0


class AutoregressionMatch(Match):
    """An autoregression of the series and, if there are two, one of its residuals' sizes.

    Those residuals come from the data's own coefficients, for a simulation too. The sizes
    are bounded, since gross ones fade to a usual one, so least squares serves for them.
    """

    def __init__(self, fits: list[GM], data: Series) -> None:
        self.fits, self.thetas, self.converged = fits, list[Array](), True
        self.memory, self.names, parts = sum(fit.lags for fit in fits), [], []
        self.inverses: list[Array] = []
        for i, fit in enumerate(fits):
            theta, converged = fit.solve(series := self._input(i, data))
            self.thetas.append(theta)
            self.converged &= converged
            rows, weights, inverse = fit.expansion(series, theta)
            parts.append((rows, weights))
            self.inverses.append(inverse)
            names = ["const", *(f"ar.L{lag + 1}" for lag in range(fit.lags)), "sigma2"]
            self.names += [f"size.{name}" if i else name for name in names]
        self.target = np.concatenate([theta[:-1] for theta in self.thetas])
        self.rows, self.weights = np.vstack([rows for rows, _ in parts]), parts[0][1]
        self.whitener = inverse_root(
            long_run_sum(self.rows, len(data.values), fits[0].lags)
        )

    def _input(self, i: int, series: Series) -> Series:
        if not i:
            return series
        theta, lags = self.thetas[0], self.fits[0].lags
        resid = (
            signal.lfilter(np.r_[1, -theta[1:-2]], 1, series.values) - theta[0]
        ) / math.exp(theta[-2])
        # Like the square for ordinary residuals, and like the logarithm for large ones.
        sizes = np.log1p(resid**2)
        if self.fits[0].c < math.inf:
            sizes += (1 - _GROSS.keep(resid)) * (_USUAL_SIZE - sizes)
        return Series(sizes, series.usable(lags) > 0)

    def value(self, series: Series) -> Array | None:
        parts = []
        for i, (fit, theta) in enumerate(zip(self.fits, self.thetas, strict=True)):
            rows = self._input(i, series)
            if (found := fit.polish(rows, theta, self.inverses[i])) is None:
                try:
                    found, converged = fit.solve(rows, tol=1e-8)
                except ValueError:  # the simulation is constant
                    return None
                if not converged:
                    return None
            parts.append(found[:-1])
        return np.concatenate(parts)

    def in_units(self, value: Array, centre: float, unit: float) -> Array:
        """The moments as constants, slopes and variances in the data's units."""
        value, lags = value.copy(), self.fits[0].lags
        value[0] = unit * value[0] + centre * (1 - value[1 : lags + 1].sum())
        value[lags + 1] += math.log(unit)
        scales = np.unique([lags + 1, len(value) - 1])
        value[scales] = np.exp(2 * value[scales])
        return value

    def contamination_effects(self, clean: Series, sizes: Array) -> Array:
        """Martin and Yohai's (1986) influence curve of additive outliers, a row per size."""
        spacing, effects = self.memory + 1, []
        for i, (fit, theta) in enumerate(zip(self.fits, self.thetas, strict=True)):
            theta, _ = fit.solve(
                self._input(i, clean), None if fit.c < math.inf else theta
            )
            changes = np.zeros((len(sizes), len(theta)))
            for size, change in zip(sizes, changes, strict=True):
                # Every row takes its turn, and no two outliers enter the same equation.
                for phase in range(spacing):
                    values = clean.values.copy()
                    values[phase::spacing] += size
                    change += fit.kernel(self._input(i, Series(values))).equations(
                        theta
                    )
            effects.append(
                -np.linalg.solve(fit.slope(self._input(i, clean), theta), changes.T)[
                    :-1
                ]
            )
        return np.vstack(effects).T


class OwnEstimatorMatch(Match):
    """A user's function of a series. Its influence comes from leaving out blocks of rows."""

    def __init__(
        self, function: Portable, data: Series, centre: float, unit: float
    ) -> None:
        if data.present is not None:
            raise ValueError(
                "An own auxiliary estimator cannot skip gaps. Fill them, or use the built-in one."
            )
        self.function, self.centre, self.unit = function, centre, unit
        self.converged, self.memory, count = True, 0, len(data.values)
        first = function.get()(centre + unit * data.values)
        self.target = self._checked(data)
        labels = (
            first.keys()
            if hasattr(first, "keys")
            else (f"a{j + 1}" for j in range(len(self.target)))
        )
        self.names, self.weights = list(map(str, labels)), np.ones(count)
        blocks = np.array_split(
            np.arange(count),
            min(max(count // 10, 2 * len(self.target) + 2), _MOST_BLOCKS),
        )
        pulls = np.array(
            [self._checked(Series(np.delete(data.values, block))) for block in blocks]
        )
        pulls = (pulls.mean(axis=0) - pulls) * math.sqrt(1 - 1 / len(blocks))
        lengths = np.array([len(block) for block in blocks])
        self.rows, self.whitener = (
            np.repeat(pulls.T / lengths, lengths, axis=1),
            inverse_root(pulls.T @ pulls),
        )

    def _checked(self, series: Series) -> Array:
        if (found := self.value(series)) is None:
            raise ValueError(
                "The auxiliary estimator returned NaN or infinity on the data. Correct it."
            )
        return found

    def value(self, series: Series) -> Array | None:
        with np.errstate(all="ignore"):
            found = self.function.get()(self.centre + self.unit * series.values)
        values = np.ravel(
            np.array(list(found.values()) if isinstance(found, dict) else found, float)
        )
        return values if np.isfinite(values).all() else None

    def in_units(self, value: Array, centre: float, unit: float) -> Array:
        return value

    def contamination_effects(self, clean: Series, sizes: Array) -> Array:
        """By contaminating one row in 200."""
        base, marks = self._checked(clean), np.arange(len(clean.values)) % 200 == 100
        return np.array(
            [
                (self._checked(Series(clean.values + size * marks)) - base)
                / marks.mean()
                for size in sizes
            ]
        )
