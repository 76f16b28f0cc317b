"""Wavelet variances as the moments of a simulated process: Guerrier and Molinari, section 6."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import ndimage, special, stats

from robusttsa._checks import check_count, check_flag
from robusttsa._typing import Array, BoolArray
from robusttsa.indirect._auxiliary import Auxiliary

_MOST_LEVELS = 20
# By default the longest scale is at most this multiple of the cube root of the length. The
# default covariance sees a dependence over about that many rows.
_SCALE_PER_CUBE_ROOT = 3
# With fewer stretches of the longest scale, its variance is far from normal.
_FEWEST_STRETCHES = 8

# Huber's constant, in standard deviations: 90% efficient for a variance, 99% for a mean.
_TUNING = 2.0
# The mean of min(z^2, c^2) for a standard normal z.
_CONSISTENCY = float(
    special.chdtr(3, _TUNING**2) + _TUNING**2 * special.chdtrc(1, _TUNING**2)
)
_MOST_STEPS = 100
_TOLERANCE = 1e-10

# A spike is a value this far from the median of so many around it, in standard deviations
# of the series' steps. It fades out between the two: for white noise, 3.5 and 5.7 of its own.
_SPIKE_WINDOW = 5
_SPIKE_SIZES = (2.5, 4.0)

# A score skips the times with a gap among this many lags, which the two finest scales span.
MEMORY = 3
# A longer scale averages what is there, if that is this share of each half or more.
_LEAST_PRESENT = 0.7


@dataclass(frozen=True)
class WaveletMoments(Auxiliary):
    """A series' mean and log Haar wavelet variances, as the moments of any process.

    Give it as `auxiliary` to ``RobustEMM`` or ``RobustIndirect``. Called on a series, it
    returns them by name. For a sum of built-in terms, ``RobustGMWM`` needs no simulation.

    Parameters
    ----------
    levels : int, optional
        The scales are 2, 4, ... up to ``2 ** levels``. By default the longest is at most
        three times the cube root of the sample's length. With more, ``RobustEMM`` needs
        ``cov_type="nonrobust"`` or a bootstrap, and its J-test rejects too often.
    robust : bool
        Whether isolated spikes are faded out, and the mean and the variances are Huber's.
        The simulation gets the same treatment, so neither biases the fit.

    References
    ----------
    Guerrier and Molinari, Robust Inference for Time Series Models: a Wavelet-Based
    Framework, equation (2.5) and section 6.
    """

    # Saved results pickle it under its public name, so that this file is free to move.
    __module__ = "robusttsa"

    levels: int | None = None
    robust: bool = True

    def __post_init__(self) -> None:
        if self.levels is not None:
            check_count("levels", self.levels, 1, _MOST_LEVELS)
        check_flag("robust", self.robust)

    def _for_length(self, nobs: int) -> "WaveletMoments":
        """With the levels of a sample of this length, which its simulations must share."""
        if self.levels is not None:
            return self
        return replace(self, levels=self._count_levels(nobs))

    def _count_levels(self, nobs: int) -> int:
        if self.levels is not None:
            return self.levels
        longest = min(_SCALE_PER_CUBE_ROOT * np.cbrt(nobs), nobs / _FEWEST_STRETCHES)
        return int(math.log2(max(longest, 2)))

    def _check_length(self, nobs: int) -> None:
        fewest = _FEWEST_STRETCHES * 2 ** self._count_levels(nobs)
        if nobs < fewest:
            raise ValueError(
                f"Too few rows: these wavelet variances need at least {fewest}. Supply more "
                "data, or lower levels."
            )

    def _names(self, nobs: int) -> list[str]:
        levels = range(1, self._count_levels(nobs) + 1)
        return ["mean", *(f"log_variance[{2**level}]" for level in levels)]

    def __call__(self, endog: Array) -> pd.Series:
        """Return the moments of a series, which is NaN where it is missing."""
        terms = self._terms(endog)
        return pd.Series(terms.mean(axis=1), self._names(terms.shape[1]))

    def score(self, params: Array, endog: Array) -> Array:
        """Return each moment plus each observation's influence on it, from the fourth on.

        There are no `params`. `endog` is NaN where it is missing.
        """
        return self._terms(endog)[:, MEMORY:].T

    def _terms(self, endog: Array) -> Array:
        """A row per moment, whose mean is that moment."""
        values = np.array(endog, float)
        if values.ndim != 1:
            raise ValueError("endog must be one series.")
        levels = self._count_levels(len(values))
        is_present = ~np.isnan(values)
        if is_present.sum() <= 2**levels:
            raise ValueError(
                f"Too few rows for a scale of {2**levels}. Supply more data, or lower levels."
            )
        tuning = _TUNING if self.robust else math.inf
        if self.robust:
            values[is_present] = _without_spikes(values[is_present])

        terms = np.empty((levels + 1, len(values)))
        terms[0] = _spread_out(*_mean(values[is_present], tuning), is_present)
        # Sums and counts of the values present in the last 1, 2, 4, ... rows.
        sums = np.where(is_present, values, 0)
        counts = is_present.astype(float)
        for level in range(1, levels + 1):
            half = 2 ** (level - 1)
            means = sums / np.maximum(counts, 1)
            is_known = (
                np.minimum(counts[half:], counts[:-half]) >= _LEAST_PRESENT * half
            )
            coefficients = (means[half:] - means[:-half])[is_known] / 2
            is_counted = np.append(
                np.zeros(len(values) - len(is_known), bool), is_known
            )
            terms[level] = _spread_out(*_log_variance(coefficients, tuning), is_counted)
            sums = sums[half:] + sums[:-half]
            counts = counts[half:] + counts[:-half]
        return terms


def _spread_out(estimate: float, influence: Array, is_counted: BoolArray) -> Array:
    """For every time, the estimate plus the influence, which is zero where none is counted."""
    terms = np.full(len(is_counted), estimate)
    terms[is_counted] += influence
    return terms


def _without_spikes(values: Array) -> Array:
    """A spike would enter as many coefficients as a scale is long, and outvote the rest."""
    step = stats.median_abs_deviation(np.diff(values), scale="normal")
    if not step > 0:
        return values
    medians = ndimage.median_filter(values, _SPIKE_WINDOW, mode="mirror")
    deviations = values - medians
    kept = np.interp(np.abs(deviations) / step, _SPIKE_SIZES, (1, 0))
    return np.asarray(medians + kept * deviations)


def _mean(values: Array, tuning: float) -> tuple[float, Array]:
    """Huber's estimate, and each value's influence."""
    mean = float(np.median(values))
    spread = stats.median_abs_deviation(values, scale="normal")
    bound = tuning * spread if spread > 0 else math.inf
    for _ in range(_MOST_STEPS):
        deviations = values - mean
        slope = np.mean(np.abs(deviations) <= bound)
        influence = deviations.clip(-bound, bound) / slope
        step = float(influence.mean())
        mean += step
        if not abs(step) > _TOLERANCE * spread:
            break
    return mean, influence - step


def _log_variance(coefficients: Array, tuning: float) -> tuple[float, Array]:
    """The root of their equation (2.3) with Huber's weights, and each coefficient's influence.

    The equation is concave and piecewise linear in the variance, so Newton's steps from above
    end on its root. NaN if there is none, as when most coefficients are zero.
    """
    squares = coefficients**2
    if not squares.any():
        return math.nan, squares
    if tuning == math.inf:
        return math.log(squares.mean()), squares / squares.mean() - 1
    variance = squares.mean() / _CONSISTENCY
    for _ in range(_MOST_STEPS):
        is_inside = squares <= tuning**2 * variance
        slope = _CONSISTENCY - tuning**2 * (1 - is_inside.mean())
        previous = variance
        variance = (squares @ is_inside) / len(squares) / slope
        if not 0 < variance < (1 - _TOLERANCE) * previous:
            break
    if not variance > 0:
        return math.nan, squares
    bounded = np.minimum(squares / variance, tuning**2)
    return math.log(variance), (bounded - _CONSISTENCY) / slope
