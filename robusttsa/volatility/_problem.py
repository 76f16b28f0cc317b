"""A model of conditional mean and variance with its data, in working coordinates."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from robusttsa import _kernels
from robusttsa._typing import Array, BoolArray, IntArray
from robusttsa.base._estimate import Note
from robusttsa.data._grid import on_grid
from robusttsa.processes._paths import NO_SCREEN, ConditionalProcess, Path, Screen
from robusttsa.volatility._law import Law


class Bounds(NamedTuple):
    """`positive` parameters never reach zero; none moves further than `stride`."""

    lower: Array
    upper: Array
    positive: BoolArray
    stride: Array

    def first(self, k: int) -> "Bounds":
        return Bounds(
            self.lower[:k], self.upper[:k], self.positive[:k], self.stride[:k]
        )


class Data(NamedTuple):
    """The observed rows. `exog` holds every regressor, of the mean or the variance."""

    endog: Array
    exog: Array
    positions: IntArray | None

    @property
    def present(self) -> BoolArray:
        """On the time grid, which has a row for each missing one too, the others."""
        return on_grid(np.ones(len(self.endog), bool), self.positions)

    def off_grid(self, values: np.ndarray) -> np.ndarray:
        """Drop the gaps from the last axis."""
        return values if self.positions is None else values[..., self.positions]

    def filled(self, rows: Array) -> Array:
        """Rows on the time grid, each repeated through the gap that follows it."""
        return rows if self.positions is None else rows[np.cumsum(self.present) - 1]

    def window(self, start: int, stop: int) -> "Data":
        """Some consecutive rows."""
        positions = self.positions
        if positions is not None:
            positions = positions[start:stop] - positions[start]
        return Data(self.endog[start:stop], self.exog[start:stop], positions)

    def backcast(self, rows: IntArray) -> Array:
        """A stand-in for the values before these rows: the median of the next five."""
        ahead = np.minimum(rows[:, None] + np.arange(5), len(self.endog) - 1)
        return np.asarray(np.median(self.endog[ahead], axis=1))

    def lags(self, lags: Iterable[int]) -> tuple[Array, BoolArray]:
        """A row per lag of endog, backcast where unknown, and the complete columns."""
        present, grid = self.present, on_grid(self.endog, self.positions)
        columns, complete = [], np.ones(len(self.endog), bool)
        for lag in lags:
            column, known = (self.off_grid(lagged(x, lag)) for x in (grid, present))
            column[~known] = self.backcast(np.flatnonzero(~known))
            columns.append(column)
            complete &= known
        return np.reshape(columns, (len(columns), len(complete))), complete


def lagged(values: np.ndarray, lag: int) -> np.ndarray:
    """`values` moved `lag` rows later, with zeros in front."""
    return np.concatenate([np.zeros(lag, values.dtype), values])[: len(values)]


@dataclass
class Problem(ABC):
    """The masks are on the time grid.

    `observed` marks the rows that have a residual, and `used` counts how often each
    enters the estimating equations.
    """

    data: Data
    observed: BoolArray
    used: Array

    @property
    @abstractmethod
    def k(self) -> int:
        """The number of parameters of the mean and the variance."""

    @property
    @abstractmethod
    def memory(self) -> int:
        """How many later rows one observation enters directly."""

    @property
    @abstractmethod
    def units(self) -> tuple[float, float]:
        """The origin and the unit of the filter's mean."""

    @property
    @abstractmethod
    def jacobian(self) -> Array:
        """The derivative of `to_params`."""

    @abstractmethod
    def to_params(self, theta: Array) -> Array: ...

    @abstractmethod
    def to_theta(self, params: Array) -> Array: ...

    @abstractmethod
    def bounds(self) -> Bounds: ...

    @abstractmethod
    def filter(self) -> _kernels.Filter: ...

    @abstractmethod
    def started(self, rng: np.random.Generator) -> tuple["Problem", Array]:
        """The problem in its final coordinates, and starting values."""

    @abstractmethod
    def with_data(self, data: Data, theta: Array) -> "Problem":
        """Other data in these coordinates."""

    @abstractmethod
    def process(self, theta: Array) -> tuple[ConditionalProcess, Array]:
        """The process at theta, and its history before the first row."""

    @abstractmethod
    def persistence(self, theta: Array, law: Law) -> tuple[float, float]:
        """The share of a rise in variance that lasts, and the level it returns to."""

    def edge_notes(self, theta: Array) -> list[Note]:
        """What to say if theta is near a unit root."""
        return []

    def category_moves(self) -> Iterable[tuple[np.ndarray, Array]]:
        """Each category's rows, and the step in theta that moves them by one unit."""
        return ()

    def restarted(self, theta: Array, robust: bool) -> "Problem":
        """The problem with its values before the first row backcast anew."""
        return self

    def for_classical(self) -> "Problem":
        """The started problem with nothing capped."""
        return self

    def ridge(self, c: float) -> Array:
        """What the metric needs added for equation (11) to have a solution."""
        return np.zeros((self.k, self.k))

    def categories(self) -> Iterable[np.ndarray]:
        """The rows of each dummy in the mean."""
        return ()

    def border(self) -> Array | None:
        """The rows of `jacobian` whose parameters decide each row's regime, if any do."""
        return None

    def revised(self, theta: Array, converged: bool) -> tuple["Problem", Array] | None:
        """A changed problem and start, if the solution shows that it needs one."""
        return None

    def unidentified_cov(self, theta: Array) -> Array | None:
        """A covariance that spans the range of any parameter left undetermined."""
        return None

    def _ordinary_rows(self) -> IntArray:
        """The rows whose regressors are not far from the rest."""
        return np.arange(len(self.data.endog))

    def usual_exog(self) -> Array:
        """The regressors' mean over the rows where they are not outlying."""
        return np.asarray(self.data.exog[self._ordinary_rows()].mean(axis=0))

    def check_size(self) -> None:
        needed = 3 * self.k + 3
        if self.used.sum() < needed:
            raise ValueError(
                f"Too few rows: {self.used.sum():.0f} of {len(self.data.endog)} "
                f"observations have all their lags, and {self.k} parameters need at "
                f"least {needed}. Supply more data, or lower the orders."
            )

    def follow(self, theta: Array, screen: Screen = NO_SCREEN) -> Path:
        """Run the process along the sample, on its time grid."""
        data, (process, history) = self.data, self.process(theta)
        y = np.where(data.present, on_grid(data.endog, data.positions), np.nan)
        return process.run(history, data.filled(data.exog), y=y, screen=screen)

    def typical(self, theta: Array, law: Law, count: int) -> "Problem | None":
        """A long outlier-free sample of the model at theta; None if that explodes.

        Its shocks are fixed, so it is a smooth function of theta.
        """
        rows = self._ordinary_rows()
        if any(True for _ in self.categories()):
            count = max(count, len(rows))
        exog = self.data.exog[np.resize(rows[:: max(len(rows) // count, 1)], count)]
        process, history = self.process(theta)
        endog = process.run(history, exog, shocks=law.fixed_shocks(count)).y
        origin, unit = self.units
        if not (np.abs(endog - origin) < 1e8 * unit).all():
            return None
        return self.with_data(Data(endog, exog, None), theta)
