"""Time stamps: their order, their rate, and the periods that they skip."""

import datetime
import re

import numpy as np
import pandas as pd

from robusttsa._typing import Array, BoolArray, IntArray
from robusttsa.data._sample import BadValueError, Sample

_DAY = 86_400
# Steps in days that count as daily, with room for a change of the clocks.
_SHORTEST_DAILY = 0.9
_LONGEST_DAILY = 2
_FIRST_STEPS = 1000  # enough to tell daily stamps from others
_REGULAR_SHARE = 0.6  # stamps keep a rhythm if so many steps are near the usual one
_NEIGHBOURS = (
    5  # a delay lasts if it shows in the medians of so many stamps on either side
)
_LONGEST_HOLIDAY = 14  # days
_WEEKDAYS = 5 / 7
_DAYS_PER_TRADING_DAY = 1.5  # 7 / 5, and some holidays
_OUTAGE = 50  # periods; across a longer gap, their count is a guess
# Beyond this length, or the sample's, a gap separates no better and only costs memory.
_LONGEST_GAP = 100_000
_DATE = re.compile(
    r"\s*(\d{4}[-/.]\d{1,2}|\d{1,2}[-/.]\d{1,2}[-/.]\d{2}|\d{4}-?[QM]\d|"
    r"(\d+[ -])?[A-Za-z]{3,9}\.?[ -](\d+, )?(19|20)\d\d\b)"
)


def _as_dates(index: pd.Index | None) -> pd.Index | None:
    """An index of times, from one of date objects too; None for any other index."""
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex):
        return index
    if index is None or index.dtype.kind in "iufb" or isinstance(index, pd.MultiIndex):
        return None
    if isinstance(index[0], datetime.date):
        return pd.DatetimeIndex(pd.to_datetime(list(index), utc=True))
    if all(isinstance(label, str) and _DATE.match(label) for label in index[:5]):
        raise ValueError(
            f"The index holds dates as strings, such as {index[0]!r}, so their order cannot be "
            "checked. Parse them with data.index = pandas.to_datetime(data.index), or read "
            "the file with parse_dates=True."
        )
    return None


def _check_order(index: pd.Index) -> None:
    if index.hasnans:
        raise ValueError("The time index has missing stamps. Fill them in.")
    if not index.is_unique:
        raise ValueError(
            f"The time stamp {index[index.duplicated()][0]} is repeated, so the rows "
            "are not one series. Keep one row per stamp."
        )
    if not index.is_monotonic_increasing:
        row = int(np.argmax(index[1:] < index[:-1]))
        raise ValueError(
            f"The dates are not in rising order: {index[row + 1]} follows "
            f"{index[row]}. Sort the data with sort_index()."
        )


def _periods(times: Array, known: IntArray) -> IntArray | None:
    """The periods from each stamp to the next, of which `known` are certain.

    A late stamp is no dropped reading: only a delay that lasts counts. Stamps that keep
    no rhythm give None.
    """
    spans = np.diff(times) / known
    step = float(np.median(spans))
    usual = np.abs(spans - step) <= step / 2
    if usual.mean() < _REGULAR_SHARE:
        return None
    step = float(spans[usual].mean())
    periods = np.maximum(np.rint(np.diff(times) / step).astype(np.intp), known)
    rows = np.flatnonzero(periods > known)
    delays = times / step - np.r_[0, np.cumsum(known)]
    offsets = np.arange(_NEIGHBOURS)
    before = delays[np.maximum(rows[:, None] - offsets, 0)]
    after = delays[np.minimum(rows[:, None] + 1 + offsets, len(spans))]
    lasting = np.median(after, axis=1) - np.median(before, axis=1)
    periods[rows] = np.minimum(periods[rows], known[rows] + np.rint(lasting).clip(0))
    return periods


def _trading_periods(days: Array, known: IntArray) -> IntArray:
    """Weekends and holidays are no gaps; only a stop of over two weeks is."""
    spans = np.diff(days)
    is_stop = spans > _LONGEST_HOLIDAY + _DAYS_PER_TRADING_DAY * known
    return np.where(is_stop, np.rint(spans * _WEEKDAYS).astype(np.intp), known)


def _rate(seconds: Array, periods: IntArray, unbroken: BoolArray) -> float:
    """In hertz; over the whole span if there is no outage, since there jitter cancels."""
    if periods.max() < _OUTAGE:
        return float(periods.sum() / seconds[-1])
    return float(periods[unbroken].sum() / np.diff(seconds)[unbroken].sum())


def as_series(sample: Sample, missing: str) -> tuple[Sample, float | None]:
    """Check the order of any dates, and treat the periods that they skip as gaps.

    Also returns the rate in hertz, for regular stamps less than a day apart.
    """
    if (index := _as_dates(sample.labels)) is None or len(index) < 2:
        return sample, None
    _check_order(index)
    stamps = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    seconds = np.asarray((stamps - stamps[0]) / pd.Timedelta(seconds=1))
    known = np.diff(np.flatnonzero(sample.kept))
    first_steps = np.diff(seconds[: _FIRST_STEPS + 1]) / known[:_FIRST_STEPS]
    days = np.median(first_steps) / _DAY
    is_daily = (
        isinstance(stamps, pd.DatetimeIndex) and _SHORTEST_DAILY < days < _LONGEST_DAILY
    )
    if is_daily and stamps.day_of_week.nunique() < 7:
        periods: IntArray | None = _trading_periods(seconds / _DAY, known)
    else:
        periods = _periods(seconds, known)
    if periods is None:
        return sample, None
    if (dropped := periods > known).any():
        if missing.lower() != "drop":
            raise BadValueError(
                f"The time stamps skip {(periods - known).sum()} period(s), as with dropped "
                f"samples; the first gap follows {index[np.argmax(dropped)]}. Pass missing='drop' "
                "to respect the gaps, or pass the values without their index to close them."
            )
        periods = np.minimum(periods, np.maximum(known, max(len(index), _LONGEST_GAP)))
        sample = sample._replace(positions=np.r_[0, np.cumsum(periods)])
    if days >= _SHORTEST_DAILY:
        return sample, None
    return sample, _rate(seconds, periods, ~dropped)
