"""Where the observed rows stand in the series that is transformed."""

from typing import NamedTuple

import numpy as np

from robusttsa._typing import Array, BoolArray, IntArray

LONGEST_BRIDGE = 8  # over more rows, draws would outweigh the data at the fine scales
# A filter spans an outage that takes no more than this share of it, unless all such
# outages take more than the second share of the time.
_OUTAGE_SHARE = 1 / 32
_MOST_BRIDGED = 0.25
NOTHING = np.empty(0, np.intp)


class Layout(NamedTuple):
    """Short gaps get rows of their own. An outage gets none, and starts a new segment.

    `rows` places the observed values, and is None if that is every row. `outage_lengths`
    counts the rows that each outage lost. With `keeps_sums`, the value before a gap or an
    outage is the mean over its own row and those lost, as in the differences of a phase.
    Before a gap it is then drawn along with the gap's rows.
    """

    length: int
    rows: IntArray | None
    gaps: IntArray
    outages: IntArray
    outage_lengths: IntArray
    keeps_sums: bool

    @classmethod
    def of(
        cls, nobs: int, positions: IntArray | None, keeps_sums: bool = False
    ) -> "Layout":
        if positions is None:
            return cls(nobs, None, NOTHING, NOTHING, NOTHING, keeps_sums)
        steps = np.diff(positions)
        long = steps > LONGEST_BRIDGE + 1
        rows = np.r_[0, np.cumsum(np.where(long, 1, steps))]
        empty = np.ones(rows[-1] + 1, bool)
        empty[rows] = False
        if keeps_sums:
            empty[:-1] |= empty[1:]
        gaps = np.flatnonzero(empty)
        return cls(len(empty), rows, gaps, rows[1:][long], steps[long] - 1, keeps_sums)

    def spread(self, values: Array) -> Array:
        """The observed values on all rows; a gap holds the value before it."""
        if self.rows is None:
            return values
        return np.repeat(values, np.diff(self.rows, append=self.length), axis=-1)

    def gather(self, values: np.ndarray) -> np.ndarray:
        return values if self.rows is None else values[..., self.rows]

    def by_observation(self, terms: Array) -> Array:
        """From terms of a sum, a column per row, to influence rows. This may overwrite them.

        A gap's share goes to the observation before it.
        """
        if self.rows is not None:
            terms = np.add.reduceat(terms, self.rows, axis=1)
        terms *= terms.shape[1]
        return terms.T

    def observed(self, rows: IntArray) -> IntArray:
        """For these rows, the number of the first observation from there on."""
        return rows if self.rows is None else np.searchsorted(self.rows, rows)

    def spanned_by(self, width: int) -> BoolArray:
        """Mark the outages that a filter of this width may span."""
        if not len(self.outages):
            return np.zeros(0, bool)
        lengths = np.sort(self.outage_lengths)
        lost = np.cumsum(lengths)
        too_many = lengths[lost > _MOST_BRIDGED * (self.length + lost)]
        is_short = self.outage_lengths <= _OUTAGE_SHARE * width
        return is_short & (self.outage_lengths < too_many.min(initial=width))

    def segments(self, breaks: IntArray = NOTHING, width: int = 0) -> IntArray:
        """The (start, stop) of each stretch between outages and further `breaks`.

        Outages that a filter of this `width` spans do not count.
        """
        outages = self.outages[~self.spanned_by(width)]
        cuts = np.union1d(outages, breaks) if len(breaks) else outages
        edges = np.concatenate([[0], cuts, [self.length]], dtype=np.intp)
        return np.stack([edges[:-1], edges[1:]], axis=1)

    def longest_stretch(self, width: int) -> int:
        """The most periods in a row that a filter of this width can use."""
        if not len(self.outages):
            return self.length
        lost = np.r_[0, np.cumsum(self.outage_lengths * self.spanned_by(width))]
        segments = self.segments(width=width)
        inserted = lost[np.searchsorted(self.outages, segments)]
        return int(np.diff(segments + inserted).max())
