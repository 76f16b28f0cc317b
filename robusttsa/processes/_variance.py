"""The constant variance, which is also the interface of every other."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from robusttsa import _kernels
from robusttsa._typing import Array, BoolArray
from robusttsa.processes._mean import consecutive

_SMALLEST_OMEGA = 1e-10  # of a series with a variance of about one


class Bounds(NamedTuple):
    """`positive` parameters never reach zero; none moves further than `stride` at once."""

    lower: Array
    upper: Array
    positive: BoolArray
    stride: Array

    @classmethod
    def between(cls, lower: Array, upper: Array) -> "Bounds":
        k = len(lower)
        return cls(lower, upper, np.zeros(k, bool), np.full(k, np.inf))

    @classmethod
    def open(cls, k: int) -> "Bounds":
        return cls.between(np.full(k, -np.inf), np.full(k, np.inf))

    @property
    def free(self) -> BoolArray:
        """The parameters that are not held at one value."""
        return self.lower < self.upper

    def followed_by(self, other: "Bounds") -> "Bounds":
        return Bounds._make(map(np.concatenate, zip(self, other, strict=True)))


class VariancePlaces(NamedTuple):
    """Where each group of a variance's parameters stands."""

    omega: slice
    omega_regime: slice
    exog: slice
    weights: slice


@dataclass(frozen=True, kw_only=True)
class Variance:
    """An intercept, to which a subclass adds weights of the past.

    Estimators work in coordinates, theta, in which positivity is a bound on each entry.
    Here they hold the upper regime's own omega, in place of its excess over the other.

    Attributes
    ----------
    has_regimes : bool
        Whether omega follows the mean's regimes.
    k_exog : int
        The number of regressors, which are the last columns of exog.
    """

    has_regimes: bool = False
    k_exog: int = 0

    def __str__(self) -> str:
        return "ARCH(0)"

    @property
    def weight_names(self) -> list[str]:
        return []

    @property
    def shock_lags(self) -> int:
        """How many past residuals enter directly."""
        return 0

    @cached_property
    def places(self) -> VariancePlaces:
        sizes = (1, int(self.has_regimes), self.k_exog, len(self.weight_names))
        return VariancePlaces(*consecutive(*sizes))

    @property
    def size(self) -> int:
        return int(self.places.weights.stop)

    @property
    def omegas(self) -> slice:
        """The places of both regimes' omega."""
        return slice(0, self.places.omega_regime.stop)

    @property
    def intercept(self) -> slice:
        """The places of the parameters that have the unit of a variance."""
        return slice(0, self.places.exog.stop)

    @property
    def feedback(self) -> slice:
        """The places of the weights of past variances, which come last."""
        return slice(self.size, self.size)

    @property
    def is_recursive(self) -> bool:
        """Whether the variance depends on its own past, and so on every observation."""
        return bool(self.feedback.start < self.size)

    def names(self, exog_names: list[str]) -> list[str]:
        names = ["omega", "threshold.omega"] if self.has_regimes else ["omega"]
        return names + [f"variance.{name}" for name in exog_names] + self.weight_names

    def bounds(self) -> Bounds:
        """The bounds on theta."""
        bounds = Bounds.open(self.size)
        bounds.lower[self.omegas] = _SMALLEST_OMEGA
        bounds.positive[self.omegas] = True
        return bounds

    def starts(self) -> Iterator[Array]:
        """Candidates for theta, each with a long-run variance of one."""
        theta = np.zeros(self.size)
        theta[self.omegas] = 1
        yield theta

    def jacobian(self) -> Array:
        """The matrix that takes theta to the parameters."""
        jacobian = np.eye(self.size)
        jacobian[self.places.omega_regime, 0] = -1
        return jacobian

    def persistence(self, params: Array) -> float:
        """The share of a rise in variance that lasts to the next period."""
        return 0.0

    def kernel(self, params: Array, exog: Array | None) -> _kernels.Variance:
        """The compiled step, with its derivatives; without `exog`, regressors are zero."""
        return _kernels.Variance(*self._intercept(params, exog))

    def _intercept(
        self, params: Array, exog: Array | None
    ) -> tuple[float, Array | None, float]:
        effects = None
        if self.k_exog and exog is not None:
            effects = exog[:, -self.k_exog :] @ params[self.places.exog]
        return params[0], effects, params[1] if self.has_regimes else 0.0
