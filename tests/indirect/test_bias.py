"""Influence curves, sensitivities and Genton and de Luna's matrix P."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg
from statsmodels.tsa.arima_process import arma_acovf

import robusttsa as rt
from robusttsa.indirect import _contamination
from robusttsa.indirect._information import exact_root
from robusttsa.processes import GARCH, Vasicek
from robusttsa.processes._arma_garch import ArmaGarch

AR = ArmaGarch(1, 0).simulate([4, 0.6, 9], 3000, rng=0)
MA = ArmaGarch(0, 1).simulate([5, 0.5, 4], 3000, rng=0)


def test_the_curves_of_the_classical_autoregression():
    """An outlier adds its square to the variance; a replaced value also loses two products."""
    truth = [4, 0.6, 9]
    variance = 9 / (1 - 0.6**2)
    sizes = np.array([10.0, 40.0])
    emm = rt.RobustEMM(AR, process="AR(1)", efficiency=1).fit()
    indirect = rt.RobustIndirect(AR, process="AR(1)", efficiency=1).fit()
    for fit in (emm, indirect):
        added = fit.influence_curve(sizes, truth)["ar.L1"]
        assert_allclose(added, -0.6 * sizes**2 / variance, rtol=0.03)
        replaced = fit.influence_curve(sizes, truth, "replacement")["ar.L1"]
        assert_allclose(replaced, -0.6 * (1 + (sizes - 10) ** 2 / variance), rtol=0.03)
        assert np.isinf(fit.sensitivity("exact")).tolist() == [True] * 3


def test_the_curve_is_the_bias_of_refits():
    y = ArmaGarch(1, 1).simulate([0.5, 0.5, 0.3, 1], 60_000, rng=0)
    settings = {"process": "ARMA(1,1)", "screen": False, "sim_length": 60_000}
    fit = rt.RobustEMM(y, **settings).fit()
    is_outlier = np.arange(len(y)) % 150 == 75
    for kind, recorded in (("additive", y + 6), ("replacement", 6)):
        z = np.where(is_outlier, recorded, y)
        refit = rt.RobustEMM(z, tuning=fit.tuning, **settings).fit()
        bias = (refit.params - fit.params) / is_outlier.mean()
        curve = fit.influence_curve([6], kind=kind).iloc[0]
        assert np.linalg.norm(bias - curve) < 0.15 * np.linalg.norm(curve)


def test_outliers_do_not_reach_each_other_through_a_recursion(monkeypatch):
    y = GARCH(1, 1).simulate([0, 0.1, 0.1, 0.8], 5000, rng=0)
    fit = rt.RobustEMM(y, process="GARCH(1,1)", sim_length=20_000).fit()
    curve = fit.influence_curve([5]).to_numpy()
    for name in ("_HORIZONS_APART", "_MOST_PASSES"):
        monkeypatch.setattr(_contamination, name, 3 * getattr(_contamination, name))
    assert_allclose(curve, fit.influence_curve([5]), atol=0.02 * np.abs(curve).max())


def test_emm_is_bounded_in_any_units(pyplot):
    fit, moved = (rt.RobustEMM(y, process="AR(1)").fit() for y in (AR, 100 * AR + 1e4))
    assert_allclose(*fit.influence_curve([1e4, 1e7])["ar.L1"], rtol=0.01)
    ours, theirs = (x.sensitivity("exact", "replacement") for x in (fit, moved))
    assert_allclose(ours[1:], theirs[1:], rtol=1e-3)
    assert list(fit.sensitivity().index) == ["gross_error", "self_standardized"]
    assert len(fit.plot_influence_curve([1, 2], kind="replacement").axes) == 3
    with pytest.raises(ValueError, match="replacement"):
        fit.influence_curve(kind="innovation")


@pytest.mark.parametrize("theta", [-0.5, 0.9])
def test_the_matrix_of_the_moving_average(theta):
    fit = rt.RobustIndirect(MA, process="MA(1)", lags=1).fit()
    row = fit.auxiliary_loadings([5, theta, 4]).loc["ma.L1"]
    expected = (1 + theta**2) ** 2 / (1 - theta**2)
    assert list(row.index) == list(fit.auxiliary_params.index)
    assert_allclose(row, [0, expected, 0], rtol=1e-3, atol=1e-4)


def test_the_matrix_inverts_the_binding_function():
    x = np.random.default_rng(1).standard_normal(len(MA))
    fit = rt.RobustIndirect(MA + 2 * x, x, process="MA(1)").fit()
    changes = [
        fit.binding_function(fit.params + move)
        - fit.binding_function(fit.params - move)
        for move in 1e-5 * np.eye(4)
    ]
    product = fit.auxiliary_loadings().to_numpy() @ np.transpose(changes) / 2e-5
    assert_allclose(product, np.diag([1, 0, 1, 1]), atol=1e-3)
    assert np.isfinite(fit.sensitivity(np.eye(3))).all()


def gaussian_information(moments, params, nobs=200):
    """What one more observation adds to the information of a normal vector."""
    mean, autocovariances = moments(params, nobs)
    moved = [moments(params + move, nobs) for move in 1e-7 * np.eye(len(params))]
    of_mean = np.array([(x - mean) / 1e-7 for x, _ in moved])

    def of(n):
        inverse = np.linalg.inv(linalg.toeplitz(autocovariances[:n]))
        parts = [
            inverse @ linalg.toeplitz((x - autocovariances)[:n] / 1e-7)
            for _, x in moved
        ]
        traces = np.einsum("aij,bji->ab", parts, parts)
        return traces / 2 + inverse.sum() * np.outer(of_mean, of_mean)

    return of(nobs) - of(nobs - 1)


def arma_moments(params, nobs):
    const, first, second, ma, sigma2 = params
    autocovariances = arma_acovf([1, -first, -second], [1, ma], nobs, sigma2)
    return const / (1 - first - second), autocovariances


def vasicek_moments(params, nobs):
    kappa, mu, sigma = params
    return mu, sigma**2 / (2 * kappa) * np.exp(-kappa * 0.5 * np.arange(nobs))


@pytest.mark.parametrize(
    ("process", "moments", "params"),
    [
        (ArmaGarch(2, 1), arma_moments, [1, 0.5, -0.2, 0.4, 2]),
        (Vasicek(dt=0.5), vasicek_moments, [0.8, 3, 1.5]),
    ],
)
def test_the_exact_information(process, moments, params):
    root = exact_root(process, np.array(params))
    expected = gaussian_information(moments, np.array(params))
    assert_allclose(root.T @ root, expected, rtol=1e-4, atol=1e-5)


def test_standardised_sensitivities_do_not_depend_on_the_parameters():
    """Corollary 1.1: Vasicek's process is its auxiliary AR(1) under other names."""
    ar, vasicek = (
        rt.RobustIndirect(AR, process=x, lags=1).fit() for x in ("AR(1)", "Vasicek")
    )
    ours = ar.sensitivity("exact")
    assert_allclose(ours[1:], vasicek.sensitivity("exact")[1:], rtol=0.05)
    assert ours[:2].equals(ar.sensitivity())

    root = exact_root(ar.model.process, ar.params)
    names = ar.model.data.param_names
    shuffled = pd.DataFrame(root.T @ root, names, names).iloc[::-1]
    assert_allclose(ar.sensitivity(shuffled), ours)
    for wrong, advice in ((np.eye(2), "a row"), (-np.eye(3), "sign"), ("x", "exact")):
        with pytest.raises(ValueError, match=advice):
            ar.sensitivity(wrong)
    with pytest.raises(ValueError, match="as a matrix"):
        exact_root(GARCH(1, 1), np.ones(4))
