"""Value at risk, expected shortfall and their backtest."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special, stats

from robusttsa._checks import check_choice, check_number
from robusttsa._typing import Array, BoolArray, IntArray
from robusttsa.data._grid import on_grid
from robusttsa.data._sample import read_rows
from robusttsa.processes._distribution import Distribution
from robusttsa.volatility._fit import Fit
from robusttsa.volatility._residuals import read_view, residual_pool


def sample_tail(values: Array, alpha: float) -> Array:
    """Along the first axis, the `alpha` quantile and the mean up to it."""
    if len(values) * alpha < 1:
        raise ValueError(
            f"{len(values)} values do not reach the {alpha:g} quantile. Raise alpha or "
            "reps, supply more data, or use method='model'."
        )
    # This rule leaves a share alpha of new values below the quantile, on average.
    quantile = np.quantile(values, alpha, axis=0, method="weibull")
    shortfall = np.minimum(values - quantile, 0).mean(axis=0) / alpha
    return np.array([quantile, quantile + shortfall])


class RiskRequest(NamedTuple):
    """The checked arguments of a value at risk."""

    alpha: float
    filtered: bool
    outliers: str | None

    @classmethod
    def read(cls, alpha: Any, method: Any, outliers: Any) -> "RiskRequest":
        alpha = check_number("alpha, the probability of a larger loss,", alpha, 0, 0.5)
        method = check_choice("method", method, ("model", "filtered"))
        return cls(alpha, method == "filtered", read_view(outliers))

    def pool(self, fit: Fit) -> Array | None:
        """The residuals whose tail serves in place of the distribution's, if any do."""
        return residual_pool(fit, self.outliers) if self.filtered else None

    def losses(
        self, mean: Array, sd: Array, distribution: Distribution, pool: Array | None
    ) -> Array:
        """One-step value at risk and expected shortfall, as two rows."""
        if pool is None:
            tail = np.array(
                [distribution.ppf(self.alpha), distribution.tail_mean(self.alpha)]
            )
        else:
            tail = sample_tail(pool, self.alpha)
        return np.asarray(-(mean + np.outer(tail, sd)))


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
    alpha = RiskRequest.read(alpha, "model", None).alpha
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
