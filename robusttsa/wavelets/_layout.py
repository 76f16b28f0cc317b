"""Where the observed rows stand in the series that is transformed."""

from typing import NamedTuple

import numpy as np

from robusttsa._typing import Array, IntArray

LONGEST_BRIDGE = 8  # over more rows, draws would outweigh the data at the fine scales
NOTHING = np.empty(0, np.intp)


class Layout(NamedTuple):
    """Short gaps get rows of their own. A long one gets none, and starts a new segment.

    `rows` places the observed values, and is None if that is every row.
    """

    length: int
    rows: IntArray | None
    gaps: IntArray
    outages: IntArray

    @classmethod
    def of(cls, nobs: int, positions: IntArray | None) -> "Layout":
        if positions is None:
            return cls(nobs, None, NOTHING, NOTHING)
        steps = np.diff(positions)
        long = steps > LONGEST_BRIDGE + 1
        rows = np.r_[0, np.cumsum(np.where(long, 1, steps))]
        empty = np.ones(rows[-1] + 1, bool)
        empty[rows] = False
        return cls(len(empty), rows, np.flatnonzero(empty), rows[1:][long])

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

    def segments(self, breaks: IntArray = NOTHING) -> IntArray:
        """The (start, stop) of each stretch between outages and further `breaks`."""
        edges = np.r_[0, np.union1d(self.outages, breaks), self.length]
        return np.column_stack([edges[:-1], edges[1:]]).astype(np.intp)
