"""Auxiliary scores on working series."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import optimize, special

from robusttsa import _kernels
from robusttsa._portable import Portable
from robusttsa._typing import Array
from robusttsa.indirect._gm import hint
from robusttsa.indirect._series import Series
from robusttsa.processes._arma_garch import ArmaGarch
from robusttsa.processes._custom import read_start
from robusttsa.processes._polynomials import from_partials, to_partials

_CAP = 16.0  # on a squared residual over its variance, in a robust GARCH recursion
_SHAPES = {
    False: ((0.1, 0), (0.4, 0), (0.8, 0)),
    True: ((0.05, 0.92), (0.1, 0.8), (0.25, 0.5)),
}


class Score(ABC):
    """`memory` is the number of earlier values that a row depends on directly."""

    memory: int

    @property
    @abstractmethod
    def names(self) -> list[str]:
        """One per moment."""

    @abstractmethod
    def start(self, series: Series) -> Array: ...

    @abstractmethod
    def evaluate(self, theta: Array, series: Series, out: Array | None = None) -> Array:
        """The scores, of shape (moments, rows); `out` is an array that may be reused."""


@dataclass
class HermiteScore(Score):
    """AR-GARCH, with a Hermite density if `degree` is not zero."""

    lags: int
    p: int
    q: int
    degree: int
    moving: bool
    robust: bool = True

    def __post_init__(self) -> None:
        self.memory = max(self.lags + self.p, self.moving)

    def __str__(self) -> str:
        variance = (
            f"-GARCH({self.p},{self.q})"
            if self.q
            else f"-ARCH({self.p})" * (self.p > 0)
        )
        return f"AR({self.lags}){variance}" + f"-H{self.degree}{'x' * self.moving}" * (
            self.degree > 0
        )

    @property
    def names(self) -> list[str]:
        shapes = [f"hermite[{i}]" for i in range(3, self.degree + 1)]
        return [
            "const",
            *(f"ar.L{i + 1}" for i in range(self.lags)),
            "omega",
            *(
                f"{name}[{i + 1}]"
                for name, order in (("alpha", self.p), ("beta", self.q))
                for i in range(order)
            ),
            *shapes,
            *[f"{name}.L1" for name in shapes] * self.moving,
        ]

    def box(self) -> Array:
        limits, first = (
            np.repeat([[-np.inf], [np.inf]], len(self.names), axis=1),
            self.lags + 2,
        )
        limits[0, first - 1], limits[0, first : first + self.p + self.q] = 1e-10, 0
        limits[1, first + self.p : first + self.p + self.q] = 0.999 / max(self.q, 1)
        limits[:, first + self.p + self.q :] = [[-0.4], [0.4]]
        return limits

    def evaluate(
        self,
        theta: Array,
        series: Series,
        out: Array | None = None,
        densities: Array | None = None,
    ) -> Array:
        cap, count = _CAP if self.robust and self.q else math.inf, len(series.values)
        observed = (
            np.ones(count, np.uint8)
            if series.present is None
            else series.usable(self.lags).astype(np.uint8)
        )
        observed[: self.lags] = 0
        scores = np.empty((len(theta), count)) if out is None else out
        kernel = _kernels.AuxiliaryScore(
            self.lags, self.p, self.q, self.degree, self.moving, cap
        )
        kernel.evaluate(theta, series.values, observed, scores, densities)
        return scores

    def bounded_likelihoods(self, theta: Array, series: Series) -> Array:
        """Each row's log density, no lower than that of a residual of about four deviations."""
        self.evaluate(theta, series, None, densities := np.empty(len(series.values)))
        return np.maximum(densities, np.median(densities) - 8)

    def start(self, series: Series) -> Array:
        mean, ar, variance = hint(series, self.lags)
        candidates, used = [], series.usable(self.memory)
        for shocks, memory in _SHAPES[self.q > 0] if self.p else ((0, 0),):
            weights = np.repeat(
                [shocks / max(self.p, 1), memory / max(self.q, 1)], [self.p, self.q]
            )
            theta = np.r_[
                mean * (1 - ar.sum()),
                ar,
                variance * (1 - memory - 0.8 * shocks),
                weights,
            ]
            candidates.append(np.r_[theta, np.zeros(len(self.names) - len(theta))])
        return max(
            candidates, key=lambda theta: self.bounded_likelihoods(theta, series) @ used
        )

    def maximise(self, theta: Array, series: Series) -> Array:
        """The likelihood's maximum; if robust, without the rows that gross outliers enter."""
        share, densities, j = (
            series.usable(self.memory),
            np.empty(len(series.values)),
            self.lags + 1,
        )
        if self.robust:
            self.evaluate(theta, series, None, densities)
            ordinary = Series(series.values, densities > np.median(densities) - 18)
            share *= ordinary.usable(self.memory)
        share /= share.sum()

        def to_theta(free: Array) -> Array:
            return np.r_[free[:j], math.exp(free[j]), free[j + 1 :]]

        def loss(free: Array) -> tuple[float, Array]:
            gradient = (
                self.evaluate(point := to_theta(free), series, None, densities) @ share
            )
            gradient[j] *= point[j]
            return -float(densities @ share), -gradient

        limits, start = self.box(), theta.copy()
        limits[:, j], start[j] = (-23, 150), math.log(theta[j])
        starts = [start]
        # Outliers can put the maximum at a variance far above the robust one.
        if not self.robust and (variance := float(series.values**2 @ share)) > 4:
            starts.append(np.r_[np.zeros(j), math.log(variance), start[j + 1 :] / 2])
        settings = {
            "jac": True,
            "method": "L-BFGS-B",
            "bounds": limits.T,
            "options": {"ftol": 1e-13, "gtol": 1e-8},
        }
        best = min(
            (optimize.minimize(loss, x, **settings) for x in starts),
            key=lambda fit: fit.fun,
        )
        return to_theta(best.x)

    @property
    def gaussian_size(self) -> int:
        return self.lags + 2 + self.p + self.q

    def reference(self, theta: Array, count: int) -> tuple[Array, Series]:
        """theta made stationary and Gaussian, and a path of that model from fixed shocks."""
        process, size = ArmaGarch(self.lags, 0, self.p, self.q), self.gaussian_size
        theta = np.r_[theta[:size], np.zeros(len(theta) - size)]
        theta[1 : self.lags + 1] = from_partials(
            to_partials(theta[1 : self.lags + 1]).clip(-0.999, 0.999)
        )
        theta[self.lags + 2 : size] *= 0.995 / max(
            theta[self.lags + 2 : size].sum(), 0.995
        )
        return theta, Series(process._path(theta[:size], _even_shocks(count)))


