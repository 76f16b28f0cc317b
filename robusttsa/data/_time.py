"""A sample's time index: its order, its calendar, and the gaps in it."""

import datetime
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from robusttsa._typing import Array, IntArray
from robusttsa.data._rhythm import Rhythm, find_rhythm
from robusttsa.data._sample import BadValueError, Sample

_DAY = 86_400
# Steps in days that count as daily, with room for a change of the clocks.
_SHORTEST_DAILY = 0.9
_LONGEST_DAILY = 2
_FIRST_STEPS = 1000  # enough to tell daily stamps from others
_LONGEST_HOLIDAY = 14  # days
_WEEKDAYS = 5 / 7
_DAYS_PER_TRADING_DAY = 1.5  # 7 / 5, and some holidays
# Beyond this length, or the sample's, a gap separates no better and only costs memory.
_LONGEST_GAP = 100_000
_DATE = re.compile(
    r"\s*(\d{4}[-/.]\d{1,2}|\d{1,2}[-/.]\d{1,2}[-/.]\d{2}|\d{4}-?[QM]\d|"
    r"(\d+[ -])?[A-Za-z]{3,9}\.?[ -](\d+, )?(19|20)\d\d\b)"
)


def as_dates(index: pd.Index | None) -> pd.Index | None:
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


def _repeated(index: pd.Index) -> ValueError:
    return ValueError(
        f"The time stamp {index[index.duplicated()][0]} is repeated, so the rows are not "
        "one series. Keep one row per stamp. Only a sensor's batches may share stamps, if "
        "they never fall and sample_rate is given."
    )


def check_order(index: pd.Index) -> None:
    """Refuse stamps that are missing or that fall."""
    if index.hasnans:
        raise ValueError("The time index has missing stamps. Fill them in.")
    if index.is_monotonic_increasing:
        return
    if not index.is_unique:
        raise _repeated(index)
    row = int(np.argmax(index[1:] < index[:-1]))
    raise ValueError(
        f"The dates are not in rising order: {index[row + 1]} follows "
        f"{index[row]}. Sort the data with sort_index(), or cut them there if a clock "
        "was set back."
    )


def seconds_from_first(index: pd.Index) -> Array:
    stamps = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    return np.asarray((stamps - stamps[0]) / pd.Timedelta(seconds=1))


def _trading_periods(days: Array, known: IntArray) -> IntArray:
    """Weekends and holidays are no gaps; only a stop of over two weeks is."""
    spans = np.diff(days)
    is_stop = spans > _LONGEST_HOLIDAY + _DAYS_PER_TRADING_DAY * known
    return np.where(is_stop, np.rint(spans * _WEEKDAYS).astype(np.intp), known)


def positions_of(periods: IntArray, known: IntArray) -> IntArray:
    """Each row's place on the time grid."""
    longest = np.maximum(known, max(len(known) + 1, _LONGEST_GAP))
    return np.r_[0, np.cumsum(np.minimum(periods, longest))]


class Timed(NamedTuple):
    """A sample with its gaps in place.

    `rate` is in hertz, for regular stamps less than a day apart. `is_irregular` says that
    there are stamps but no rhythm, so the rows count as evenly spaced.
    """

    sample: Sample
    rate: float | None = None
    is_irregular: bool = False


def as_series(sample: Sample, missing: str, rate: float | None = None) -> Timed:
    """Check the order of any dates, and treat the periods that they skip as gaps.

    `rate` is the nominal one of a sensor.
    """
    if (index := as_dates(sample.labels)) is None or len(index) < 2:
        return Timed(sample)
    check_order(index)
    seconds = seconds_from_first(index)
    known = np.diff(np.flatnonzero(sample.kept))
    first_steps = np.diff(seconds[: _FIRST_STEPS + 1]) / known[:_FIRST_STEPS]
    days = np.median(first_steps) / _DAY
    is_daily = (
        isinstance(index, pd.DatetimeIndex) and _SHORTEST_DAILY < days < _LONGEST_DAILY
    )
    rhythm: Rhythm | None
    if is_daily and index.day_of_week.nunique() < 7:
        rhythm = Rhythm(_trading_periods(seconds / _DAY, known), 1 / _DAY)
    else:
        rhythm = find_rhythm(seconds, known, rate)
    # Without a rate, batches under one stamp cannot be told from stacked series.
    if not (index.is_unique or (rate and rhythm and rhythm.is_batched)):
        raise _repeated(index)
    if rhythm is None:
        return Timed(sample, is_irregular=True)
    if (skipped := rhythm.periods - known).any():
        if missing.lower() != "drop":
            raise BadValueError(
                f"The time stamps skip {skipped.sum()} period(s), as with dropped samples; "
                f"the first gap follows {index[np.argmax(skipped > 0)]}. Pass missing='drop' "
                "to respect the gaps, or pass the values without their index to close them. "
                "If a sensor lost nothing, give its sample_rate."
            )
        sample = sample._replace(positions=positions_of(rhythm.periods, known))
    return Timed(sample, rhythm.rate if days < _SHORTEST_DAILY else None)
