"""Quadratic-form tests and the objects that report them."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy import stats

from robusttsa._checks import check_count, check_number
from robusttsa._typing import Array

NEGLIGIBLE = 1e-12  # an eigenvalue below this share of the largest is rounding error
# The p-values below which a J-test names its worst moments, and a summary notes it.
_SIGNIFICANT = 0.05
_REJECTED = 0.001


@dataclass(frozen=True, repr=False)
class HypothesisTest:
    """The outcome of a test.

    Attributes
    ----------
    null : str
        The null hypothesis in words.
    statistic : float
    df : int
        The number of restrictions tested.
    pvalue : float
    """

    null: str
    statistic: float
    df: int
    pvalue: float

    def __repr__(self) -> str:
        return (
            f"H0: {self.null}\n"
            f"statistic = {self.statistic:.5g}, df = {self.df}, p = {self.pvalue:.4g}"
        )


@dataclass(frozen=True, repr=False)
class VarianceEqualityTest(HypothesisTest):
    """The test of Croux, Dhaene and Hoorelbeke (2003), section 6.

    Attributes
    ----------
    pvalue : float
        From the chi-square distribution.
    pvalue_bootstrap : float
        From the bootstrap distribution of the studentised statistic. Prefer this one.
    scheme : str
        How the bootstrap samples were drawn under the null hypothesis.
    reps : int
        The number of bootstrap samples that could be fitted.
    """

    pvalue_bootstrap: float
    scheme: str
    reps: int

    def __repr__(self) -> str:
        return (
            f"{super().__repr__()} (chi-square)\n"
            f"bootstrap p = {self.pvalue_bootstrap:.4g} "
            f"({self.reps} samples, scheme {self.scheme!r})"
        )


@dataclass(frozen=True, repr=False)
class JTest(HypothesisTest):
    """A test of the moments that the parameters leave over.

    Attributes
    ----------
    pvalue : float
        The bootstrap one if there is one, else the asymptotic one.
    ratios : Series
        The t-ratio of each moment's misfit, which shows where the model fails.
    pvalue_asymptotic : float
    pvalue_bootstrap : float or None
    reps : int
        The number of bootstrap samples that could be fitted.
    """

    ratios: pd.Series = field(compare=False)
    pvalue_asymptotic: float
    pvalue_bootstrap: float | None = None
    reps: int = 0

    @classmethod
    def _asymptotic(
        cls, null: str, statistic: float, df: int, ratios: pd.Series
    ) -> "JTest":
        if df < 1:
            raise ValueError(
                "The model has as many parameters as moments, so none is left to test. "
                "Use more moments or fewer parameters."
            )
        pvalue = float(stats.chi2.sf(statistic, df))
        return cls(null, statistic, df, pvalue, ratios, pvalue)

    def _bootstrapped(self, as_extreme: int, reps: int) -> "JTest":
        pvalue = (as_extreme + 1) / (reps + 1)
        return replace(self, pvalue=pvalue, pvalue_bootstrap=pvalue, reps=reps)

    def __repr__(self) -> str:
        text = super().__repr__()
        if self.reps:
            text += f" (bootstrap, {self.reps} samples)"
        if self.pvalue < _SIGNIFICANT:
            text += f"\n{self._worst()}"
        return text

    def _summary_rows(self) -> list[tuple[str, str]]:
        return [
            (f"J statistic ({self.df} df):", f"{self.statistic:.4g}"),
            ("Prob (J):", f"{self.pvalue:.3f}"),
        ]

    def _rejection(self) -> list[str]:
        if self.pvalue < _REJECTED:
            return [f"The J-test rejects this process. {self._worst()}"]
        return []

    def _worst(self) -> str:
        worst = self.ratios.iloc[np.argsort(-self.ratios.abs().to_numpy())[:3]]
        listed = ", ".join(f"{name} (t = {ratio:.1f})" for name, ratio in worst.items())
        return f"The misfit is largest at {self.ratios.index.name} {listed}."


def quadratic_form(vector: Array, cov: Array) -> tuple[float, int]:
    """``vector' cov^- vector`` and the rank of cov, whatever the units."""
    sd = np.sqrt(np.maximum(np.diag(cov), 0))
    sd[sd == 0] = np.inf
    values, vectors = np.linalg.eigh(cov / np.outer(sd, sd))
    kept = values > NEGLIGIBLE * values[-1]
    components = vector / sd @ vectors[:, kept]
    return float((components**2 / values[kept]).sum()), int(kept.sum())


def hotelling_sf(statistic: float, df: float, wishart_df: float | None) -> float:
    """The tail of a Wald statistic whose covariance is estimated; chi-square's if not."""
    if wishart_df is None:
        return float(stats.chi2.sf(statistic, df))
    denominator_df = wishart_df - df + 1
    f_statistic = statistic * denominator_df / (wishart_df * df)
    return float(stats.f.sf(f_statistic, df, denominator_df))


def hotelling_to_chi2(statistic: float, df: int, wishart_df: int) -> float:
    """The chi-square value with the same p-value."""
    pvalue = hotelling_sf(statistic, df, wishart_df)
    return float(stats.chi2.isf(max(pvalue, 1e-300), df))


def weighted_chi2_sf(value: float, weights: Array) -> float:
    """The tail of a weighted sum of squared normals, by matching three cumulants."""
    first, second, third = (float((weights**power).sum()) for power in (1, 2, 3))
    df = second**3 / third**2
    return float(stats.chi2.sf(df + (value - first) * second / third, df))


def tuning_for_level_bias(
    bias: float, contamination: float, df: int = 1, level: float = 0.05
) -> float:
    """Return the largest tuning constant that keeps a test's level within a bound.

    This solves equation (21) of Mancini, Ronchetti and Trojani (2005).

    Parameters
    ----------
    bias : float
        The most by which the test's true level may exceed `level`.
    contamination : float
        The paper's epsilon: a share ``contamination / sqrt(n)`` of the n observations
        may be arbitrary.
    df : int
        The number of restrictions tested.
    level : float
        The test's nominal level.

    Returns
    -------
    float
    """
    bias = check_number("bias", bias, 0, 1)
    level = check_number("level", level, 0, 1)
    contamination = check_number("contamination", contamination, 0, np.inf)
    critical = stats.chi2.isf(level, check_count("df", df, 1))
    slope = (stats.chi2.sf(critical, df + 2) - level) / 2
    return float(np.sqrt(bias / slope) / contamination)
