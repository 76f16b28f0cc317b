"""A series on its time grid, observed or simulated."""

from typing import NamedTuple

import numpy as np

from robusttsa._typing import Array, BoolArray, IntArray
from robusttsa.data._grid import on_grid


class Series(NamedTuple):
    """A gap holds zeros, which enter nothing; `present` is None if there is no gap."""

    values: Array
    present: BoolArray | None = None

    @classmethod
    def of(cls, values: Array, positions: IntArray | None) -> "Series":
        present = (
            None
            if positions is None
            else on_grid(np.ones(len(values), bool), positions)
        )
        return cls(np.ascontiguousarray(on_grid(values, positions)), present)

    def usable(self, lags: int) -> Array:
        """One for each row that is present with that many lags, else zero."""
        usable = np.ones(len(self.values))
        usable[:lags] = 0
        if self.present is not None:
            absent = np.cumsum(~self.present)
            usable[lags:] = (
                absent[lags:] == np.r_[0, absent][: max(len(absent) - lags, 0)]
            )
        return usable

    def moved(self, centre: float, unit: float) -> "Series":
        """``(values - centre) / unit``."""
        return self._replace(values=(self.values - centre) / unit)

    def observed(self, rows: np.ndarray) -> np.ndarray:
        """Drop the gaps from the last axis."""
        return rows if self.present is None else rows[..., self.present]
