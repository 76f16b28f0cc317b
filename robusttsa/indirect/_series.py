"""A series on its time grid, observed or simulated."""

from typing import NamedTuple

import numpy as np

from robusttsa._typing import Array, BoolArray, IntArray
from robusttsa.data._grid import on_grid


class Units(NamedTuple):
    """A standardised value z stands for ``centre + unit * z``."""

    centre: float
    unit: float

    def restore(self, standardised: Array) -> Array:
        return self.centre + self.unit * standardised


class Series(NamedTuple):
    """What an auxiliary model is fitted to.

    Attributes
    ----------
    values : ndarray
        Zero where there is none, which enters nothing.
    present : ndarray or None
        False in gaps and at additive outliers; None if every value is there.
    disturbed : ndarray or None
        The times whose own equation does not count, even if later ones lag them. None if
        the series has not been screened.
    lead_in : ndarray or None
        In a bootstrap sample, the times that only give a block its own past.
    """

    values: Array
    present: BoolArray | None = None
    disturbed: BoolArray | None = None
    lead_in: BoolArray | None = None

    @classmethod
    def of(cls, values: Array, positions: IntArray | None) -> "Series":
        """Put observations at their `positions` on the grid; None means no gaps."""
        gridded = np.ascontiguousarray(on_grid(values, positions))
        if positions is None:
            return cls(gridded)
        return cls(gridded, on_grid(np.ones(len(values), bool), positions))

    def complete(self, lags: int) -> Array:
        """One for each time that is present together with that many lags, else zero."""
        complete = np.ones(len(self.values))
        complete[:lags] = 0
        if self.present is not None and lags < len(complete):
            gaps_before = np.r_[0, np.cumsum(~self.present)]
            complete[lags:] = gaps_before[lags + 1 :] == gaps_before[: -lags - 1]
        return complete

    def usable(self, lags: int) -> Array:
        """One for each time whose equation, with that many lags, counts; else zero."""
        usable = self.complete(lags)
        for uncounted in (self.disturbed, self.lead_in):
            if uncounted is not None:
                usable[uncounted] = 0
        return usable

    def check_usable(self, lags: int, moments: int) -> None:
        """Refuse an auxiliary model for which the disturbances leave too few equations."""
        if self.usable(lags).sum() < 2 * moments:
            raise ValueError(
                "Outliers spoil nearly every row of the auxiliary model. Use one with fewer "
                "lags, or RobustGMWM."
            )

    def without(self, deleted: BoolArray) -> "Series":
        """With gaps at these times."""
        present = ~deleted if self.present is None else self.present & ~deleted
        disturbed = None if self.disturbed is None else self.disturbed & ~deleted
        return Series(np.where(deleted, 0, self.values), present, disturbed)

    def shifted(self, amount: float) -> "Series":
        return self._replace(values=self.values + amount)

    def present_values(self) -> Array:
        return self.values if self.present is None else self.values[self.present]
