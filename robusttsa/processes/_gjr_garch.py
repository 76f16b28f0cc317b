"""The variance of Glosten, Jagannathan and Runkle (1993), with ARCH and GARCH."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from robusttsa import _kernels
from robusttsa._typing import Array
from robusttsa.processes._mean import consecutive
from robusttsa.processes._variance import Bounds, Variance

_LARGEST_BETA = 0.99999
# Without ARCH effects the equations are flat in beta, where a full step would overshoot.
_BETA_STRIDE = 0.15
# The total weight of lagged shocks and of lagged variances, to start from.
_ARCH_STARTS = ((0.05, 0), (0.2, 0), (0.5, 0), (0.8, 0))
_GARCH_STARTS = (
    (0.03, 0.96),
    (0.05, 0.9),
    (0.1, 0.88),
    (0.1, 0.7),
    (0.2, 0.75),
    (0.3, 0.4),
)


@dataclass(frozen=True, kw_only=True)
class GjrGarch(Variance):
    """Adds p squared residuals, o squared negative residuals and q variances.

    In place of each gamma that has an alpha, theta holds their sum.
    """

    p: int
    o: int = 0
    q: int = 0

    def __str__(self) -> str:
        if self.o:
            return f"GJR({self.p},{self.o},{self.q})"
        return f"GARCH({self.p},{self.q})" if self.q else f"ARCH({self.p})"

    @property
    def weight_names(self) -> list[str]:
        orders = {"alpha": self.p, "gamma": self.o, "beta": self.q}
        return [f"{name}[{i + 1}]" for name in orders for i in range(orders[name])]

    @property
    def shock_lags(self) -> int:
        return max(self.p, self.o)

    @property
    def feedback(self) -> slice:
        return slice(self.size - self.q, self.size)

    def bounds(self) -> Bounds:
        bounds = super().bounds()
        bounds.lower[self.places.weights] = 0
        bounds.upper[self.feedback] = _LARGEST_BETA
        bounds.stride[self.feedback] = _BETA_STRIDE
        return bounds

    def starts(self) -> Iterator[Array]:
        for shocks, memory in _GARCH_STARTS if self.q else _ARCH_STARTS:
            theta = np.zeros(self.size)
            theta[self.omegas] = 1 - shocks - memory
            theta[self.places.weights] = shocks / self.shock_lags
            theta[self.feedback] = memory / max(self.q, 1)
            yield theta

    def jacobian(self) -> Array:
        jacobian = super().jacobian()
        alphas = self.places.weights.start + np.arange(min(self.p, self.o))
        jacobian[alphas + self.p, alphas] = -1
        return jacobian

    def persistence(self, params: Array) -> float:
        weights = params[self.places.weights]
        alpha, gamma, beta = (weights[at] for at in consecutive(self.p, self.o, self.q))
        return float(alpha.sum() + gamma.sum() / 2 + beta.sum())

    def kernel(self, params: Array, exog: Array | None) -> _kernels.Variance:
        return _kernels.GjrGarch(
            *self._intercept(params, exog),
            params[self.places.weights],
            (self.p, self.o, self.q),
        )
