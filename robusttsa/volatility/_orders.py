"""From the arguments of a built-in model to its mean and its variance."""

import math
import numbers
from typing import Any

from robusttsa._checks import check_choice, check_count, check_number
from robusttsa.processes._gjr_garch import GjrGarch
from robusttsa.processes._mean import ArmaMean
from robusttsa.processes._variance import Variance

MOST_TERMS = 50
_LONGEST_LAG = 10_000


def read_mean(lags: Any, threshold: Any, in_mean: Any) -> ArmaMean:
    """The mean, as yet without regressors."""
    if in_mean is not None:
        in_mean = check_choice("in_mean", in_mean, ("vol", "var", "log"))
    mean = ArmaMean(
        _read_lags(lags), threshold=_read_threshold(threshold), in_mean=in_mean
    )
    if mean.has_regimes and not mean.lags:
        raise ValueError("A threshold switches on the series' past. Set lags >= 1.")
    return mean


def variance_for(mean: ArmaMean, p: int, o: int, q: int, k_exog: int = 0) -> Variance:
    """The variance of these orders that goes with `mean`."""
    if p or o:
        return GjrGarch(p=p, o=o, q=q, has_regimes=mean.has_regimes, k_exog=k_exog)
    if q or mean.in_mean:
        raise ValueError(
            "Without a lagged shock the variance is constant, so neither q nor "
            "in_mean is identified. Set p or o to at least 1."
        )
    return Variance(has_regimes=mean.has_regimes, k_exog=k_exog)


def title(mean: ArmaMean, variance: Variance) -> str:
    """The model's usual name, such as "AR(1)-GARCH(1,1)-M"."""
    words = [str(variance)]
    if mean.lags:
        kind = "TAR" if mean.has_regimes else "AR"
        words.insert(0, f"{kind}({mean.order})")
    if mean.in_mean:
        words.append("M")
    return "-".join(words)


def _read_threshold(threshold: Any) -> float:
    if threshold is None or threshold is False:
        return math.inf
    if threshold is True:
        return math.nan
    return check_number("threshold", threshold, -math.inf, math.inf)


def _read_lags(lags: Any) -> tuple[int, ...]:
    if lags is None:
        return ()
    if isinstance(lags, numbers.Number | str):
        return tuple(range(1, check_count("lags", lags, 0, MOST_TERMS) + 1))
    check_count("The number of lags", len(lags), 0, MOST_TERMS)
    checked = {check_count("Each lag", lag, 1, _LONGEST_LAG) for lag in lags}
    return tuple(sorted(checked))
