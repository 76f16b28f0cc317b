"""The conditional mean of the built-in processes."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from robusttsa import _kernels
from robusttsa._typing import Array

# How the variance enters the mean, in the order of the kernel's enumeration.
IN_MEAN_FORMS = (None, "vol", "var", "log")


def consecutive(*sizes: int) -> list[slice]:
    """The places of groups of these sizes, one after the other."""
    return [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]


class MeanPlaces(NamedTuple):
    """Where each group of the mean's parameters stands."""

    constant: slice
    exog: slice
    ar: slice
    ar_regime: slice
    ma: slice
    kappa: slice


@dataclass(frozen=True)
class ArmaMean:
    """A constant, regressors, ARMA terms, two regimes and the variance in the mean.

    No parameter has a bound, and a regression on the lags gives their start.

    Attributes
    ----------
    lags : tuple of int
        Those of the autoregression, rising.
    ma : int
        The order of the moving average.
    constant : bool
        Whether there is a constant apart from the regressors.
    k_exog : int
        The number of regressors, which are the first columns of exog.
    threshold : float
        The autoregression has an upper regime, which holds if the last value exceeds
        this or, for NaN, if the linear mean is positive. Infinity gives one regime.
    in_mean : {None, "vol", "var", "log"}
        The function of the variance that kappa weighs.
    """

    lags: tuple[int, ...] = ()
    ma: int = 0
    constant: bool = False
    k_exog: int = 0
    threshold: float = math.inf
    in_mean: str | None = None

    @property
    def has_regimes(self) -> bool:
        return self.threshold != math.inf

    @property
    def switches_on_sign(self) -> bool:
        """Whether the parameters place the border between the regimes."""
        return math.isnan(self.threshold)

    @property
    def is_linear(self) -> bool:
        return not (self.in_mean or self.has_regimes)

    @property
    def order(self) -> int:
        return max(self.lags, default=0)

    @cached_property
    def places(self) -> MeanPlaces:
        k_ar = len(self.lags)
        k_regime = k_ar if self.has_regimes else 0
        k_kappa = int(self.in_mean is not None)
        sizes = (int(self.constant), self.k_exog, k_ar, k_regime, self.ma, k_kappa)
        return MeanPlaces(*consecutive(*sizes))

    @cached_property
    def size(self) -> int:
        return int(self.places.kappa.stop)

    def names(self, exog_names: list[str]) -> list[str]:
        names = ["const"] if self.constant else []
        names += exog_names
        names += [f"ar.L{lag}" for lag in self.lags]
        if self.has_regimes:
            names += [f"threshold.ar.L{lag}" for lag in self.lags]
        names += [f"ma.L{i + 1}" for i in range(self.ma)]
        if self.in_mean:
            names.append("kappa")
        return names

    def by_lag(self, coefficients: Array) -> Array:
        """Autoregressive coefficients from lag one, with zero for the lags left out."""
        if len(coefficients) in (0, self.order):
            return coefficients
        spread = np.zeros(self.order)
        spread[np.array(self.lags) - 1] = coefficients
        return spread

    def kernel(self, params: Array, exog: Array) -> _kernels.ArmaMean:
        """The compiled step at these parameters."""
        places = self.places
        return _kernels.ArmaMean(
            params[0] if self.constant else 0.0,
            exog[:, : self.k_exog] @ params[places.exog] if self.k_exog else None,
            self.by_lag(params[places.ar]),
            params[places.ma],
            self.by_lag(params[places.ar_regime]),
            self.threshold,
            params[-1] if self.in_mean else 0.0,
            IN_MEAN_FORMS.index(self.in_mean),
        )
