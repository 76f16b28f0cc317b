"""The data as the auxiliary model sees them: less their regression, and standardised."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from robusttsa._typing import Array, IntArray
from robusttsa.data._design import FAR, Design, refuse_clipped
from robusttsa.indirect._regression import Slopes, regress
from robusttsa.indirect._series import Series, Units
from robusttsa.numerics._scatter import centre_and_spread

_MAD_TO_SD = 1.4826


@dataclass
class WorkingData:
    """The working series is ``(design.y - regression - centre) / unit``.

    `design` has a constant first, which is no parameter of the regression.
    """

    design: Design
    positions: IntArray | None
    slopes: Slopes | None = None
    centre: float = 0.0
    unit: float = 1.0

    @property
    def nobs(self) -> int:
        return len(self.design.y)

    @property
    def beta(self) -> Array:
        """The regression's coefficients, in the design's coordinates."""
        return np.empty(0) if self.slopes is None else self.slopes.theta

    def _resid(self) -> Array:
        return self.design.resid(np.r_[0, self.beta])

    @cached_property
    def series(self) -> Series:
        standardised = (self._resid() - self.centre) / self.unit
        return Series.of(np.clip(standardised, -FAR, FAR), self.positions)

    def units(self, beta: Array | None = None) -> Units:
        """From the working series to the user's, less the regression with slopes `beta`."""
        design = self.design
        if beta is None:
            beta = self.beta
        # The design centres its regressors, and the user's regression does not.
        regression_offset = design.jacobian[0, 1:] @ beta
        centre = design.y_centre + design.y_scale * self.centre + regression_offset
        return Units(float(centre), design.y_scale * self.unit)

    def regressed(self, robust: bool, rng: np.random.Generator) -> "WorkingData":
        """These data with their regression fitted."""
        if not robust:
            refuse_clipped(self.design)
        if len(self.design.x) == 1:
            return self
        return replace(self, slopes=regress(self.design, self.positions, robust, rng))

    def standardised(self) -> "WorkingData":
        """These data with the centre and the unit of the regression's residuals."""
        (centre,), (spread,) = centre_and_spread(self._resid()[:, None])
        return replace(self, centre=float(centre), unit=_MAD_TO_SD * float(spread))

    def with_series(self, series: Series) -> "WorkingData":
        """New data: the same regression and gaps, plus another working series."""
        errors = self.centre + self.unit * self.series.observed(series.values)
        y = errors + np.r_[0, self.beta] @ self.design.x
        return replace(self, design=replace(self.design, y=y, clipped=False))
