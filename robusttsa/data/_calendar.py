"""The calendar that a sample's labels follow, and the labels beyond its end."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.errors import OutOfBoundsDatetime, OutOfBoundsTimedelta

from robusttsa._typing import Array, IntArray

# A frequency is inferred from the last labels or, if they are irregular, the very last.
_TAIL = 64
_SHORT_TAIL = 12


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


def _frequency(index: pd.DatetimeIndex) -> Any:
    """The calendar that the dates follow; for trading days, weekdays."""
    if index.freq is not None:
        return index.freq
    days = np.diff(index.tz_localize(None).normalize()) / np.timedelta64(1, "D")
    if days.min() == 1 == np.median(days):
        return "B" if (index.day_of_week < 5).all() else "D"
    inferred = (
        pd.DatetimeIndex(index[-n:], freq="infer").freq for n in (_TAIL, _SHORT_TAIL)
    )
    return next((freq for freq in inferred if freq is not None), None)


class Calendar(NamedTuple):
    """The last labels of a sample, which is enough to continue them.

    `strides` counts the periods between them, which a gap makes more than one.
    """

    tail: pd.Index
    strides: IntArray

    @classmethod
    def of(cls, index: pd.Index | None, kept: np.ndarray) -> "Calendar":
        rows = np.flatnonzero(kept)[-_TAIL:]
        tail = pd.Index(rows) if index is None else index[-_TAIL:].copy(deep=True)
        return cls(tail, np.diff(rows))

    def future(self, steps: int) -> pd.Index:
        """Labels of the next `steps` rows.

        They count the horizon if there is no pattern, or if pandas' dates end too soon.
        """
        tail = self.tail
        if isinstance(tail, pd.PeriodIndex):
            return pd.period_range(tail[-1] + 1, periods=steps, name=tail.name)
        if isinstance(tail, pd.DatetimeIndex):
            if (freq := _frequency(tail)) is not None:
                with suppress(OutOfBoundsDatetime, OutOfBoundsTimedelta, OverflowError):
                    dates = pd.date_range(tail[-1], periods=steps + 1, freq=freq)
                    return dates[1:].as_unit(tail.unit).rename(tail.name)
        elif tail.dtype.kind in "ium":
            spacing = np.diff(tail) // self.strides
            if (spacing == spacing[0]).all() and tail[1] > tail[0]:
                labels = tail[-1] + spacing[0] * np.arange(1, steps + 1)
                return pd.Index(labels, name=tail.name)
        return pd.RangeIndex(1, steps + 1, name="horizon")
