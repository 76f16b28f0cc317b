"""The AR-ARCH process, in the data's units."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import signal

from robusttsa import _kernels
from robusttsa._typing import Array


class History(NamedTuple):
    """The values and squared residuals before a path, the latest last."""

    y: Array
    squares: Array


class Path(NamedTuple):
    """A stretch of the process with its conditional moments, and where it ends."""

    y: Array
    mean: Array
    variance: Array
    end: History


@dataclass(frozen=True)
class ArchProcess:
    """y = level + ar . lags of y + e, with var(e) = omega + alpha . lags of e^2."""

    ar: Array
    omega: float
    alpha: Array

    @property
    def memory(self) -> int:
        return max(len(self.ar), len(self.alpha), 1)

    def at_rest(self, y: float, variance: float) -> History:
        return History(np.full(self.memory, y), np.full(self.memory, variance))

    def run(
        self,
        history: History,
        level: Array,
        *,
        y: Array | None = None,
        shocks: Array | None = None,
        cutoff: float = np.inf,
    ) -> Path:
        """Follow the process over the rows of `level`.

        Values of `y` within `cutoff` standard deviations are kept. The others are
        drawn with `shocks` or, without them, replaced by their expectation.
        """
        m, unknown = self.memory, np.full(len(level), np.nan)
        values, squares, level, shocks = (
            np.concatenate([head, unknown if tail is None else tail])
            for head, tail in (
                (history.y, y),
                (history.squares, None),
                (history.y, level),
                (history.y, shocks),
            )
        )
        mean, variance = _kernels.arch_path(
            values, squares, level, shocks, self.ar, self.omega, self.alpha, m, cutoff
        )
        return Path(
            values[m:], mean[m:], variance[m:], History(values[-m:], squares[-m:])
        )

    def error_variance(self, residual_variance: Array) -> Array:
        """The variance of forecast errors, which the autoregression accumulates."""
        steps = len(residual_variance)
        response = signal.lfilter([1], np.r_[1, -self.ar], signal.unit_impulse(steps))
        return np.convolve(response**2, residual_variance)[:steps]
