"""MMRLM against R (reference/lmrob.R), statsmodels and the paper's formulas."""

import json
from pathlib import Path

import numpy as np
import pytest
import statsmodels.api as sm
import twins
from numpy.testing import assert_allclose
from samples import regression

import robusttsa as rt

LMROB = json.loads((Path(__file__).parent / "reference" / "lmrob.json").read_text())
DATA_SETS = ["salinity", "stackloss", "hbk", "starsCYG"]


def load(name):
    return np.array(LMROB[name]["y"]), sm.add_constant(np.transpose(LMROB[name]["x"]))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", DATA_SETS)
def test_default_is_lmrob(name, seed):
    fit, expected = rt.MMRLM(*load(name)).fit("HC0", rng=seed), LMROB[name]["default"]
    assert_allclose(fit.params, expected["params"], atol=1e-4)
    assert fit.scale == pytest.approx(expected["scale"], abs=1e-4)
    assert fit.rsquared == pytest.approx(expected["rsquared"], abs=1e-4)
    assert_allclose(fit.bse, expected["bse"], rtol=0.08)


@pytest.mark.parametrize("name", DATA_SETS)
def test_s_and_hampel_are_lmrobs(name):
    assert_allclose(
        rt.MMRLM(*load(name), method="S").fit().params,
        LMROB[name]["S"]["params"],
        atol=1e-4,
    )
    # R stores Hampel's constants to four digits.
    fit, expected = rt.MMRLM(*load(name), norm="hampel").fit(), LMROB[name]["hampel"]
    assert_allclose(fit.params, expected["params"], rtol=1e-3)
    assert fit.scale == pytest.approx(expected["scale"], rel=1e-3)


@pytest.mark.parametrize(
    ("corrected", "params", "scale", "errors"),
    [
        (
            False,
            [18.1773, 0.7279, -0.2124, -0.6175],
            0.63039,
            [6.0504, 0.0473, 0.1694, 0.2469],
        ),
        (
            True,
            [18.3933, 0.7105, -0.1777, -0.6273],
            0.99999,
            [4.0911, 0.0625, 0.1522, 0.1602],
        ),
    ],
)
def test_salinity_under_both_scale_equations(corrected, params, scale, errors):
    fit = rt.MMRLM(*load("salinity"), scale_correction=corrected).fit(
        "HAC", {"maxlags": 3}
    )
    assert_allclose([*fit.params, *fit.bse], params + errors, atol=6e-5)
    assert fit.scale == pytest.approx(scale, abs=6e-6)


@pytest.mark.parametrize(
    ("cov_type", "kwds"), [("nonrobust", None), ("HC0", None), ("HAC", {"maxlags": 4})]
)
def test_full_efficiency_is_least_squares(cov_type, kwds):
    y, x = regression()
    ours = rt.MMRLM(y, x, efficiency=1).fit(cov_type, kwds, use_t=True)
    theirs = sm.OLS(y, x).fit(cov_type=cov_type, cov_kwds=kwds, use_t=True)
    assert_allclose(ours.cov_params(), theirs.cov_params(), rtol=1e-8)
    assert_allclose(
        [ours.scale**2, ours.rsquared_adj], [theirs.scale, theirs.rsquared_adj]
    )
    assert_allclose(
        ours.get_influence().leverage, theirs.get_influence().hat_matrix_diag
    )
    assert_allclose(
        ours.get_prediction(x[:5]).summary_frame(0.1),
        theirs.get_prediction(x[:5]).summary_frame(0.1),
    )


@pytest.mark.parametrize(
    ("norm", "tuning"),
    [("biweight", 4.685065), ("huber", 1.344998), ("hampel", 1.5 * 0.9014)],
)
def test_published_constants(norm, tuning):
    assert rt.MMRLM(*regression(), norm=norm).fit().tuning == pytest.approx(
        tuning, rel=1e-4
    )


def test_s_estimator_of_the_paper():
    fit = rt.MMRLM(*regression(), method="S", breakdown=0.25).fit()
    assert fit.tuning == pytest.approx(2.937, abs=1e-3)
    assert fit.efficiency == pytest.approx(0.759, abs=1e-3)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("method", ["M", "S", "MM"])
def test_covariances_are_the_gmm_sandwich(method, weighted):
    """G^-1 Omega G^-T from the moments (2.7) and (2.14), with G by differences."""
    rng = np.random.default_rng(1)
    _, x = regression(150, 2)
    x[:, 1] += 1
    y = x.sum(axis=1) + rng.exponential(size=150)
    prior = rng.uniform(0.5, 1, 150) if weighted else np.ones(150)
    common = {"scale_correction": False, "leverage_weights": prior}
    fit = rt.MMRLM(y, x, method=method, **common).fit("HC0")
    first = rt.MMRLM(y, x, method="S", **common).fit()

    def covariance(x, prior, resid, first_resid, fixed_scale=False):
        def moments(change):
            scale = fit.scale + change[-1]
            u = (resid - x @ change[:2]) / scale
            u0 = (first_resid - x @ change[2:4]) / scale if method == "MM" else u
            rows = [x.T * twins.psi("biweight", u / fit.tuning)]
            if method == "MM":
                rows.append(x.T * twins.psi("biweight", u0 / first.tuning))
            rows.append(twins.biweight_rho(u0 / first.tuning) - 1 / 12)
            return np.vstack(rows) * prior

        size = 5 if method == "MM" else 3
        g = np.array(
            [(moments(h) - moments(-h)).mean(1) / 2e-6 for h in 1e-6 * np.eye(size)]
        ).T
        kept = slice(2) if fixed_scale else slice(size)
        rows = np.linalg.solve(g[kept, kept], moments(np.zeros(size))[kept])[:2]
        return rows @ rows.T / len(x) / 150

    sample = (x, prior, fit.resid, first.resid)
    assert_allclose(fit.cov_params(), covariance(*sample), rtol=1e-5)
    symmetric = fit.get_robustcov_results("HC0", symmetric=True)
    assert_allclose(symmetric.cov_params(), covariance(*sample, True), rtol=1e-5)
    if not weighted:
        # Independence of regressors and errors: pair every row with every residual.
        crossed = (
            np.repeat(x, 150, axis=0),
            1,
            np.tile(fit.resid, 150),
            np.tile(first.resid, 150),
        )
        for name, fixed in (("iid", False), ("nonrobust", True)):
            found = fit.get_robustcov_results(name).cov_params()
            assert_allclose(found, covariance(*crossed, fixed), rtol=1e-5)
        normal = fit.scale**2 / fit.efficiency * np.linalg.inv(x.T @ x)
        assert_allclose(fit.get_robustcov_results("normal").cov_params(), normal)
