"""Quadratic-form tests and the objects that report them."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy import stats

from robusttsa._checks import check_count, check_number
from robusttsa._typing import Array
from robusttsa.numerics._scatter import s_coordinates

_NEGLIGIBLE = 1e-12  # an eigenvalue below this share of the largest is rounding error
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
        From the chi-square distribution. It is too small in small samples.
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


def covariance_gap(simple: Array, hac: Array) -> Array:
    """Two rows: vech(simple - hac), and the same in the metric of `simple`.

    The first is equation (6.1) of Croux et al. (2003), without the factor T.
    """
    values, vectors = np.linalg.eigh(simple)
    kept = values > _NEGLIGIBLE * values[-1]
    root = (vectors[:, kept] / np.sqrt(values[kept])) @ vectors[:, kept].T
    gap = simple - hac
    return np.array([gap, root @ gap @ root])[:, np.tri(len(gap), dtype=bool)]


def quadratic_form(vector: Array, cov: Array) -> tuple[float, int]:
    """``vector' cov^- vector`` and the rank of cov, whatever the units."""
    sd = np.sqrt(np.maximum(np.diag(cov), 0))
    sd[sd == 0] = np.inf
    values, vectors = np.linalg.eigh(cov / np.outer(sd, sd))
    kept = values > _NEGLIGIBLE * values[-1]
    components = vector / sd @ vectors[:, kept]
    return float((components**2 / values[kept]).sum()), int(kept.sum())


def _lengths(rows: Array) -> tuple[Array, int]:
    """Each row's squared length under their robust scatter, and its rank."""
    white, origin = s_coordinates(rows)
    return ((white - origin) ** 2).sum(axis=1), white.shape[1]


def variance_equality(
    gap: Array, replicates: Array, null: str, scheme: str
) -> VarianceEqualityTest:
    """Judge a `covariance_gap` by its replicates under the null.

    The scatter of the replicates already estimates V / T, so no factor T appears.
    """
    # The observed gap joins the replicates in the scatter. Under the null all rows
    # are then exchangeable; under an alternative it is one rejected outlier.
    gaps = np.concatenate([gap[None], replicates])
    statistics, df = _lengths(gaps[:, 0])
    if df == 0:
        raise ValueError(
            "The two covariances are identical in every bootstrap sample, so there is "
            "nothing to test. Compare with a HAC estimator that uses at least one lag."
        )
    # The plain gap grows with each sample's own covariance, which varies more among
    # bootstrap samples than it should. The relative gap is free of that.
    pivots, _ = _lengths(gaps[:, 1])
    return VarianceEqualityTest(
        null,
        float(statistics[0]),
        df,
        pvalue=float(stats.chi2.sf(statistics[0], df)),
        pvalue_bootstrap=float(np.mean(pivots >= pivots[0])),
        scheme=scheme,
        reps=len(replicates),
    )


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
