"""One-step predictions for any process, to name outliers and to clean a series."""

from typing import NamedTuple

import numpy as np
from scipy import special

from robusttsa._typing import Array
from robusttsa.indirect._gm import GMEstimator
from robusttsa.indirect._series import Series
from robusttsa.indirect._simulator import Simulator
from robusttsa.processes._arma_garch import ArmaGarch, Coefficients
from robusttsa.processes._paths import NO_SCREEN, Screen
from robusttsa.processes._polynomials import from_partials, to_partials
from robusttsa.processes._structural import EDGE

_ROWS = 50_000
_VARIANCES = (
    (0, 0),
    (0.1, 0),
    (0.4, 0),
    (0.04, 0.95),
    (0.08, 0.9),
    (0.12, 0.8),
    (0.2, 0.6),
    (0.2, 0.75),
)


class Predictor(NamedTuple):
    """The process' own filter or, with the `sizes` of its clean residuals, an approximation."""

    coefficients: Coefficients
    sizes: Array | None

    @classmethod
    def of(cls, simulator: Simulator, params: Array) -> "Predictor":
        process = simulator.process
        if isinstance(process, ArmaGarch):
            return cls(process._parts(params), None)
        y = simulator.draw(params, _ROWS, np.random.default_rng(0)).values
        theta, _ = GMEstimator(max(process._orders.lags, 1), "huber", np.inf).solve(
            Series(y)
        )
        ar, variance = (
            from_partials(to_partials(theta[1:-2]).clip(-EDGE, EDGE)),
            np.exp(2 * theta[-2]),
        )
        fits = []
        for a, b in _VARIANCES:
            weights = np.array([a], float), np.array([b], float)
            fit = Coefficients(
                y.mean() * (1 - ar.sum()),
                ar,
                np.empty(0),
                variance * (1 - a - b),
                *weights,
            )
            mean, spread, _ = fit.filter(y, NO_SCREEN)
            squares = (y - mean) ** 2 / spread
            fits.append((np.mean(np.log(spread) + squares), fit, squares))
        _, fit, squares = min(fits, key=lambda entry: entry[0])
        return cls(fit, np.quantile(np.sqrt(squares), 1 - np.logspace(0, -3, 31)))

    def cutoff(self, alpha: float) -> float:
        """The standardised residual that a share `alpha` of clean rows exceeds."""
        normal = float(-special.ndtri(alpha / 2))
        if self.sizes is None:
            return normal
        # Beyond the simulated quantiles, the last decade's rise goes on.
        decades, rise = -np.log10(alpha), self.sizes[-1] - self.sizes[-11]
        return float(
            np.interp(decades, np.linspace(0, 3, 31), self.sizes)
            + max(decades - 3, 0) * rise
        )

    def screen(self) -> Screen:
        low = self.cutoff(0.001)
        return Screen(low, 1.3 * low, 4)

    def run(self, series: Series, screen: Screen, steps: int = 0) -> Array:
        """The filter's three rows, on the time grid and `steps` rows beyond."""
        y = (
            series.values
            if series.present is None
            else np.where(series.present, series.values, np.nan)
        )
        return self.coefficients.filter(np.r_[y, np.full(steps, np.nan)], screen)
