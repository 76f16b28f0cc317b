"""The AR-GJR-GARCH process with its extensions, in the data's units."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import signal

from robusttsa import _kernels
from robusttsa._typing import Array
from robusttsa.processes._paths import ConditionalProcess, Screen

# How the variance enters the mean, in the order of the kernel's enumeration.
IN_MEAN_FORMS = ("none", "vol", "var", "log")


@dataclass(frozen=True)
class ArchProcess(ConditionalProcess):
    """Each array of lag coefficients starts at lag one.

    `mean_exog` and `variance_exog` both weigh all columns of exog. In the upper
    regime, `ar_regime` and `omega_regime` are added. That regime holds if the last
    value exceeds `threshold` or, if that is NaN, if the linear mean is positive.
    """

    mean_exog: Array
    variance_exog: Array
    ar: Array
    omega: float
    alpha: Array
    gamma: Array
    beta: Array
    ar_regime: Array
    omega_regime: float = 0.0
    threshold: float = math.inf
    kappa: float = 0.0
    form: int = 0

    def at_rest(self, y: float, variance: float) -> Array:
        memory = max(1, *map(len, (self.ar, self.alpha, self.gamma, self.beta)))
        return np.repeat([[y], [variance], [variance / 2], [variance]], memory, axis=1)

    def _paths(
        self, history: Array, exog: Array, y: Array, shocks: Array, screen: Screen
    ) -> tuple[Array, Array]:
        level, floor = exog @ self.mean_exog, self.omega + exog @ self.variance_exog
        return _kernels.arch_paths(self, history, level, floor, y, shocks, screen)

    def error_variance(self, residual_variance: Array) -> Array | None:
        if self.form or self.threshold != math.inf:
            return None
        steps = len(residual_variance)
        response = signal.lfilter([1], np.r_[1, -self.ar], signal.unit_impulse(steps))
        return np.convolve(response**2, residual_variance)[:steps]
