"""What every process with a conditional mean and variance offers."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from robusttsa._typing import Array


class Screen(NamedTuple):
    """Standardised residuals are kept up to `low` and rejected from `high` on.

    A recursion sees `rest` in place of the square of a rejected one.
    """

    low: float = math.inf
    high: float = math.inf
    rest: float = 1.0

    def keep(self, u: Array) -> Array:
        """The share kept, which falls smoothly from one to zero."""
        if self.low == self.high:
            return (np.abs(u) <= self.low).astype(float)
        x = np.clip((np.abs(u) - self.low) / (self.high - self.low), 0, 1)
        return np.asarray(1 - x * x * (3 - 2 * x))


NO_SCREEN = Screen()


class Path(NamedTuple):
    """Values with their conditional moments, and the history after the last one."""

    y: Array
    mean: Array
    variance: Array
    end: Array


class ConditionalProcess(ABC):
    """A process at given parameters, in the data's units."""

    @abstractmethod
    def at_rest(self, y: float, variance: float) -> Array:
        """The history of a series that has stayed at this value and variance."""

    @abstractmethod
    def _paths(
        self, history: Array, exog: Array, y: Array, shocks: Array, screen: Screen
    ) -> tuple[Array, Array]:
        """Values, means and variances of shape (3, paths, rows), and the end."""

    def error_variance(self, residual_variance: Array) -> Array | None:
        """The variance of forecast errors; None if forecasts need simulation."""
        return None

    def run(
        self,
        history: Array,
        exog: Array,
        *,
        y: Array | None = None,
        shocks: Array | None = None,
        screen: Screen = NO_SCREEN,
    ) -> Path:
        """Follow the process over the rows of `exog`.

        Values of `y` are kept as far as the screen allows. Missing ones are drawn
        with `shocks` or, without them, replaced by their expectation. Shocks in two
        dimensions give one path per row.
        """
        unknown = np.full(len(exog), np.nan)
        draws = np.ascontiguousarray(
            np.atleast_2d(unknown if shocks is None else shocks)
        )
        values, end = self._paths(
            history,
            exog,
            unknown if y is None else np.ascontiguousarray(y),
            draws,
            screen,
        )
        if shocks is None or shocks.ndim < 2:
            values = values[:, 0]
        return Path(values[0], values[1], values[2], end)
