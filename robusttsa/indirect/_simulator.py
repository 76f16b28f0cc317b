"""Paths of the structural process, in the units of the working series."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robusttsa._memory import check_memory
from robusttsa._typing import Array
from robusttsa.indirect._gm import hint
from robusttsa.indirect._series import Series, Units
from robusttsa.processes._custom import Custom
from robusttsa.processes._structural import BURN_IN, Hint, Structural

# In robust standard deviations of the data. Powers of less than this stay finite.
_EXPLOSION = 1e12


def draw_seed(rng: np.random.Generator) -> int:
    """A seed for a simulator's fixed draws."""
    return int(rng.integers(2**63))


@dataclass
class Simulator:
    """Simulates `length` values from the same draws, whatever the parameters.

    The process runs in the working series' `units` as far as it is equivariant, and
    otherwise in the user's. Its parameters come in three forms: the user's, its `own` in
    the units that it runs in, and the `free` coordinates of a search.
    """

    process: Structural
    length: int
    seed: int
    units: Units

    @property
    def _process_units(self) -> Units:
        centre = self.units.centre if self.process._shifts else 0.0
        unit = self.units.unit if self.process._scales else 1.0
        return Units(centre, unit)

    @cached_property
    def _working_to_process(self) -> Units:
        centre, unit = self._process_units
        return Units((self.units.centre - centre) / unit, self.units.unit / unit)

    def to_user(self, own: Array) -> Array:
        return self.process._moved(own, *self._process_units)

    def to_free(self, user: Array) -> Array:
        self.process._check(user)
        centre, unit = self._process_units
        own = self.process._moved(user, -centre / unit, 1 / unit)
        return self.process._to_free(own)

    @cached_property
    def _shocks(self) -> Array:
        shape = (BURN_IN + self.length, self.process._n_shocks)
        return np.random.default_rng(self.seed).standard_normal(shape)

    def check_room(self, working_size: int) -> None:
        """Refuse a length whose moments cannot hold so many more numbers for each value."""
        check_memory(
            self.length * (self.process._draw_size + working_size),
            f"A fit with sim_length={self.length:,}",
            "Lower sim_length, or the size of the auxiliary model.",
        )

    def _working(self, path: Array) -> Series:
        centre, unit = self._working_to_process
        if centre == 0 and unit == 1:
            return Series(path)
        return Series((path - centre) / unit)

    def simulate(self, free: Array, length: int | None = None) -> Series | None:
        """The path from the fixed draws, or its first `length` values; None if it explodes."""
        shocks = self._shocks[: BURN_IN + (length or self.length)]
        with np.errstate(all="ignore"):
            path = self.process._path(self.process._from_free(free), shocks)
            series = self._working(path[BURN_IN:])
        if series.values.min() > -_EXPLOSION and series.values.max() < _EXPLOSION:
            return series
        return None

    def draw(self, own: Array, length: int, rng: np.random.Generator) -> Series:
        """A path from new draws."""
        return self._working(self.process._draw(own, length, rng))

    def starts(self, data: Series, given: Array | None = None) -> list[Array]:
        """Free coordinates to search from: the user's `given`, or the process' guesses."""
        process = self.process
        if given is None:
            mean, ar, variance = hint(data, max(process._orders.lags, 1))
            centre, unit = self._working_to_process
            rough = Hint(centre + unit * mean, ar, unit**2 * variance)
            starts = list(process._starts(rough))
        else:
            starts = [self.to_free(given)]
        if isinstance(process, Custom):
            process._verify(process._from_free(starts[0]), self._shocks)
        return starts
