"""The data and the structural process, in working units."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from robusttsa._typing import Array, IntArray
from robusttsa.data._design import FAR, Design, refuse_clipped
from robusttsa.indirect import _gm
from robusttsa.indirect._match import Binding, Match
from robusttsa.indirect._regression import Slopes, regress
from robusttsa.indirect._series import Series
from robusttsa.numerics._scatter import centre_and_spread
from robusttsa.processes._custom import Custom
from robusttsa.processes._structural import BURN_IN, Structural

_EXPLOSION = 1e12


@dataclass
class Problem:
    """The auxiliary model sees ``(y - regression - centre) / unit``.

    The process runs in those units as far as it is equivariant. `design` has a constant
    first, which is no parameter of the regression.
    """

    design: Design
    positions: IntArray | None
    process: Structural
    sim_length: int
    seed: int = 0
    slopes: Slopes | None = None
    centre: float = 0.0
    unit: float = 1.0

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @property
    def nobs(self) -> int:
        return len(self.design.y)

    @property
    def beta(self) -> Array:
        return np.empty(0) if self.slopes is None else self.slopes.theta

    def _resid(self) -> Array:
        return self.design.resid(np.r_[0, self.beta])

    def regressed(self, robust: bool, rng: np.random.Generator) -> "Problem":
        """With its regression fitted, and new draws for the simulation."""
        if not robust:
            refuse_clipped(self.design)
        seed = int(rng.integers(2**63))
        slopes = (
            regress(self.design, self.positions, robust, rng)
            if len(self.design.x) > 1
            else None
        )
        return replace(self, seed=seed, slopes=slopes)

    def centred(self) -> "Problem":
        (centre,), (spread,) = centre_and_spread(self._resid()[:, None])
        return replace(self, centre=float(centre), unit=1.4826 * float(spread))

    @cached_property
    def series(self) -> Series:
        return Series.of(
            np.clip((self._resid() - self.centre) / self.unit, -FAR, FAR),
            self.positions,
        )

    def origin(self, beta: Array) -> tuple[float, float]:
        """The working series' origin and unit, in the units of y less its regression."""
        design = self.design
        centre = (
            design.y_centre
            + design.y_scale * self.centre
            + design.jacobian[0, 1:] @ beta
        )
        return float(centre), design.y_scale * self.unit

    def frame(self, beta: Array) -> tuple[float, float]:
        """The same for the process."""
        centre, unit = self.origin(beta)
        return centre * self.process._shifts, unit if self.process._scales else 1.0

    @cached_property
    def _to_working(self) -> tuple[float, float]:
        (centre, unit), (own_centre, own_unit) = (
            self.origin(self.beta),
            self.frame(self.beta),
        )
        return (centre - own_centre) / own_unit, unit / own_unit

    def working(self, path: Array) -> Series:
        """A path of the process as the auxiliary model sees it."""
        return (
            Series(path)
            if self._to_working == (0, 1)
            else Series(path).moved(*self._to_working)
        )

    def to_params(self, theta: Array) -> Array:
        """From the regression's coefficients followed by the process' own parameters."""
        beta, own = np.split(theta, [len(self.beta)])
        own, first = (
            self.process._moved(own, *self.frame(beta)),
            int(self.process._has_constant),
        )
        return np.r_[own[:first], self.design.jacobian[1:, 1:] @ beta, own[first:]]

    def split(self, params: Array) -> tuple[Array, Array]:
        """The user's parameters as those of the regressors and those of the process."""
        places = int(self.process._has_constant) + np.arange(len(self.design.x) - 1)
        return params[places], np.delete(params, places)

    def to_free(self, params: Array) -> Array:
        own, (centre, unit) = self.split(params)[1], self.frame(self.beta)
        self.process._check(own)
        return self.process._to_free(self.process._moved(own, -centre / unit, 1 / unit))

    @cached_property
    def shocks(self) -> Array:
        shape = BURN_IN + self.sim_length, self.process._n_shocks
        return np.random.default_rng(self.seed).standard_normal(shape)

    def simulation(self, free: Array, length: int | None = None) -> Series | None:
        """The path from the fixed draws; None if it explodes."""
        shocks = self.shocks[: BURN_IN + (length or self.sim_length)]
        with np.errstate(all="ignore"):
            series = self.working(
                self.process._path(self.process._from_free(free), shocks)[BURN_IN:]
            )
        return (
            series
            if -_EXPLOSION < series.values.min() <= series.values.max() < _EXPLOSION
            else None
        )

    def binding(self, match: Match, search: bool = True) -> Binding:
        value = match.for_search(self.sim_length) if search else match.value

        def moments(free: Array) -> Array | None:
            series = self.simulation(free)
            return None if series is None else value(series)

        return moments

    def starts(self, given: Array | None) -> list[Array]:
        process = self.process
        if given is None:
            centre, unit = self._to_working
            mean, ar, variance = _gm.hint(self.series, max(process._orders.lags, 1))
            starts = list(
                process._starts(_gm.Hint(centre + unit * mean, ar, unit**2 * variance))
            )
        else:
            starts = [self.to_free(given)]
        if isinstance(process, Custom):
            process._verify(process._from_free(starts[0]), self.shocks)
        return starts

    def with_path(self, path: Array) -> "Problem":
        """The same regression plus a working series on the time grid, as new data."""
        noise = path if self.positions is None else path[self.positions]
        y = self.centre + self.unit * noise + np.r_[0, self.beta] @ self.design.x
        return replace(self, design=replace(self.design, y=y, clipped=False))

    def lengthened(self, free: Array, length: int) -> "Problem":
        """A clean sample from other draws as the data, with the regression taken as known."""
        path = self.process._draw(
            self.process._from_free(free), length, np.random.default_rng([self.seed, 1])
        )
        y = self.centre + self.unit * self.working(path).values
        design = replace(
            self.design,
            x=np.ones((1, length)),
            y=y,
            y_centre=self.origin(self.beta)[0] - self.design.y_scale * self.centre,
            jacobian=self.design.jacobian[:1, :1],
            clipped=False,
        )
        return replace(self, design=design, positions=None, slopes=None)
