"""The test of Croux, Dhaene and Hoorelbeke (2003), section 6, on any fit."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from robusttsa._checks import check_count
from robusttsa._typing import Array, IntArray, Seed
from robusttsa.base._bootstraps import report_failures
from robusttsa.base._covariance import estimate_covariance
from robusttsa.base._estimate import Estimate
from robusttsa.base._long_run import hac, uncorrelated
from robusttsa.inference import _bootstrap
from robusttsa.inference._tests import VarianceEqualityTest, whitening

_REPS_PER_ENTRY = 3  # for the scatter of the covariances' distinct entries
_LEAST_SEEN = 0.01  # as a share of a variance; in less, the rows hold only rounding


class Comparison(NamedTuple):
    """The simple covariance with its `options`, and the keywords of the HAC one."""

    positions: IntArray | None
    cov_type: str
    options: dict[str, Any]
    hac_kwds: dict[str, Any]

    def of_estimate(self, estimate: Estimate) -> Array:
        """Both covariances, without a part that they share by construction."""
        requests = (self.cov_type, self.options), ("HAC", self.hac_kwds)
        pair = np.array(
            [estimate_covariance(estimate, self.positions, *x).matrix for x in requests]
        )
        return pair if self.hac_kwds else pair - estimate.modelled_cov()

    def of_rows(self, rows: Array) -> Array:
        """HC0 and HAC."""
        long_run = hac(rows, self.positions, **self.hac_kwds)
        return np.array([uncorrelated(rows).matrix, long_run.matrix])

    def of_refit(
        self, estimate: Estimate, scheme: str, rng: np.random.Generator
    ) -> Array | None:
        refit = estimate.refit(scheme, rng)
        if not refit.converged or refit.known_cov() is not None:
            return None
        try:
            return self.of_estimate(refit)
        except np.linalg.LinAlgError:
            return None

    def of_signed_rows(self, rows: Array, rng: np.random.Generator) -> Array:
        rows = rows * _bootstrap.multipliers("rademacher", (len(rows), 1), rng)
        return self.of_rows(rows - rows.mean(axis=0))


def _seen_rows(estimate: Estimate) -> Array:
    """The influence, without the directions that the fit absorbs, as a pulse's."""
    rows = estimate.influence()
    seen = uncorrelated(rows).matrix
    whitener = whitening(seen + estimate.unseen_cov() + estimate.unidentified_cov())
    shares, directions = np.linalg.eigh(whitener @ seen @ whitener.T)
    return np.asarray(rows @ whitener.T @ directions[:, shares > _LEAST_SEEN])


def _check_testable(estimate: Estimate, cov_type: str, reps: int) -> None:
    testable = ["HC0", *estimate.model_cov_types]
    if cov_type not in testable:
        raise ValueError(
            f"cov_type={cov_type!r} is not a special case of HAC with a null hypothesis "
            f"of its own. Choose from {', '.join(map(repr, testable))}."
        )
    if estimate.known_cov() is not None:
        raise ValueError("The fit is exact, so there are no covariances to compare.")
    k = len(estimate.theta)
    entries = k * (k + 1) // 2
    if check_count("reps", reps, 2) < _REPS_PER_ENTRY * entries:
        raise ValueError(
            f"reps={reps} is too few for the scatter of {entries} differences. "
            f"Use at least {_REPS_PER_ENTRY * entries}."
        )


def test_variance_equality(
    estimate: Estimate,
    comparison: Comparison,
    reps: int,
    rng: Seed,
    n_jobs: int | None,
    progress: bool | None,
) -> VarianceEqualityTest:
    """Judge the gap between two covariances by samples in which the simple one is right."""
    _, cov_type, options, _ = comparison
    _check_testable(estimate, cov_type, reps)
    scheme = estimate.null_scheme(cov_type, **options)
    if scheme is None:
        rows = _seen_rows(estimate)
        observed = comparison.of_rows(rows)
        task: Any = partial(comparison.of_signed_rows, rows)
    else:
        observed = comparison.of_estimate(estimate)
        task = partial(comparison.of_refit, estimate, scheme)
    replicates = _bootstrap.replicate(task, reps, rng, n_jobs, progress)
    report_failures(len(replicates), reps)
    verdict = estimate.judge_gap(np.concatenate([observed[None], replicates]))
    name = cov_type + "".join(f" ({key})" for key in options if options[key])
    return VarianceEqualityTest(
        f"the {name} and HAC covariances have the same limit",
        verdict.statistic,
        verdict.df,
        pvalue=float(stats.chi2.sf(verdict.statistic, verdict.df)),
        pvalue_bootstrap=verdict.pvalue_bootstrap,
        scheme=scheme or "influence signs",
        reps=len(replicates),
    )
