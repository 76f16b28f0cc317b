"""Time indexes: their order, and labels beyond their end."""

from typing import Any

import numpy as np
import pandas as pd

from robusttsa._typing import IntArray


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
    if len(index) > 2 and (inferred := pd.infer_freq(index)):
        return inferred
    days = np.diff(index.tz_localize(None).normalize()) / np.timedelta64(1, "D")
    if days.min() == 1 == np.median(days):
        return "B" if (index.day_of_week < 5).all() else "D"
    return pd.infer_freq(index[-12:]) if len(index) >= 12 else None


def future_index(
    index: pd.Index | None, positions: IntArray | None, nobs: int, steps: int
) -> pd.Index:
    """Labels of the next `steps` rows; the horizon, if the index has no pattern."""
    if index is None:
        end = nobs if positions is None else positions[-1] + 1
        return pd.RangeIndex(end, end + steps)
    if isinstance(index, pd.PeriodIndex):
        return pd.period_range(index[-1] + 1, periods=steps, name=index.name)
    if isinstance(index, pd.DatetimeIndex):
        if (freq := _frequency(index)) is not None:
            dates = pd.date_range(index[-1], periods=steps + 1, freq=freq)
            return dates[1:].as_unit(index.unit).rename(index.name)
    elif index.dtype.kind in "ium":
        spacing = np.diff(index) // (1 if positions is None else np.diff(positions))
        if (spacing == spacing[0]).all() and index[1] > index[0]:
            labels = index[-1] + spacing[0] * np.arange(1, steps + 1)
            return pd.Index(labels, name=index.name)
    return pd.RangeIndex(1, steps + 1, name="horizon")
