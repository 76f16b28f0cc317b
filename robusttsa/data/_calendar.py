"""The calendar that a sample's labels follow, and the labels beyond its end."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.errors import OutOfBoundsDatetime, OutOfBoundsTimedelta
from statsmodels.tools.sm_exceptions import ValueWarning

from robusttsa._checks import warn
from robusttsa._typing import Array, BoolArray, IntArray
from robusttsa.data._dates import as_dates, in_form_of

# A frequency is inferred from the last labels or, if they are irregular, the very last.
_TAIL = 64
_SHORT_TAIL = 12
# A weekday is closed if it is this much rarer than the commonest; a market may hold a
# special session on it.
_CLOSED = 0.2
_MONDAY_TO_FRIDAY = [True] * 5 + [False] * 2
_SHORTEST_DAY = pd.Timedelta(hours=22)  # across a change of the clocks
_LAST_YEAR = 9999  # later dates cannot be printed
_TOO_LATE = (OutOfBoundsDatetime, OutOfBoundsTimedelta, OverflowError)


def on_every_period(
    values: Array, index: pd.Index | None, positions: IntArray | None, name: str
) -> Any:
    """The values with NaN in their gaps; labelled if the dates follow a frequency."""
    if positions is not None:
        grid = np.full(positions[-1] + 1, np.nan)
        grid[positions] = values
        return grid
    if isinstance(index, pd.PeriodIndex):
        return pd.Series(values, index, name=name)
    if isinstance(index, pd.DatetimeIndex):
        dates = pd.DatetimeIndex(index, freq="infer")
        if dates.freq:
            return pd.Series(values, dates, name=name)
    return values


def open_days(dates: pd.DatetimeIndex) -> BoolArray:
    """Mark the days of the week that daily data hold, from Monday."""
    counts = np.bincount(dates.day_of_week, minlength=7)
    return np.asarray(counts > _CLOSED * counts.max())


def _inferred(dates: pd.DatetimeIndex) -> Any:
    found = (
        pd.DatetimeIndex(dates[-n:], freq="infer").freq for n in (_TAIL, _SHORT_TAIL)
    )
    return next((freq for freq in found if freq is not None), None)


def _calendar_of(days: pd.DatetimeIndex) -> Any:
    """The offset that whole days follow; for trading days, the market's week."""
    steps = np.diff(days) / np.timedelta64(1, "D")
    if not steps.min() == 1 == np.median(steps):
        return _inferred(days)
    week = open_days(days).tolist()
    if all(week):
        return "D"
    return "B" if week == _MONDAY_TO_FRIDAY else pd.offsets.CDay(weekmask=week)


def _next_days(dates: pd.DatetimeIndex, steps: int) -> pd.DatetimeIndex | None:
    """By the wall clock, at the usual time of day; an hour that is skipped gives way."""
    wall = dates.tz_localize(None).as_unit("us")
    days = wall.normalize()
    if (freq := dates.freq or _calendar_of(days)) is None:
        return None
    later = pd.date_range(days[-1], periods=steps + 1, freq=freq, unit="us")
    later = later[1:] if later[0] == days[-1] else later[:-1]
    if time := (wall - days).value_counts().idxmax():
        later = later + time
    if later.year[-1] > _LAST_YEAR:
        return None
    with suppress(*_TOO_LATE):
        later = later.as_unit(dates.unit)
    if dates.tz is None:
        return later
    is_summer = np.ones(steps, bool)  # of an hour that comes twice, the first
    return later.tz_localize(dates.tz, ambiguous=is_summer, nonexistent="shift_forward")


def _next_dates(dates: pd.DatetimeIndex, steps: int) -> pd.DatetimeIndex | None:
    if len(dates) < 2:
        is_daily = not isinstance(dates.freq, pd.offsets.Tick | None)
    else:
        is_daily = np.diff(dates.values).min() >= _SHORTEST_DAY
    # Hours that add up to days keep their own pace across a change of the clocks.
    if is_daily and not isinstance(dates.freq, pd.offsets.Hour | pd.offsets.Minute):
        return _next_days(dates, steps)
    if (freq := dates.freq or _inferred(dates)) is None:
        return None
    return pd.date_range(dates[-1], periods=steps + 1, freq=freq)[1:].as_unit(
        dates.unit
    )


class Calendar(NamedTuple):
    """The last labels of a sample, which is enough to continue them.

    `strides` counts the periods between them, which a gap makes more than one. `trailing`
    counts the incomplete rows that followed them.
    """

    tail: pd.Index
    strides: IntArray
    trailing: int = 0

    @classmethod
    def of(cls, index: pd.Index | None, kept: np.ndarray) -> "Calendar":
        rows = np.flatnonzero(kept)[-_TAIL:]
        tail = pd.Index(rows) if index is None else index[-_TAIL:].copy(deep=True)
        return cls(tail, np.diff(rows), int(len(kept) - 1 - rows[-1]))

    def warn_of_origin(self) -> None:
        """Say so if forecasts do not begin where the user's data end."""
        if self.trailing:
            warn(
                f"The last {self.trailing} row(s) are missing (NaN), so the forecast's "
                f"origin is {self.tail[-1]}, and its first {self.trailing} step(s) are those "
                "rows. Raise steps to reach beyond them, or drop them.",
                ValueWarning,
            )

    def _next_numbers(self, tail: pd.Index, steps: int) -> pd.Index | None:
        spacing = np.diff(tail) // self.strides
        if not ((spacing == spacing[0]).all() and tail[1] > tail[0]):
            return None
        return pd.Index(tail[-1] + spacing[0] * np.arange(1, steps + 1), name=tail.name)

    def _continued(self, steps: int) -> pd.Index | None:
        dates = as_dates(self.tail)
        if dates is None:
            is_counted = self.tail.dtype.kind in "iu"
            return self._next_numbers(self.tail, steps) if is_counted else None
        if isinstance(dates, pd.PeriodIndex):
            later = pd.period_range(dates[-1] + 1, periods=steps)
        elif isinstance(dates, pd.DatetimeIndex):
            later = _next_dates(dates, steps)
        else:
            later = self._next_numbers(dates, steps)
        return None if later is None else in_form_of(self.tail, later)

    def future(self, steps: int) -> pd.Index:
        """Labels of the next `steps` rows.

        They count the horizon if there is no pattern, or if pandas' dates end too soon.
        """
        with suppress(*_TOO_LATE):
            if (labels := self._continued(steps)) is not None:
                return labels
        return pd.RangeIndex(1, steps + 1, name="horizon")
