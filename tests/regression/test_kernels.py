"""The regression kernels against their NumPy twins."""

import numpy as np
import pytest
import twins
from numpy.testing import assert_allclose
from samples import regression

from robusttsa import _kernels

NAMES = ["biweight", "huber", "hampel", "capped square"]
EQUATION = (0, 1.547645, 1 / 12, 1e-14)


@pytest.mark.parametrize(("code", "name"), list(enumerate(NAMES)))
def test_losses(code, name):
    z = np.random.default_rng(code).uniform(-7, 7, 101)
    rho, weight, slope = _kernels.loss(code, z)
    assert_allclose(rho, twins.rho(name, z), atol=1e-10)
    assert_allclose(weight * z, twins.psi(name, z), atol=1e-14)
    difference = twins.psi(name, z + 1e-7) - twins.psi(name, z - 1e-7)
    assert_allclose(slope, difference / 2e-7, atol=1e-6)


@pytest.mark.parametrize("start", [1e-12, 1, 1e25])
def test_m_scale_from_any_start(start):
    resid = np.random.default_rng(0).standard_cauchy(501)
    found = _kernels.m_scale(resid, np.ones(501), EQUATION, start)
    assert found == pytest.approx(twins.m_scale(resid, *EQUATION[1:3]), rel=1e-9)


@pytest.mark.parametrize("code", [0, 1, 2])
@pytest.mark.parametrize("n", [37, 1500])
def test_descent_ends_where_reweighting_does(code, n):
    y, x = regression(n, 6)
    y[::9] += 8
    problem = _kernels.Regression(x.T.copy(), y, np.ones(n), EQUATION)
    beta, c = np.ones(6), [4.685, 1.345, 1.35][code]
    assert problem.descend(beta, 1.1, code, c, False, 200, 1e-10) == (1.1, True)
    assert_allclose(
        beta, twins.reweight(y, x, np.ones(6), NAMES[code], 1.1 * c, 300), atol=1e-8
    )


def test_candidates_are_exact_fits_then_reweighted():
    y, x = regression(60, 4)
    x[:, 3] = np.arange(60) == 17  # nearly every plain subset would be singular
    problem = _kernels.Regression(x.T.copy(), y, np.ones(60), EQUATION)
    uniforms = np.random.default_rng(0).random(101)
    plain, scales = _kernels.s_candidates(problem, uniforms, 20, 0, 20)
    stepped, _ = _kernels.s_candidates(problem, uniforms, 20, 1, 20)
    for beta, scale, after in zip(plain, scales, stepped, strict=True):
        exact = np.abs(y - x @ beta) < 1e-9
        assert exact.sum() == 4
        assert exact[17]
        assert scale == pytest.approx(
            twins.m_scale(y - x @ beta, *EQUATION[1:3]), rel=0.01
        )
        # The step uses a rough scale, so it is the exact step for some scale nearby.
        widths = scale * EQUATION[1] * np.linspace(0.85, 1.15, 61)
        steps = [twins.reweight(y, x, beta, "biweight", width, 1) for width in widths]
        assert np.abs(steps - after).max(axis=1).min() < 2e-3 * scale
    best = _kernels.s_candidates(problem, uniforms, 20, 0, 3)[1]
    assert_allclose(np.sort(best), np.sort(scales)[:3], rtol=1e-4)


@pytest.mark.parametrize(("code", "name"), list(enumerate(NAMES)))
def test_robustness_weights(code, name):
    resid, prior = np.random.default_rng(code).uniform(0.1, 9, (2, 101))
    found = np.empty(101)
    _kernels.robustness_weights(code, -resid, prior, 1.5, found)
    assert_allclose(
        found * resid / 1.5, prior * twins.psi(name, resid / 1.5), atol=1e-13
    )


@pytest.mark.parametrize("p", range(1, 9))
@pytest.mark.parametrize(
    "in_parts", [None, lambda f: [f(slice(0, 70)), f(slice(70, 601))]]
)
def test_one_step_for_each_number_of_regressors(p, in_parts):
    y, x = regression(601, p)
    problem = _kernels.Regression(x.T.copy(), y, np.ones(601), EQUATION, in_parts)
    beta = np.zeros(p)
    problem.descend(beta, 2, 0, 4, False, 1, 0)
    assert_allclose(beta, twins.reweight(y, x, np.zeros(p), "biweight", 8, 1))
