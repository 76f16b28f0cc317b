"""Quadratic-form tests and the objects that report them."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from robusttsa._typing import Array
from robusttsa.inference._scatter import s_coordinates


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
        From the statistic's own bootstrap distribution. Prefer this one.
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


def vech(matrix: Array) -> Array:
    """The lower triangle as a vector."""
    return matrix[np.tri(len(matrix), dtype=bool)]


def quadratic_form(vector: Array, cov: Array) -> tuple[float, int]:
    """``vector' cov^- vector`` and the rank of cov, whatever the units."""
    sd = np.sqrt(np.maximum(np.diag(cov), 0))
    sd[sd == 0] = np.inf
    values, vectors = np.linalg.eigh(cov / np.outer(sd, sd))
    kept = values > 1e-12 * values[-1]
    return float(((vector / sd @ vectors[:, kept]) ** 2 / values[kept]).sum()), int(
        kept.sum()
    )


def variance_equality(
    difference: Array, replicates: Array, null: str, scheme: str
) -> VarianceEqualityTest:
    """Judge a difference of two covariances by its replicates under the null.

    The scatter of the replicates already estimates V / T, so no factor T appears.
    """
    # The observed difference joins the replicates in the scatter. Under the null all
    # rows are then exchangeable; under an alternative it is one rejected outlier.
    rows, origin = s_coordinates(np.vstack([difference, replicates]))
    df = rows.shape[1]
    if df == 0:
        raise ValueError(
            "The two covariances are identical in every bootstrap sample, so there is "
            "nothing to test. Compare with a HAC estimator that uses at least one lag."
        )
    statistics = ((rows - origin) ** 2).sum(axis=1)
    statistic = float(statistics[0])
    return VarianceEqualityTest(
        null,
        statistic,
        df,
        pvalue=float(stats.chi2.sf(statistic, df)),
        pvalue_bootstrap=float(np.mean(statistics >= statistic)),
        scheme=scheme,
        reps=len(replicates),
    )
