"""The weight functions of Guerrier and Molinari, section 2.2, at the normal model."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import optimize, special

from robusttsa._checks import check_choice, check_robustness
from robusttsa._typing import Array

# Below 3.5 the biweight's root is not identified (their Lemma 2.1).
_BOUNDS = {"biweight": 3.5, "huber": 0.5}
_ORDERS = np.arange(2, 14, 2)


@dataclass(frozen=True)
class Psi:
    """The equation is mean(weight(r)^2 r^2) = `consistency`; infinite c is classical."""

    norm: str
    c: float

    def __getstate__(self) -> dict[str, Any]:
        return {"norm": self.norm, "c": self.c}

    def weight(self, r: Array) -> Array:
        size = np.abs(r) / self.c
        if self.norm == "huber":
            return 1 / np.maximum(size, 1)
        return (1 - np.minimum(size, 1) ** 2) ** 2

    @cached_property
    def _moments(self) -> tuple[float, float, Array]:
        """The terms' mean and variance, and their Hermite coefficients."""
        nodes, widths = special.roots_legendre(60)
        edge = min(self.c, 12)
        r = np.r_[edge * (nodes + 1) / 2, edge + 6 * (nodes + 1)]
        mass = (
            np.r_[edge * widths, 12 * widths]
            * np.exp(-r * r / 2)
            / math.sqrt(2 * math.pi)
        )
        terms = (self.weight(r) * r) ** 2
        hermite = special.eval_hermitenorm(_ORDERS[:, None], r) @ (mass * terms)
        return mass @ terms, mass @ terms**2 - (mass @ terms) ** 2, hermite

    @property
    def consistency(self) -> float:
        return 1.0 if self.c == math.inf else float(self._moments[0])

    @property
    def slope(self) -> float:
        """The expected fall of the equation per unit of log variance."""
        return float(self._moments[2][0] / 2)

    @property
    def efficiency(self) -> float:
        return (
            1.0 if self.c == math.inf else float(2 * self.slope**2 / self._moments[1])
        )

    @property
    def excess(self) -> Array:
        """The influences of coefficients with correlation rho have the covariance
        2 rho^2 plus these multiples of rho^4, rho^6, ..., by Mehler's formula.
        """
        if self.c == math.inf:
            return np.empty(0)
        terms = self._moments[2] ** 2 / special.factorial(_ORDERS) / self.slope**2
        return np.r_[terms[1:], 2 / self.efficiency - terms.sum()]


CLASSICAL = Psi("huber", math.inf)


@lru_cache(maxsize=64)
def _calibrated(norm: str, efficiency: float) -> Psi:
    if efficiency <= (lowest := Psi(norm, _BOUNDS[norm]).efficiency):
        raise ValueError(
            f"efficiency={efficiency:g} needs a tuning constant at or below its bound "
            f"{_BOUNDS[norm]:g}. Use efficiency >= {lowest + 0.005:.2f}."
        )
    c = optimize.brentq(
        lambda c: Psi(norm, c).efficiency - efficiency, _BOUNDS[norm], 1e5, xtol=1e-12
    )
    return Psi(norm, c)


def read_psi(norm: Any, efficiency: Any, tuning: Any) -> Psi:
    """Check the user's arguments."""
    norm = check_choice("norm", norm, _BOUNDS)
    efficiency, tuning = check_robustness(efficiency, tuning)
    if tuning is None:
        return _calibrated(norm, efficiency or 0.6)
    if tuning <= _BOUNDS[norm]:
        raise ValueError(
            f"tuning={tuning:g} is not above its bound {_BOUNDS[norm]:g}, below which the "
            "variance is not identified. Raise it, or give efficiency instead."
        )
    return CLASSICAL if tuning == math.inf else Psi(norm, tuning)