@lru_cache(maxsize=1)
def _even_shocks(count: int) -> Array:
    ranks = np.random.default_rng(0).permutation(count)
    return np.asarray(special.ndtri((ranks[:, None] + 0.5) / count))


@dataclass
class OwnScore(Score):
    """A user's `Auxiliary`, which sees ``centre + unit * series``."""

    auxiliary: Portable
    centre: float
    unit: float
    first: Array
    labels: list[str]
    memory: int

    @classmethod
    def of(
        cls, auxiliary: Portable, series: Series, centre: float, unit: float
    ) -> "OwnScore":
        endog = centre + unit * series.values
        names, first, _ = read_start(
            auxiliary.get().start(series.observed(endog).copy()), None
        )
        rows = cls._call(auxiliary, first, endog)
        if (
            rows.ndim != 2
            or not len(endog) / 2 < len(rows) <= len(endog)
            or rows.shape[1] < len(names)
        ):
            raise ValueError(
                f"score must return about {len(endog)} rows of at least {len(names)} moments, but "
                f"its shape is {rows.shape}."
            )
        if not np.isfinite(rows).all():
            raise ValueError(
                "score returned NaN or infinity at its starting values. Correct them."
            )
        labels = (
            names
            if len(names) == rows.shape[1]
            else [f"m{j + 1}" for j in range(rows.shape[1])]
        )
        return cls(auxiliary, centre, unit, first, labels, len(endog) - len(rows))

    @staticmethod
    def _call(auxiliary: Portable, theta: Array, endog: Array) -> Array:
        with np.errstate(all="ignore"):
            rows = np.asarray(
                auxiliary.get().score(theta.copy(), endog.copy()), dtype=float
            )
        return rows[:, None] if rows.ndim == 1 else rows

    def __str__(self) -> str:
        return f"own, {len(self.labels)} moments"

    @property
    def names(self) -> list[str]:
        return self.labels

    def start(self, series: Series) -> Array:
        return self.first

    def evaluate(self, theta: Array, series: Series, out: Array | None = None) -> Array:
        scores = np.zeros((len(self.labels), len(series.values)))
        scores[:, self.memory :] = self._call(
            self.auxiliary, theta, self.centre + self.unit * series.values
        ).T
        return scores
