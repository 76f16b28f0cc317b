"""The terms of a built-in model: reading them, naming them and placing them."""

import math
import numbers
from itertools import accumulate
from typing import Any, NamedTuple

from robusttsa._checks import check_choice, check_count, check_number
from robusttsa.processes._gjr_garch import GjrGarch
from robusttsa.processes._mean import IN_MEAN_FORMS, ArmaMean
from robusttsa.processes._variance import Variance

_MOST_TERMS = 50
_LONGEST_LAG = 10_000


class Places(NamedTuple):
    """Where each group of parameters stands, in order."""

    exog: slice
    ar: slice
    ar_regime: slice
    kappa: slice
    omega: slice
    omega_regime: slice
    variance_exog: slice
    alpha: slice
    gamma: slice
    beta: slice


class Spec(NamedTuple):
    """`threshold` is infinite for one regime, and NaN for the sign of the mean."""

    lags: tuple[int, ...]
    p: int
    o: int
    q: int
    threshold: float
    form: int
    k_exog: int = 0
    k_variance_exog: int = 0

    @classmethod
    def read(
        cls, lags: Any, p: Any, o: Any, q: Any, threshold: Any, in_mean: Any
    ) -> "Spec":
        """Check the user's arguments."""
        p, o, q = (
            check_count(*x, 0, _MOST_TERMS) for x in (("p", p), ("o", o), ("q", q))
        )
        form = 0
        if in_mean is not None:
            form = IN_MEAN_FORMS.index(
                check_choice("in_mean", in_mean, ("vol", "var", "log"))
            )
        if (q or form) and not (p or o):
            raise ValueError(
                "Without a lagged shock the variance is constant, so neither q nor "
                "in_mean is identified. Set p or o to at least 1."
            )
        if threshold is None or threshold is False:
            threshold = math.inf
        elif threshold is True:
            threshold = math.nan
        else:
            threshold = check_number("threshold", threshold, -math.inf, math.inf)
        spec = cls(_read_lags(lags), p, o, q, threshold, form)
        if spec.regimes and not spec.lags:
            raise ValueError("A threshold switches on the series' past. Set lags >= 1.")
        return spec

    @property
    def regimes(self) -> bool:
        return self.threshold != math.inf

    @property
    def mean(self) -> ArmaMean:
        return ArmaMean(
            self.lags, 0, False, self.k_exog, self.threshold, IN_MEAN_FORMS[self.form]
        )

    @property
    def variance(self) -> Variance:
        if not (self.p or self.o):
            return Variance(has_regimes=self.regimes, k_exog=self.k_variance_exog)
        return GjrGarch(
            p=self.p,
            o=self.o,
            q=self.q,
            has_regimes=self.regimes,
            k_exog=self.k_variance_exog,
        )

    @property
    def places(self) -> Places:
        lags, regimes = len(self.lags), int(self.regimes)
        sizes = [self.k_exog, lags, lags * regimes, self.form > 0, 1, regimes]
        ends = list(
            accumulate([0, *sizes, self.k_variance_exog, self.p, self.o, self.q])
        )
        return Places(*map(slice, ends[:-1], ends[1:]))

    def names(self, exog: list[str], variance_exog: list[str]) -> list[str]:
        ar = [f"ar.L{lag}" for lag in self.lags]
        orders = {"alpha": self.p, "gamma": self.o, "beta": self.q}
        return [
            *exog,
            *ar,
            *[f"threshold.{name}" for name in ar] * self.regimes,
            *["kappa"] * (self.form > 0),
            "omega",
            *["threshold.omega"] * self.regimes,
            *(f"variance.{name}" for name in variance_exog),
            *(f"{name}[{i + 1}]" for name in orders for i in range(orders[name])),
        ]

    def title(self) -> str:
        if self.o:
            name = f"GJR({self.p},{self.o},{self.q})"
        else:
            name = f"GARCH({self.p},{self.q})" if self.q else f"ARCH({self.p})"
        if self.lags:
            name = f"{'T' * self.regimes}AR({max(self.lags)})-{name}"
        return name + "-M" * (self.form > 0)


def _read_lags(lags: Any) -> tuple[int, ...]:
    if lags is None:
        return ()
    if isinstance(lags, numbers.Number | str):
        return tuple(range(1, check_count("lags", lags, 0, _MOST_TERMS) + 1))
    check_count("The number of lags", len(lags), 0, _MOST_TERMS)
    return tuple(
        sorted({check_count("Each lag", lag, 1, _LONGEST_LAG) for lag in lags})
    )
