"""Time stamps: their order, their rate, and the periods that they skip."""

import datetime
import re

import numpy as np
import pandas as pd

from robusttsa._typing import Array, IntArray
from robusttsa.data._sample import BadValueError, Sample

_DAY = 86_400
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
    if usual.mean() < 0.6:
        return None
    step = float(spans[usual].mean())
    periods = np.maximum(np.rint(np.diff(times) / step).astype(np.intp), known)
    rows = np.flatnonzero(periods > known)
    delays = times / step - np.r_[0, np.cumsum(known)]
    around = delays[np.clip(rows[:, None] + np.arange(-4, 6), 0, len(spans))]
    lasting = np.median(around[:, 5:], axis=1) - np.median(around[:, :5], axis=1)
    periods[rows] = np.minimum(periods[rows], known[rows] + np.rint(lasting).clip(0))
    return periods


def _trading_periods(days: Array, known: IntArray) -> IntArray:
    """Weekends and holidays are no gaps; only a stop of over two weeks is."""
    spans = np.diff(days)
    return np.where(
        spans > 14 + 1.5 * known, np.rint(spans * 5 / 7).astype(np.intp), known
    )


def as_series(sample: Sample, missing: str) -> tuple[Sample, float | None]:
    """Check the order of any dates, and treat the periods that they skip as gaps.

    Also returns the rate in hertz, for regular stamps less than a day apart.
    """
    if (index := _as_dates(sample.labels)) is None or len(index) < 2:
        return sample, None
    _check_order(index)
    stamps = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    seconds, known = (
        np.asarray((stamps - stamps[0]) / pd.Timedelta(seconds=1)),
        np.diff(np.flatnonzero(sample.kept)),
    )
    step = np.median(np.diff(seconds[:1001]) / known[:1000]) / _DAY
    if (
        0.9 < step < 2
        and isinstance(stamps, pd.DatetimeIndex)
        and stamps.day_of_week.nunique() < 7
    ):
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
        # Beyond this length a gap separates as well, and costs no more memory.
        periods = np.minimum(periods, np.maximum(known, max(len(index), 100_000)))
        sample = sample._replace(positions=np.r_[0, np.cumsum(periods)])
    usual = ~dropped
    # Over the whole span jitter cancels, but across an outage the count of periods is a guess.
    counted = (
        np.cumsum(periods)[-1] / seconds[-1]
        if periods.max() < 50
        else periods[usual].sum() / np.diff(seconds)[usual].sum()
    )
    return sample, float(counted) if step < 0.9 else None
