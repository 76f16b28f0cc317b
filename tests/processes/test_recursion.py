"""The one recursion, for built-in processes and for a user's, against NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal, stats

from robusttsa import _kernels
from robusttsa.processes._arma_garch import Coefficients
from robusttsa.processes._composed import ComposedProcess
from robusttsa.processes._conditional import ConditionalModel, CustomProcess
from robusttsa.processes._gjr_garch import GjrGarch
from robusttsa.processes._mean import ArmaMean
from robusttsa.processes._normal import Normal
from robusttsa.processes._paths import Screen
from robusttsa.processes._skew_t import SkewT
from robusttsa.processes._student_t import StudentT

SHOCKS = np.random.default_rng(0).standard_normal(700)
NO_REGRESSORS = np.empty((700, 0))


@pytest.mark.parametrize("order", [0, 1, 2, 3, 4, 17])
def test_filtering_undoes_simulation(order):
    ar = 0.4 * (-0.5) ** np.arange(order)
    ma = np.array([0.4, 0.2, -0.1])
    alpha = np.array([0.1])
    process = Coefficients(0.0, ar, ma, 0.1, alpha, np.array([0.8])).process
    history = process.at_rest(0, 1)
    drawn = process.run(history, NO_REGRESSORS, shocks=SHOCKS)
    resid = np.sqrt(drawn.variance) * SHOCKS
    assert_allclose(drawn.y, signal.lfilter(np.r_[1, ma], np.r_[1, -ar], resid))
    assert_allclose(
        _kernels.simulate_path(process.recursion(), history, SHOCKS), drawn.y
    )
    filtered = process.run(history, NO_REGRESSORS, y=drawn.y)
    assert_allclose(filtered.variance, drawn.variance)
    assert_allclose(filtered.end, drawn.end)
    assert history.shape == (5, process.recursion().depth)


def test_regimes_and_regressors():
    mean = ArmaMean(lags=(2,), k_exog=1, threshold=0.3)
    variance = GjrGarch(p=0, o=1, has_regimes=True, k_exog=1)
    params = np.array([0.5, 0.3, -0.6, 1, 0.5, 0.2, 0.25])
    exog = np.random.default_rng(1).uniform(size=(700, 2))
    process = ComposedProcess(mean, variance, params)
    path = process.run(process.at_rest(0, 1), exog, y=SHOCKS)
    upper = SHOCKS[1:-1] > 0.3
    negative = np.minimum(SHOCKS - path.mean, 0)[1:-1]
    assert_allclose(
        path.mean[2:], 0.5 * exog[2:, 0] + (0.3 - 0.6 * upper) * SHOCKS[:-2]
    )
    assert_allclose(
        path.variance[2:], 1 + 0.5 * upper + 0.2 * exog[2:, 1] + 0.25 * negative**2
    )


class Autoregression(ConditionalModel):
    memory = 2
    calls = 0

    def start(self, endog):
        return {"first": 0.5, "second": -0.2}

    def moments(self, params, past, exog):
        self.calls += 1
        return past @ params, 2.0


def test_a_users_model_is_called_only_off_the_observed_series():
    ar = np.array([0.5, -0.2])
    none = np.empty(0)
    model = Autoregression()
    own = CustomProcess(model, ar, 0.0, 1.0, none)
    built_in = Coefficients(0.0, ar, none, 2.0, none, none).process
    assert_allclose(own.ar, built_in.ar)
    y = SHOCKS.copy()
    y[[100, 300]] = np.nan, 50
    history = built_in.run(built_in.at_rest(0, 2), NO_REGRESSORS, y=SHOCKS).end
    model.calls = 0
    for given in (
        {"y": y, "screen": Screen(4, 6, 4)},
        {"shocks": np.c_[SHOCKS, -SHOCKS].T},
    ):
        found = own.run(history, NO_REGRESSORS, **given)
        assert_allclose(found[:3], built_in.run(history, NO_REGRESSORS, **given)[:3])
    # In advance; after the start, the gap and the outlier; and once per simulated time.
    assert model.calls == 1 + 3 * model.memory + 700


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [(Normal(), stats.norm()), (StudentT(0.2), stats.t(5, scale=0.6**0.5))],
)
def test_distributions(ours, theirs):
    assert_allclose(ours.log_density(SHOCKS), theirs.logpdf(SHOCKS))
    rise = theirs.logpdf(SHOCKS + 1e-6) - theirs.logpdf(SHOCKS - 1e-6)
    assert_allclose(ours.location_score(SHOCKS), -rise / 2e-6, atol=1e-7)
    assert_allclose(ours.cdf(-1.5), theirs.cdf(-1.5))
    assert_allclose(ours.partial_mean(-1.5), theirs.expect(ub=-1.5))


@pytest.mark.parametrize("shape", [(5, -0.3), (30, 0.6)])
def test_the_skewed_t_is_that_of_arch(shape):
    theirs = pytest.importorskip("arch.univariate").SkewStudent()
    ours = SkewT(1 / shape[0], shape[1])
    shares = np.array([1e-4, 0.2, 0.5, 0.9])

    def log_density(u, shape=shape):
        return theirs.loglikelihood(shape, u, np.ones(len(u)), individual=True)

    assert_allclose(ours.log_density(SHOCKS), log_density(SHOCKS))
    assert_allclose(ours.cdf(SHOCKS), theirs.cdf(SHOCKS, shape))
    assert_allclose(ours.ppf(shares), theirs.ppf(shares, shape))
    assert_allclose(ours.mirrored().ppf(shares), -ours.ppf(1 - shares))
    for u in (-1.5, 1.5):
        assert_allclose(ours.partial_mean(u), theirs.partial_moment(1, u, shape))
    assert ours.partial_moments(2)[1] == pytest.approx(
        theirs.partial_moment(2, 0, shape), 1e-4
    )
    rise = log_density(SHOCKS + 1e-6) - log_density(SHOCKS - 1e-6)
    assert_allclose(ours.location_score(SHOCKS), -rise / 2e-6, atol=1e-6)
    size = ours.cutoff(0.01)
    assert np.diff(theirs.cdf(np.array([-size, size]), shape))[0] == pytest.approx(0.99)
    assert (
        stats.kstest(ours.draw(np.random.default_rng(0), 20_000), ours.cdf).pvalue
        > 0.01
    )
