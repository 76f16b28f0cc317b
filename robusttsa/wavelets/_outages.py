"""Outages that the coarse scales bridge.

Only the sum over an outage matters to a filter that is much longer. So it is filled with
one value: the mean of its neighbours, plus a draw of the error of a mean over its rows.
"""

from typing import NamedTuple

import numpy as np

from robusttsa._typing import Array, IntArray
from robusttsa.wavelets._draws import normal_shocks
from robusttsa.wavelets._layout import NOTHING, Layout
from robusttsa.wavelets._rough import rough_variances


def _neighbours_mean(
    series: Array, at: IntArray, pieces: IntArray, reach: int
) -> Array:
    """Over `reach` rows on either side, within the piece that holds the row before."""
    first, last = pieces[np.searchsorted(pieces[:, 1], at)].T
    starts = np.maximum(at - reach, first)
    stops = np.minimum(at + reach, last)
    sums = np.r_[0, np.cumsum(series)]
    return np.asarray((sums[stops] - sums[starts]) / (stops - starts))


def _fills(series: Array, at: IntArray, lengths: IntArray, pieces: IntArray) -> Array:
    """A mean tells the level best over the averaging time with the least Allan variance."""
    variances = rough_variances(series)
    times = 2 ** np.arange(len(variances))
    means = _neighbours_mean(series, at, pieces, times[np.argmin(variances)])
    # The white noise that the averaging times from an outage's length upwards leave room for.
    densities = np.minimum.accumulate((2 * times * variances)[::-1])[::-1]
    own = np.searchsorted(times, lengths).clip(max=len(times) - 1)
    return means + normal_shocks(at, series) * np.sqrt(densities[own] / lengths)


class Bridges(NamedTuple):
    """Before each row `at` of a series go `lengths` more rows, which hold `values`."""

    at: IntArray = NOTHING
    lengths: IntArray = NOTHING
    values: Array = np.empty(0)

    @classmethod
    def of(cls, series: Array, layout: Layout, width: int) -> "Bridges":
        """Those that a filter of this width may span."""
        is_bridged = layout.spanned_by(width)
        if not is_bridged.any():
            return cls()
        at = layout.outages[is_bridged]
        lengths = layout.outage_lengths[is_bridged]
        if layout.keeps_sums:
            return cls(at, lengths, series[at - 1])
        edges = np.r_[0, layout.outages[~is_bridged], len(series)]
        pieces = np.column_stack([edges[:-1], edges[1:]])
        return cls(at, lengths, _fills(series, at, lengths, pieces))

    def like(self, series: Array) -> "Bridges":
        """The same, with the values for another series."""
        if not len(self.at):
            return self
        whole = np.array([[0, len(series)]])
        return self._replace(values=_fills(series, self.at, self.lengths, whole))

    def insert(self, series: Array, values: Array | float | None = None) -> Array:
        """The bridged series; other `values` may stand in the bridges."""
        if not len(self.at):
            return series
        if values is None:
            values = np.repeat(self.values, self.lengths)
        return np.insert(series, np.repeat(self.at, self.lengths), values)

    def places(self, rows: IntArray) -> IntArray:
        """Where these rows stand in the bridged series."""
        inserted = np.r_[0, np.cumsum(self.lengths)]
        return np.asarray(rows + inserted[np.searchsorted(self.at, rows, "right")])

    def remove(self, bridged: Array) -> Array:
        """The entries on the series' own rows."""
        if not len(self.at):
            return bridged
        return bridged[self.places(np.arange(len(bridged) - self.lengths.sum()))]
