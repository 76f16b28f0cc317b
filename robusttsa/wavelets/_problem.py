"""A series with its regressors and settings, and the steps from there to the scales."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from robusttsa._typing import Array, IntArray
from robusttsa.data._design import Design
from robusttsa.processes._latent import Latent
from robusttsa.wavelets import _mean, _screen, _series
from robusttsa.wavelets._covariance import rough_spectrum
from robusttsa.wavelets._layout import NOTHING, Layout
from robusttsa.wavelets._psi import Psi
from robusttsa.wavelets._transform import Scales


class Prepared(NamedTuple):
    """The scales of the residuals at `beta`; `shifts` and `replaced` were taken out."""

    beta: Array
    scales: Scales
    screening: _screen.Screening | None
    rotated: _mean.Rotated | None


@dataclass
class Problem:
    """`noise` is the process without its drift, which is the last regressor.

    If there are regressors, `design` spans a constant. Its first `nuisance` columns,
    none or one, are no parameters.
    """

    endog: Array
    positions: IntArray | None
    layout: Layout
    centre: float
    unit: float
    design: Design | None
    nuisance: int
    noise: Latent
    has_level: bool
    psi: Psi
    screen: bool
    efficient: bool
    levels: int

    @property
    def robust(self) -> bool:
        return self.psi.c < math.inf

    @property
    def x(self) -> Array:
        return np.empty((0, len(self.endog))) if self.design is None else self.design.x

    def resid(self, beta: Array) -> Array:
        """A new array of the residuals in working units, on the layout's rows."""
        resid = _series.standardised(
            self.endog, self.centre, self.unit, not self.robust
        )
        if len(beta):
            resid -= beta @ self.x
        return self.layout.spread(resid)

    def _clean(
        self, beta: Array, no_shift: IntArray = NOTHING
    ) -> tuple[Array, _screen.Screening | None]:
        if not self.robust:
            return _screen.bridge(self.resid(beta), self.layout), None
        screening = _screen.screen(self.resid(beta), self.layout, no_shift)
        return screening.series, screening

    def _scales(self, series: Array, screening: _screen.Screening | None) -> Scales:
        shifts, replaced = (
            (screening.shifts, len(screening.replaced)) if screening else (NOTHING, 0)
        )
        fewest = len(self.noise.param_names) + 1
        return Scales.of(
            series, self.layout, self.psi, self.levels, 1, shifts, replaced, fewest
        )

    def rotate(
        self, series: Array, screening: _screen.Screening | None
    ) -> _mean.Rotated:
        taken_out = (screening.shifts, screening.replaced) if screening else ()
        return _mean.Rotated.of(self.x, series, self.layout, self.has_level, *taken_out)

    def _coefficients(self, rng: np.random.Generator) -> Array:
        """Coefficients good enough to leave the wavelet variances unaffected."""
        layout, zero = self.layout, np.zeros(len(self.x))
        beta = _mean.first_coefficients(
            self.x, layout.gather(self.resid(zero)), self.robust, rng
        )
        if not beta.any():
            return beta
        # The first estimate of a step's effect is so rough that it would leave a shift.
        series, screening = self._clean(beta, _mean.jumps(layout.spread(self.x)))
        rotated = self.rotate(series, screening)
        for _ in range(6):
            scales = self._scales(series, screening)
            if not len(scales.usable):
                break
            change, cov = rotated.step(rough_spectrum(scales))
            beta, series = beta + change, series - layout.spread(change @ self.x)
            if (change**2 <= 0.1 * np.diag(cov)).all():
                break
        return beta

    def prepare(self, rng: np.random.Generator) -> Prepared:
        beta = np.empty(0) if self.design is None else self._coefficients(rng)
        if (
            self.robust
            and not self.screen
            and self.design is None
            and not len(self.layout.gaps)
        ):
            return Prepared(beta, self._scales(self.resid(beta), None), None, None)
        series, screening = self._clean(beta)
        rotated = None if self.design is None else self.rotate(series, screening)
        if screening is None or self.screen:
            return Prepared(beta, self._scales(series, screening), screening, rotated)
        return Prepared(
            beta,
            self._scales(screening.bridged(self.resid(beta)), None),
            screening,
            rotated,
        )
