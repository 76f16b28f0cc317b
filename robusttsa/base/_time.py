"""Time indexes: their order, and labels beyond their end."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from robusttsa._typing import Array, IntArray
from robusttsa.base._inputs import BadValueError, Sample

_TAIL = 64
_DAY = 86_400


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


def _periods(seconds: Array, known: IntArray) -> IntArray:
    """The periods from each stamp to the next, of which `known` are certain.

    A late stamp is no dropped reading: only a delay that lasts counts.
    """
    spans = np.diff(seconds)
    step = float(np.median(spans / known))
    usual = np.abs(spans / known - step) <= step / 2
    step = float(np.mean((spans / known)[usual])) if usual.any() else step
    periods = np.maximum(np.rint(spans / step).astype(np.intp), known)
    rows = np.flatnonzero(periods > known)
    delays = seconds / step - np.r_[0, np.cumsum(known)]
    around = delays[np.clip(rows[:, None] + np.arange(-4, 6), 0, len(spans))]
    lasting = np.median(around[:, 5:], axis=1) - np.median(around[:, :5], axis=1)
    periods[rows] = np.minimum(periods[rows], known[rows] + np.rint(lasting).clip(0))
    return periods


def read_clock(sample: Sample, missing: str) -> tuple[Sample, float | None]:
    """For stamps less than a day apart: the rate, and dropped readings as gaps."""
    index = sample.labels
    if not isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        return sample, None
    seconds = np.asarray((index - index[0]) / pd.Timedelta(seconds=1))
    known = np.diff(np.flatnonzero(sample.kept))
    if np.median(np.diff(seconds[:1001]) / known[:1000]) > 0.9 * _DAY:
        return sample, None
    periods = _periods(seconds, known)
    if (dropped := periods > known).any():
        if missing.lower() != "drop":
            raise BadValueError(
                f"The time stamps show {(periods - known).sum()} dropped sample(s), the first "
                f"after {index[np.argmax(dropped)]}. Pass missing='drop' to treat them as "
                "gaps, or pass the values without their index to ignore them."
            )
        sample = sample._replace(positions=np.r_[0, np.cumsum(periods)])
    return sample, float(periods.sum() / seconds[-1])


def on_every_period(
    values: Array, index: pd.Index | None, positions: IntArray | None, name: str
) -> Any:
    """The values with NaN in their gaps; labelled if the dates follow a frequency."""
    if positions is not None:
        values, observed = np.full(positions[-1] + 1, np.nan), values
        values[positions] = observed
    elif isinstance(index, pd.PeriodIndex):
        return pd.Series(values, index, name=name)
    elif (
        isinstance(index, pd.DatetimeIndex)
        and (dates := pd.DatetimeIndex(index, freq="infer")).freq
    ):
        return pd.Series(values, dates, name=name)
    return values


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
