"""Tests that set one estimate or covariance against another."""

from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy import stats

from robusttsa._checks import check_count
from robusttsa._typing import Array, IntArray, Seed
from robusttsa.base._covariance import estimate_covariance, hac, report_failures
from robusttsa.base._estimate import Estimate
from robusttsa.inference import _bootstrap
from robusttsa.inference._tests import (
    VarianceEqualityTest,
    covariance_gap,
    quadratic_form,
    variance_equality,
)


class ClassicalComparison(pd.DataFrame):
    """Robust and classical estimates, one row per parameter, with a joint test.

    Attributes
    ----------
    statistic : float
        The Wald statistic of all differences.
    df : int
    pvalue : float
    """

    _metadata: ClassVar[list[str]] = ["statistic", "df", "pvalue"]

    def _verdict(self) -> str:
        return (
            f"H0: no difference. statistic = {self.statistic:.5g}, df = {self.df}, "
            f"p = {self.pvalue:.4g}"
        )

    def __repr__(self) -> str:
        return f"{super().__repr__()}\n{self._verdict()}"

    def _repr_html_(self) -> str:
        return f"{self.to_html()}<p>{self._verdict()}</p>"


def compare_classical(
    estimate: Estimate, positions: IntArray | None, names: list[str]
) -> ClassicalComparison:
    """A Hausman test, with a covariance that the outliers do not inflate."""
    if estimate.tuning == np.inf:
        raise ValueError(
            "This fit is the classical one (efficiency=1), so there is nothing to "
            "compare. Fit with a lower efficiency."
        )
    classical = estimate.classical()
    if not classical.converged:
        raise ValueError(
            "The classical estimator breaks down on these data, so there is no "
            "estimate to compare with. outliers() shows the likely cause."
        )
    cov = estimate.difference_cov(
        lambda rows: hac(rows, positions, maxlags=None).matrix
    )
    with np.errstate(over="ignore"):
        statistic, df = quadratic_form(estimate.theta - classical.theta, cov)
    difference = estimate.params - classical.params
    variance = np.einsum("ij,jk,ik->i", estimate.jacobian, cov, estimate.jacobian)
    se = np.sqrt(np.maximum(variance, 0))
    z = np.divide(difference, se, out=np.zeros_like(se), where=se > 0)
    table = ClassicalComparison(
        {
            "robust": estimate.params,
            "classical": classical.params,
            "difference": difference,
            "std err": se,
            "z": z,
            "P>|z|": 2 * stats.norm.sf(np.abs(z)),
        },
        index=names,
    )
    table.statistic, table.df = statistic, df
    table.pvalue = float(stats.chi2.sf(statistic, df)) if df else 1.0
    return table


def _difference(
    estimate: Estimate,
    positions: IntArray | None,
    cov_type: str,
    options: dict[str, Any],
    hac_kwds: dict[str, Any],
) -> Array:
    simple = estimate_covariance(estimate, positions, cov_type, options).matrix
    return covariance_gap(
        simple, estimate_covariance(estimate, positions, "HAC", hac_kwds).matrix
    )


def _refitted_difference(
    estimate: Estimate, scheme: str, request: tuple, rng: np.random.Generator
) -> Array | None:
    refit = estimate.refit(scheme, rng)
    if not refit.converged or refit.known_cov() is not None:
        return None
    try:
        return _difference(refit, *request)
    except np.linalg.LinAlgError:
        return None


def _signed_difference(
    rows: Array,
    positions: IntArray | None,
    hac_kwds: dict[str, Any],
    rng: np.random.Generator,
) -> Array:
    rows = rows * _bootstrap.multipliers("rademacher", (len(rows), 1), rng)
    rows -= rows.mean(axis=0)
    return covariance_gap(
        rows.T @ rows / len(rows) ** 2, hac(rows, positions, **hac_kwds).matrix
    )


def test_variance_equality(
    estimate: Estimate,
    positions: IntArray | None,
    cov_type: str,
    options: dict[str, Any],
    hac_kwds: dict[str, Any],
    reps: int,
    rng: Seed,
    n_jobs: int | None,
    progress: bool | None,
) -> VarianceEqualityTest:
    """Croux et al. (2003), section 6."""
    testable = ["HC0", *estimate.model_cov_types]
    if cov_type not in testable:
        raise ValueError(
            f"cov_type={cov_type!r} is not a special case of HAC with a null hypothesis "
            f"of its own. Choose from {', '.join(map(repr, testable))}."
        )
    if estimate.known_cov() is not None:
        raise ValueError("The fit is exact, so there are no covariances to compare.")
    request = (positions, cov_type, options, hac_kwds)
    difference = _difference(estimate, *request)
    if check_count("reps", reps, 2) < 3 * difference.shape[1]:
        raise ValueError(
            f"reps={reps} is too few for the scatter of {difference.shape[1]} differences. "
            f"Use at least {3 * difference.shape[1]}."
        )
    scheme = estimate.null_scheme(cov_type, **options)
    if scheme is None:
        task: Any = partial(
            _signed_difference,
            estimate.influence() * estimate.inflation() ** 0.5,
            positions,
            hac_kwds,
        )
    else:
        task = partial(_refitted_difference, estimate, scheme, request)
    replicates = _bootstrap.replicate(task, reps, rng, n_jobs, progress)
    report_failures(len(replicates), reps)
    name = cov_type + "".join(f" ({key})" for key in options if options[key])
    null = f"the {name} and HAC covariances have the same limit"
    return variance_equality(difference, replicates, null, scheme or "influence signs")
