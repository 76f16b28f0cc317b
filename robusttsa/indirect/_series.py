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
    """A gap holds zeros, which enter nothing; `present` is None if there is no gap."""

    values: Array
    present: BoolArray | None = None

    @classmethod
    def of(cls, values: Array, positions: IntArray | None) -> "Series":
        """Put observations at their `positions` on the grid; None means no gaps."""
        gridded = np.ascontiguousarray(on_grid(values, positions))
        if positions is None:
            return cls(gridded)
        return cls(gridded, on_grid(np.ones(len(values), bool), positions))

    def usable(self, lags: int) -> Array:
        """One for each time that is observed together with that many lags, else zero."""
        usable = np.ones(len(self.values))
        usable[:lags] = 0
        if self.present is not None and lags < len(usable):
            gaps_before = np.r_[0, np.cumsum(~self.present)]
            usable[lags:] = gaps_before[lags + 1 :] == gaps_before[: -lags - 1]
        return usable

    def shifted(self, amount: float) -> "Series":
        return self._replace(values=self.values + amount)

    def observed(self, gridded: np.ndarray) -> np.ndarray:
        """Drop the gaps from the last axis."""
        return gridded if self.present is None else gridded[..., self.present]
