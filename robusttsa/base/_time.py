"""Time indexes: their order, and labels beyond their end."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from robusttsa._typing import IntArray

_TAIL = 64


def check_time_order(index: pd.Index | None, remedy: str = "") -> None:
    """Refuse dates that repeat or do not rise."""
    if not isinstance(index, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex):
        return
    if index.hasnans:
        raise ValueError(f"The time index has missing stamps. Fill them in{remedy}.")
    if not index.is_unique:
        raise ValueError(
            f"The time stamp {index[index.duplicated()][0]} is repeated, so the rows "
            f"are not one series. Keep one row per stamp{remedy}."
        )
    if not index.is_monotonic_increasing:
        row = int(np.argmax(index[1:] < index[:-1]))
        raise ValueError(
            f"The dates are not in rising order: {index[row + 1]} follows "
            f"{index[row]}. Sort the data with sort_index(){remedy}."
        )


def _frequency(index: pd.DatetimeIndex) -> Any:
    """The calendar that the dates follow; for trading days, weekdays."""
    if index.freq is not None:
        return index.freq
    days = np.diff(index.tz_localize(None).normalize()) / np.timedelta64(1, "D")
    if days.min() == 1 == np.median(days):
        return "B" if (index.day_of_week < 5).all() else "D"
    inferred = (pd.DatetimeIndex(index[-n:], freq="infer").freq for n in (_TAIL, 12))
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
        """Labels of the next `steps` rows; the horizon, if there is no pattern."""
        tail = self.tail
        if isinstance(tail, pd.PeriodIndex):
            return pd.period_range(tail[-1] + 1, periods=steps, name=tail.name)
        if isinstance(tail, pd.DatetimeIndex):
            if (freq := _frequency(tail)) is not None:
                dates = pd.date_range(tail[-1], periods=steps + 1, freq=freq)
                return dates[1:].as_unit(tail.unit).rename(tail.name)
        elif tail.dtype.kind in "ium":
            spacing = np.diff(tail) // self.strides
            if (spacing == spacing[0]).all() and tail[1] > tail[0]:
                labels = tail[-1] + spacing[0] * np.arange(1, steps + 1)
                return pd.Index(labels, name=tail.name)
        return pd.RangeIndex(1, steps + 1, name="horizon")
