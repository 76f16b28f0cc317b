"""The array functions behind the covariances and tests."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, signal, stats

from robusttsa.inference import _hac
from robusttsa.inference._bootstrap import block_length
from robusttsa.inference._deletion import deletion_effects
from robusttsa.inference._tests import pooled_test
from robusttsa.inference._variance_equality import croux_statistic, normalised_statistic
from robusttsa.numerics._scatter import s_coordinates


def ar1_rows(n, k, rho):
    noise = np.random.default_rng(0).standard_normal((n, k))
    return signal.lfilter([1], [1, -rho], noise, axis=0)


@pytest.mark.filterwarnings("ignore:\\s*numba is not available")
@pytest.mark.parametrize(
    ("kernel", "name"),
    [("parzen", "Parzen"), ("quadratic-spectral", "QuadraticSpectral")],
)
def test_kernels_match_the_arch_package(kernel, name):
    module = pytest.importorskip("arch.covariance.kernel")
    rows = ar1_rows(200, 2, 0.5)
    # arch counts lags for Parzen, so its bandwidth is one less.
    theirs = getattr(module, name)(
        rows, bandwidth=12 - (kernel == "parzen"), center=False
    )
    ours = _hac.kernel_sum(rows, _hac.lag_weights(kernel, 12, 200)) / 200
    assert_allclose(ours, theirs.cov.long_run, rtol=1e-8)


@pytest.mark.parametrize("lags", [0, 3, 40, 99])
def test_kernel_sum_is_a_toeplitz_form(lags):
    rows, weights = ar1_rows(100, 3, 0.5), np.linspace(1, 0.1, lags + 1)
    matrix = linalg.toeplitz(np.pad(weights, (0, 99 - lags)))
    assert_allclose(_hac.kernel_sum(rows, weights), rows.T @ matrix @ rows)


def test_cosine_sum_follows_its_definition():
    rows = ar1_rows(101, 2, 0.5)
    basis = np.sqrt(2) * np.cos(
        np.pi * np.outer(np.arange(1, 9), np.arange(101) + 0.5) / 101
    )
    assert_allclose(_hac.cosine_sum(rows, 8), (basis @ rows).T @ (basis @ rows) / 8)


def test_automatic_bandwidths_follow_andrews():
    rows = ar1_rows(200_000, 2, 0.5) * [1, 1e9]
    assert _hac.andrews_bandwidth(rows, "bartlett") == pytest.approx(
        1.1447 * (16 / 9 * 200_000) ** (1 / 3), rel=0.02
    )
    assert _hac.andrews_bandwidth(rows, "quadratic-spectral") == pytest.approx(
        1.3221 * (16 * 200_000) ** (1 / 5), rel=0.02
    )


@pytest.mark.parametrize("dimension", [1, 3, 10])
def test_scatter_is_consistent_and_robust(dimension):
    rng = np.random.default_rng(dimension)
    x = rng.standard_normal((4000, dimension)) @ rng.standard_normal(
        (dimension, dimension)
    )
    assert_allclose(
        np.atleast_2d(np.cov(s_coordinates(x)[0].T)), np.eye(dimension), atol=0.12
    )
    x[:800] += 30 * x.std(axis=0)
    squares = (s_coordinates(x)[0] ** 2).sum(axis=1)
    assert squares[:800].min() > squares[800:].max()


def test_degrees_of_freedom_are_the_rank():
    rng = np.random.default_rng(0)
    mix = rng.standard_normal((2, 3, 3))
    sizes = np.vstack([[2.0, 1.0], rng.standard_normal((3000, 2))])
    sizes[1:31] *= 1e6
    gaps = np.tensordot(sizes, mix + mix.transpose(0, 2, 1), 1)
    simple = np.broadcast_to(np.eye(3), gaps.shape)
    verdict = croux_statistic(np.stack([simple, simple + gaps], axis=1))
    assert verdict.df == 2
    assert verdict.statistic == pytest.approx(5, rel=0.15)
    assert verdict.pvalue_bootstrap == pytest.approx(
        stats.chi2.sf(5, 2) + 0.01, abs=0.02
    )


def test_the_normalised_statistic_has_its_size_for_a_biased_wishart_matrix():
    rng = np.random.default_rng(0)
    pvalues = []
    for _ in range(600):
        hac = stats.wishart.rvs(25, 0.7 * np.eye(3) / 25, 20, rng)
        verdict = normalised_statistic(np.stack([0 * hac + np.eye(3), hac], axis=1))
        pvalues.append([stats.chi2.sf(verdict.statistic, 6), verdict.pvalue_bootstrap])
    assert_allclose(np.mean(np.less_equal(pvalues, 0.05), axis=0), 0.05, atol=0.025)


def test_the_pooled_test_has_its_size_for_a_singular_covariance():
    rng = np.random.default_rng(0)
    root = rng.standard_normal((4, 3))
    vectors = rng.standard_normal((2000, 3)) @ root.T
    pvalues = [pooled_test(x, root @ root.T, np.eye(4))[2] for x in vectors]
    assert np.mean(np.less(pvalues, 0.05)) == pytest.approx(0.05, abs=0.015)


def test_the_mean_lag_of_weak_but_lasting_dependence():
    """With autocorrelations 0.25 * 0.9^k, it is 2 * 22.5 / (1 + 2 * 2.25)."""
    rng = np.random.default_rng(0)
    slow = ar1_rows(400_000, 1, 0.9)[:, 0] * 0.19**0.5
    column = 0.5 * slow + 0.75**0.5 * rng.permutation(rng.standard_normal(len(slow)))
    assert _hac.mean_lag(column) == pytest.approx(45 / 5.5, rel=0.12)
    short = column[:5000, None]
    assert block_length(short, 5000, 1) > 3 * _hac.andrews_bandwidth(short, "bartlett")
    assert _hac.terms_for_persistence(short, 5000) < 0.8 * _hac.cosine_terms(5000)
    white = rng.standard_normal((5000, 3))
    assert _hac.terms_for_persistence(white, 5000) == _hac.cosine_terms(5000)


def test_deleting_many_at_once_gives_each_deletions_effect():
    x = np.random.default_rng(0).standard_normal(500)

    def terms_without(deleted):
        kept = np.where(deleted, 0, x)
        return (kept * signal.lfilter([0, 1], [1, -0.8], kept))[None]

    whole = terms_without(np.zeros(500, bool)).sum()
    alone = [whole - terms_without(np.arange(500) == t).sum() for t in range(500)]
    assert_allclose(deletion_effects(terms_without, 500, 1)[0], alone, atol=0.1)
