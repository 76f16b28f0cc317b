"""From the arguments of a built-in model to its mean and its variance."""

import math
import numbers
from typing import Any

from robusttsa._checks import check_choice, check_count, check_number
from robusttsa.processes._aparch import Aparch
from robusttsa.processes._egarch import Egarch
from robusttsa.processes._gjr_garch import GjrGarch
from robusttsa.processes._lagged_variance import LaggedVariance
from robusttsa.processes._mean import ArmaMean
from robusttsa.processes._variance import Variance

#: The values of ``vol=``.
VARIANCES: dict[str, type[LaggedVariance]] = {
    "GARCH": GjrGarch,
    "EGARCH": Egarch,
    "APARCH": Aparch,
}
MOST_TERMS = 50
_LONGEST_LAG = 10_000


def read_mean(lags: Any, ma: Any, threshold: Any, in_mean: Any) -> ArmaMean:
    """The mean, as yet without regressors."""
    if in_mean is not None:
        in_mean = check_choice("in_mean", in_mean, ("vol", "var", "log"))
    mean = ArmaMean(
        _read_lags(lags),
        check_count("ma", ma, 0, MOST_TERMS),
        threshold=_read_threshold(threshold),
        in_mean=in_mean,
    )
    if mean.has_regimes and not mean.lags:
        raise ValueError("A threshold switches on the series' past. Set lags >= 1.")
    if mean.switches_on_sign and mean.ma:
        raise ValueError(
            "With a moving average, the mean's sign cannot place the regimes. Give "
            "threshold as a number, or omit ma."
        )
    return mean


def variance_for(
    mean: ArmaMean, vol: str, p: int, o: int, q: int, k_exog: int
) -> Variance:
    """The variance of these orders that goes with `mean`."""
    if not (p or o or k_exog) and (q or mean.in_mean or vol != "GARCH"):
        raise ValueError(
            "Without a lagged shock or exog_variance the variance is constant, so none of "
            "q, in_mean and vol is identified. Set p or o to at least 1."
        )
    if not (p or o or q) and vol == "GARCH":
        return Variance(has_regimes=mean.has_regimes, k_exog=k_exog)
    return VARIANCES[vol](p=p, o=o, q=q, has_regimes=mean.has_regimes, k_exog=k_exog)


def title(mean: ArmaMean, variance: Variance) -> str:
    """The model's usual name, such as "AR(1)-GARCH(1,1)-M"."""
    words = [str(variance)]
    orders = {"AR": mean.order, "MA": mean.ma}
    if terms := [name for name in orders if orders[name]]:
        kind = "".join(["T", *terms] if mean.has_regimes else terms)
        words.insert(0, f"{kind}({','.join(str(orders[name]) for name in terms)})")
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
