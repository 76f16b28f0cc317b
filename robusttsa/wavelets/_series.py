"""A user's series for the wavelet estimators: its clock, its levels and its working units."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from robusttsa._checks import check_count, check_number
from robusttsa._typing import Array, IntArray
from robusttsa.data._design import FAR, Design
from robusttsa.data._sample import Sample, read_sample
from robusttsa.data._time import as_series
from robusttsa.numerics._scatter import centre_and_spread
from robusttsa.wavelets._filters import filter_width
from robusttsa.wavelets._layout import Layout

_SAMPLE_ROWS = 20_000  # enough to choose units
_MOST_LEVELS = 60  # the scales must fit into 64-bit integers


def read_rate(sample_rate: Any) -> float | None:
    if sample_rate is None:
        return None
    return check_number("sample_rate", sample_rate, 0, math.inf)


def read_series(
    endog: Any, exog: Any, missing: str, sample_rate: Any
) -> tuple[Sample, float | None]:
    """The sample, with dropped readings as gaps, and its rate in hertz if that is known."""
    rate = read_rate(sample_rate)
    sample, inferred = as_series(read_sample(endog, exog, missing), missing)
    return sample, rate or inferred


def read_levels(levels: Any, layout: Layout, order: int) -> int:
    """By default, all that have more than one coefficient."""
    longest = np.diff(layout.segments()).max()
    most = int(math.log2((longest - 1) / (2 * order - 1) + 1))  # inverts filter_width
    if levels is None:
        levels = most if filter_width(order, most) < longest else most - 1
        levels = max(levels, 1)
    if check_count("levels", levels, 1, _MOST_LEVELS) > most:
        raise ValueError(
            f"Too few rows: {levels} level(s) need {filter_width(order, levels):,} consecutive "
            f"observations, but there are {longest:,}. Lower levels, or supply more data."
        )
    return int(levels)


def centre_and_unit(y: Array) -> tuple[float, float]:
    """A typical value, and a typical change from one observation to the next."""
    odd_stride = len(y) // _SAMPLE_ROWS | 1
    with np.errstate(over="ignore"):
        changes = y[1::odd_stride] - y[:-1:odd_stride]
        _, (unit,) = centre_and_spread(changes[:, None])
    return float(np.median(y[::odd_stride])), float(unit or np.ptp(y))


@dataclass
class WorkingSeries:
    """A series with its gaps and regressors, in the units ``(endog - centre) / unit``.

    If there are regressors, `design` spans a constant. Its first `nuisance` columns,
    none or one, are no parameters. A drift is its last column.
    """

    endog: Array
    positions: IntArray | None
    layout: Layout
    centre: float
    unit: float
    design: Design | None = None
    nuisance: int = 0

    @property
    def x(self) -> Array:
        return np.empty((0, len(self.endog))) if self.design is None else self.design.x

    @property
    def times(self) -> IntArray:
        return np.arange(len(self.endog)) if self.positions is None else self.positions

    def resid(self, beta: Array, robust: bool) -> Array:
        """A new array of the residuals in working units, on the layout's rows."""
        with np.errstate(over="ignore"):
            resid = self.endog - self.centre
            resid /= self.unit
        if max(resid.max(), -resid.min()) > FAR:
            if not robust:
                raise ValueError(
                    f"The data hold a value more than {FAR:g} times their usual change, which "
                    "the classical estimator cannot bear. Correct it, or use efficiency < 1."
                )
            np.clip(resid, -FAR, FAR, out=resid)
        if len(beta):
            resid -= beta @ self.x
        return self.layout.spread(resid)

    def endog_from(self, resid: Array, beta: Array) -> Array:
        """The observations, in the data's units, that have these residuals."""
        return np.asarray(self.centre + self.unit * (resid + beta @ self.x))
