"""Value at risk, expected shortfall and their backtest."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special, stats

from robusttsa._checks import check_choice, check_number
from robusttsa._typing import Array, BoolArray, IntArray
from robusttsa.data._grid import on_grid
from robusttsa.data._sample import read_rows
from robusttsa.disturbances._mixture import Mixtures
from robusttsa.processes._distribution import Distribution
from robusttsa.volatility._joint_fit import JointFit
from robusttsa.volatility._residuals import residual_pool


def _check_reach(count: int, alpha: float) -> None:
    if count * alpha < 1:
        raise ValueError(
            f"{count} values do not reach the {alpha:g} quantile. Raise alpha or "
            "reps, supply more data, or use method='model'."
        )


def sample_tail(values: Array, alpha: float) -> Array:
    """Along the first axis, the `alpha` quantile and the mean up to it."""
    _check_reach(len(values), alpha)
    # This rule leaves a share alpha of new values below the quantile, on average.
    quantile = np.quantile(values, alpha, axis=0, method="weibull")
    shortfall = np.minimum(values - quantile, 0).mean(axis=0) / alpha
    return np.array([quantile, quantile + shortfall])


class _Residuals:
    """The residuals' own distribution, with the quantiles of `sample_tail`."""

    def __init__(self, pool: Array) -> None:
        self.values = np.sort(pool)
        self.shares = np.arange(1, len(pool) + 1) / (len(pool) + 1)

    def ppf(self, probability: float) -> float:
        _check_reach(len(self.values), probability)
        return float(np.interp(probability, self.shares, self.values))

    def cdf(self, u: Array) -> Array:
        return np.asarray(np.interp(u, self.values, self.shares, left=0, right=1))

    def shortfall(self, u: Array) -> Array:
        below = np.searchsorted(self.values, u)
        sums = np.r_[0, np.cumsum(self.values)]
        return np.asarray((below * u - sums[below]) / len(self.values))


def _read_alpha(alpha: Any) -> float:
    return check_number("alpha, the probability of a larger loss,", alpha, 0, 0.5)


class RiskRequest(NamedTuple):
    """The checked arguments of a value at risk."""

    alpha: float
    filtered: bool
    view: str

    @classmethod
    def read(cls, alpha: Any, method: Any, view: str) -> "RiskRequest":
        method = check_choice("method", method, ("model", "filtered"))
        return cls(_read_alpha(alpha), method == "filtered", view)

    def pool(self, joint: JointFit) -> Array | None:
        """The residuals whose tail serves in place of the distribution's, if any do."""
        return residual_pool(joint, self.view) if self.filtered else None

    def losses(
        self, mixtures: Mixtures, distribution: Distribution, pool: Array | None
    ) -> Array:
        """One-step value at risk and expected shortfall, as two rows."""
        tail = distribution if pool is None else _Residuals(pool)
        quantile = mixtures.quantile(self.alpha, tail.ppf(self.alpha), tail.cdf)
        shortfalls = tail.shortfall(mixtures.standardised(quantile))
        beyond = mixtures.average(np.sqrt(mixtures.variances) * shortfalls) / self.alpha
        return np.array([-quantile, beyond - quantile])


def _deviance(hits: float, total: float, probability: float) -> float:
    """Twice the log-likelihood ratio of the observed share against `probability`."""
    expected = total * np.array([probability, 1 - probability])
    return float(2 * special.rel_entr([hits, total - hits], expected).sum())


def _transition_counts(hits: BoolArray, positions: IntArray | None) -> IntArray:
    """How often a miss or a hit, by row, is directly followed by each, by column."""
    states = on_grid(1 + hits, positions)  # zero marks a gap
    counts = np.bincount(3 * states[:-1] + states[1:], minlength=9).reshape(3, 3)
    return counts[1:, 1:]


def backtest_value_at_risk(
    endog: Any, value_at_risk: Any, alpha: float, *, missing: str = "none"
) -> pd.DataFrame:
    """Test whether losses exceed their value at risk as often as stated, and at random.

    Parameters
    ----------
    endog : array_like
        The returns.
    value_at_risk : array_like
        Each one's value at risk, as a positive loss, known one period earlier.
    alpha : float
        The stated probability of a larger loss.
    missing : {"none", "drop", "raise"}
        As for the models. No pair of consecutive rows spans a gap.

    Returns
    -------
    DataFrame
        The likelihood-ratio tests "coverage" of Kupiec (1995), and "independence" and
        "conditional coverage" of Christoffersen (1998), with the columns ``statistic``,
        ``df``, ``pvalue``, ``violations`` and ``expected``.
    """
    alpha = _read_alpha(alpha)
    sample = read_rows(endog, None, missing, ("value_at_risk", value_at_risk))
    if sample.extra.shape[1] != 1:
        raise ValueError("value_at_risk must be one series. Select its column.")
    hits = sample.endog < -sample.extra[:, 0]
    counts = _transition_counts(hits, sample.positions)
    share = counts[:, 1].sum() / max(counts.sum(), 1)
    coverage = _deviance(hits.sum(), len(hits), alpha)
    independence = sum(_deviance(row[1], row.sum(), share) for row in counts)
    statistic = np.maximum([coverage, independence, coverage + independence], 0)
    df = [1, 1, 2]
    columns = {
        "statistic": statistic,
        "df": df,
        "pvalue": stats.chi2.sf(statistic, df),
        "violations": int(hits.sum()),
        "expected": alpha * len(hits),
    }
    return pd.DataFrame(
        columns, index=["coverage", "independence", "conditional coverage"]
    )
