"""The reference distribution of the innovations, with its screens and centring."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from robusttsa import _kernels
from robusttsa._typing import Array
from robusttsa.processes._paths import NO_SCREEN, Screen

# An estimated eta = 1 / nu stays in this range, and is tabulated at this spacing.
ETA_BOUNDS = (0.002, 0.4)
_ETA_STEP = 0.02
_NODES = 1024


@dataclass(frozen=True)
class Law:
    """Student's t with unit variance and 1 / eta degrees of freedom; normal at zero.

    The score is k1 f1(u) + k2 f2(u), as in equation (5) of Mancini et al. (2005).
    """

    eta: float = 0.0
    estimated: bool = False
    screened: bool = False
    laplace: bool = False

    @property
    def name(self) -> str:
        return f"t({1 / self.eta:.3g})" if self.eta else "normal"

    @property
    def _unit(self) -> float:
        return math.sqrt(1 - 2 * self.eta)

    def at(self, eta: float) -> "Law":
        return replace(self, eta=float(eta))

    def ppf(self, probability: Any) -> Any:
        if self.eta:
            return special.stdtrit(1 / self.eta, probability) * self._unit
        return special.ndtri(probability)

    def cutoff(self, alpha: float) -> float:
        """The size that a share `alpha` of the innovations exceeds."""
        return float(-self.ppf(alpha / 2))

    def tail_mean(self, alpha: float) -> float:
        """The mean of the innovations below their `alpha` quantile."""
        u = self.ppf(alpha)
        factor = (1 + self.eta * (u * u - 2)) / (1 - self.eta)
        return float(-factor * np.exp(self.log_density(u)) / alpha)

    def draw(self, rng: np.random.Generator, shape: Any) -> Array:
        if self.eta:
            return rng.standard_t(1 / self.eta, shape) * self._unit
        return rng.standard_normal(shape)

    def fixed_shocks(self, count: int) -> Array:
        """Evenly spaced quantiles in a fixed random order."""
        return _fixed_shocks(self.eta, count)

    def log_density(self, u: Array) -> Array:
        if not self.eta:
            return np.asarray(-(u * u + math.log(2 * math.pi)) / 2)
        nu = 1 / self.eta
        constant = special.betaln(0.5, nu / 2) + math.log(nu - 2) / 2
        return np.asarray(-constant - (nu + 1) / 2 * np.log1p(u * u / (nu - 2)))

    def scores(self, u: Array) -> tuple[Array, Array]:
        """f1 and f2."""
        f2 = u * (1 + self.eta) / (1 + self.eta * (u * u - 2)) if self.eta else u
        return u * f2 - 1, f2

    def _shape_score(self, u: Array) -> Array:
        """The derivative of the log density in eta."""
        nu = 1 / self.eta
        ratio = u * u / (nu - 2)
        constant = (
            special.digamma((nu + 1) / 2) - special.digamma(nu / 2) - 1 / (nu - 2)
        )
        varying = (nu + 1) / (nu - 2) * ratio / (1 + ratio) - np.log1p(ratio)
        return np.asarray(-(nu**2) / 2 * (constant + varying))

    def shape_equation(self, u: Array, robust: bool) -> Array:
        """The estimating function of eta.

        The robust one ignores gross outliers. It is then made orthogonal to a constant
        and to f1, which keeps it unbiased and leaves it first-order free of the scale.
        """
        if not robust:
            return self._shape_score(u)
        nodes, mass = self.quadrature()
        screen, basis = (
            self.screen(),
            np.array([np.ones(_NODES), self.scores(nodes)[0]]),
        )
        weighted = basis * mass * screen.keep(nodes)
        a, b = np.linalg.solve(weighted @ basis.T, weighted @ self._shape_score(nodes))
        return np.asarray(
            screen.keep(u) * (self._shape_score(u) - a - b * self.scores(u)[0])
        )

    def screen(self, nobs: int = 2000) -> Screen:
        """Rejection from the size that one of `nobs` innovations reaches, at least 4.

        A recursion uses the sample's length, so that in the limit it rejects nothing
        at the reference model and the estimator is consistent. It sees a rejected
        residual as one of two standard deviations, so that it can still climb to a
        lasting rise in volatility.
        """
        low = max(4.0, self.cutoff(1 / nobs))
        return Screen(low, 1.5 * low, 4.0)

    def score_screen(self) -> Screen:
        return self.screen() if self.screened else NO_SCREEN

    def recursion_screen(self, nobs: int) -> Screen:
        return self.screen(nobs) if self.screened else NO_SCREEN

    def quadrature(self) -> tuple[Array, Array]:
        """Nodes and probabilities.

        The weight has kinks, which would spoil a Gaussian rule; a fine even grid
        needs no roots of (16) and serves two or four of them alike.
        """
        if self.eta:
            v = np.linspace(-9, 9, _NODES)
            nodes, widths = np.sinh(v), np.cosh(v)
        else:
            nodes, widths = np.linspace(-8, 8, _NODES), np.ones(_NODES)
        mass = widths * np.exp(self.log_density(nodes))
        return nodes, mass / mass.sum()

    def for_kernel(
        self,
    ) -> tuple[
        _kernels.Centring, _kernels.Centring, float, _kernels.Distribution, Screen
    ]:
        """The argument of ``BoundedScore``."""
        lower = upper = self
        blend = 0.0
        distribution = _kernels.StudentT(self.eta)
        if self.estimated:
            node, blend = divmod(self.eta / _ETA_STEP, 1)
            lower, upper = (self.at(n * _ETA_STEP) for n in (node, node + 1))
        return _table(lower), _table(upper), blend, distribution, self.score_screen()


@lru_cache(maxsize=32)
def _table(law: Law) -> _kernels.Centring:
    nodes, mass = law.quadrature()
    keep = law.score_screen().keep(nodes)
    return _kernels.Centring(*law.scores(nodes), mass, keep, law.laplace)


@lru_cache(maxsize=4)
def _fixed_shocks(eta: float, count: int) -> Array:
    ranks = np.random.default_rng(0).permutation(count)
    return np.asarray(Law(eta).ppf((ranks + 0.5) / count))
