"""A user's series for the wavelet estimators: its clock, its levels and its defects."""

import math
from typing import Any

import numpy as np
from statsmodels.tools.sm_exceptions import EstimationWarning

from robusttsa._checks import check_count, check_number
from robusttsa._typing import Array
from robusttsa.base._estimate import Note
from robusttsa.data._sample import Sample, read_sample
from robusttsa.data._time import as_series
from robusttsa.numerics._scatter import centre_and_spread
from robusttsa.wavelets._filters import filter_width
from robusttsa.wavelets._layout import Layout
from robusttsa.wavelets._transform import Scales, most_levels

_SAMPLE_ROWS = 20_000
_STUCK = 32
_FAR = 1e30


def read_rate(sample_rate: Any) -> float | None:
    return (
        None
        if sample_rate is None
        else check_number("sample_rate", sample_rate, 0, math.inf)
    )


def read_series(
    endog: Any, exog: Any, missing: str, sample_rate: Any
) -> tuple[Sample, float | None]:
    """The sample, with dropped readings as gaps, and its rate in hertz if that is known."""
    rate, sample = read_rate(sample_rate), read_sample(endog, exog, missing)
    sample, inferred = as_series(sample, missing)
    return sample, rate or inferred


def read_levels(levels: Any, layout: Layout, order: int) -> int:
    """By default, all that have more than one coefficient."""
    most, longest = most_levels(layout, order), np.diff(layout.segments()).max()
    if levels is None:
        levels = max(most - (filter_width(order, most) == longest), 1)
    if check_count("levels", levels, 1, 60) > most:
        raise ValueError(
            f"Too few rows: {levels} level(s) need {filter_width(order, levels):,} consecutive "
            f"observations, but there are {longest:,}. Lower levels, or supply more data."
        )
    return int(levels)


def location(y: Array) -> tuple[float, float]:
    """A typical value, and a typical change from one row to the next."""
    stride = len(y) // _SAMPLE_ROWS | 1
    with np.errstate(over="ignore"):
        unit = centre_and_spread((y[1::stride] - y[:-1:stride])[:, None])[1][0]
    return float(np.median(y[::stride])), float(unit or np.ptp(y))


def standardised(y: Array, centre: float, unit: float, classical: bool) -> Array:
    """A copy in working units."""
    with np.errstate(over="ignore"):
        z = y - centre
        z /= unit
    if max(z.max(), -z.min()) > _FAR:
        if classical:
            raise ValueError(
                f"The data hold a value more than {_FAR:g} times their usual change, which "
                "the classical estimator cannot bear. Correct it, or use efficiency < 1."
            )
        np.clip(z, -_FAR, _FAR, out=z)
    return z


def tie_notes(y: Array, refuse: bool) -> list[Note]:
    """What repeated values do to a robust estimate; with `refuse`, raise if it is void."""
    repeats = y[1:] == y[:-1]
    if (share := np.count_nonzero(repeats) / len(repeats)) > 0.3:
        text = (
            f"{share:.0%} of the values repeat the one before, as with coarse quantisation or "
            "a stuck sensor, so the robust estimator takes ordinary changes for outliers. "
            "Use efficiency=1, average over blocks, or mark stuck rows as missing."
        )
        if refuse and share > 0.5:
            raise ValueError(text)
        return [Note(text, EstimationWarning)]
    stuck = repeats[: len(repeats) // _STUCK * _STUCK].reshape(-1, _STUCK).all(axis=1)
    if not stuck.any():
        return []
    text = (
        f"The series is stuck at one value around row {_STUCK * np.argmax(stuck)}, and for "
        f"at least {_STUCK * stuck.sum()} rows in all, which lowers the estimates. Mark such "
        "rows as missing and pass missing='drop'."
    )
    return [Note(text, EstimationWarning)]


def unusable_scales(scales: Scales) -> str:
    """Name the scales without an estimate, and why; empty if there is none."""
    lacking, empty = np.isnan(scales.variance), scales.counts == 0
    reasons = {
        "the robust equation has no root": lacking & ~empty,
        "every coefficient spans a level shift": empty,
    }
    return " ".join(
        f"There is no estimate at scale {', '.join(map(str, 2 << np.flatnonzero(where)))}: {why}."
        for why, where in reasons.items()
        if where.any()
    )
