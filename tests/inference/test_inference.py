"""The array functions behind the covariances and tests."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, signal, stats

from robusttsa.inference import _hac
from robusttsa.inference._tests import variance_equality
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
    mix = rng.standard_normal((2, 5))
    replicates = rng.standard_normal((3000, 2)) @ mix
    replicates[:30] *= 1e6
    gap = np.array([[2.0, 1.0]] * 2) @ mix
    test = variance_equality(gap, np.stack([replicates] * 2, axis=1), "", "")
    assert test.df == 2
    assert test.statistic == pytest.approx(5, rel=0.15)
    assert test.pvalue == pytest.approx(stats.chi2.sf(test.statistic, 2))
    assert test.pvalue_bootstrap == pytest.approx(stats.chi2.sf(5, 2) + 0.01, abs=0.02)
