"""The bounded score's moments when the innovations follow the reference model.

Efficiency is (det V_classical / det V_robust)^(1/k). Unlike the ratio of traces in
section 5.4 of Mancini et al. (2005), it does not change with the units of the data.
"""

import math
from dataclasses import replace

import numpy as np

from robusttsa import _kernels
from robusttsa._typing import Array, BoolArray
from robusttsa.numerics._calibration import calibrate
from robusttsa.volatility._fit import Fit

# c must exceed the root of the dimension, and by this factor for (11) to be solvable.
LEAST_MARGIN = 1.03
_SUGGESTED_MARGIN = 1.05
_TOLERANCE = 1e-3  # in the log odds of the efficiency
# Beyond these radii, all scores are clipped or none is.
_RADII = (math.exp(-6), math.exp(7))


class TooEfficientError(ValueError):
    """Even the least c gives more efficiency than was asked for."""


def log_size(matrix: Array) -> float:
    """The log of the geometric mean of the eigenvalues."""
    return float(np.linalg.slogdet(matrix)[1] / len(matrix))


class ExpectedScore:
    """Expectations over the innovations, given k1 and k2 at the `chosen` times of a filter.

    Parameters that are held at one value are left out.
    """

    def __init__(self, fit: Fit, recursion: _kernels.Filter, chosen: BoolArray) -> None:
        self._dynamics = fit.dynamics
        self._free = np.flatnonzero(fit.dynamics.bounds().free)
        k = len(self._free)
        fixed = _kernels.Filter(np.ones(np.count_nonzero(chosen)), k)
        for target, source in zip(fixed.vectors(), recursion.vectors(), strict=True):
            target[:] = source[np.ix_(self._free, chosen)]
        self.score = _kernels.BoundedScore(fixed, fit.reference.for_kernel())
        unscreened = replace(fit.reference, screened=False)
        classical = _kernels.BoundedScore(fixed, unscreened.for_kernel())
        self.information, _ = classical.expected_moments(np.eye(k), math.inf)
        self.bound = math.sqrt(k)

    def ridge(self, c: float) -> Array:
        return self._dynamics.ridge(c)[np.ix_(self._free, self._free)]

    def avar(self, metric: Array, c: float) -> Array:
        """The asymptotic covariance D^-1 E[psi psi'] D^-1 of equation (9)."""
        slope, second = self.score.expected_moments(metric, c)
        inverse = np.linalg.inv(slope)
        return np.asarray(inverse @ second @ inverse)

    def efficiency(self, c: float) -> float:
        if c == math.inf:
            return 1.0
        clipping = _Clipping(self, c)

        # Like an efficiency, this share rises from zero to one, so the same search serves.
        def share_above_bound(radius: float) -> float:
            clipping.efficiency_at(radius)
            return 1 - self.bound / clipping.c

        goal = 1 - self.bound / c
        lowest, highest = _RADII
        calibrate(
            share_above_bound,
            goal,
            guess=clipping.radius,
            lowest=lowest,
            highest=highest,
            tol=_TOLERANCE,
        )
        return clipping.efficiency

    def tuning(self, efficiency: float, guess: float) -> float:
        """The c that gives `efficiency`."""
        clipping = _Clipping(self, guess)
        lowest, highest = _RADII
        reached = calibrate(
            clipping.efficiency_at,
            efficiency,
            guess=clipping.radius,
            lowest=lowest,
            highest=highest,
            tol=_TOLERANCE,
        ).efficiency
        if clipping.c < LEAST_MARGIN * self.bound or reached > efficiency + 0.01:
            least = self.efficiency(_SUGGESTED_MARGIN * self.bound)
            raise TooEfficientError(
                f"efficiency={efficiency:g} needs a tuning constant at or below its bound "
                f"{self.bound:.3g} for this model. Use efficiency >= {least + 0.005:.2f}."
            )
        if 1 - reached > 1.1 * (1 - efficiency):  # the loss is a tenth more than asked
            raise ValueError(
                f"efficiency={efficiency:g} is out of reach: screening outliers leaves "
                f"at most {reached:.3f}. Lower it, or pass screen=False."
            )
        return clipping.c


class _Clipping:
    """The ellipsoid at which the score is clipped, which is c^2 times the metric.

    A search sets its `radius`, in the classical score's standard deviations. Each trial
    takes one step of (11) for its shape, and c is then read off. That converges fast even
    near c's bound, where iterating (11) for a given c crawls.
    """

    def __init__(self, expected: ExpectedScore, c: float) -> None:
        self.expected = expected
        self.c = c
        self.efficiency = math.nan
        self.metric = expected.information + expected.ridge(c)
        self._log_information = log_size(expected.information)

    @property
    def radius(self) -> float:
        return self.c * math.exp((log_size(self.metric) - self._log_information) / 2)

    def efficiency_at(self, radius: float) -> float:
        size = self._log_information + 2 * math.log(radius)
        ellipsoid = self.metric * math.exp(size - log_size(self.metric))
        slope, second = self.expected.score.expected_moments(ellipsoid, 1)
        self.metric = second + self.expected.ridge(self.c)
        self.c = math.exp((size - log_size(self.metric)) / 2)
        log_efficiency = 2 * log_size(slope) - log_size(second) - self._log_information
        self.efficiency = min(math.exp(log_efficiency), 1.0)
        return self.efficiency
