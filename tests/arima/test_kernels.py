"""The ARIMA filter, smoother and objective, against generalised least squares on dense matrices."""

import numpy as np
import pytest
from arima_samples import seasonal
from numpy.testing import assert_allclose
from scipy import linalg, optimize, signal
from statsmodels.tsa.arima_process import arma_acovf

from robusttsa import _kernels
from robusttsa.arima._arguments import read_orders
from robusttsa.arima._loss import loss_with
from robusttsa.disturbances._kinds import DECAY, Kind

N = 60
ORDERS = {
    "white": ((0, 0, 0), (0, 0, 0, 0)),
    "ARMA": ((2, 0, 3), (0, 0, 0, 0)),
    "lags": (([1, 4], 0, [3]), (0, 0, 0, 0)),
    "twice": ((1, 2, 1), (0, 0, 0, 0)),
    "seasonal": ((1, 1, 1), (1, 1, 1, 4)),
    "seasons only": ((0, 0, 0), (2, 2, 0, 3)),
}
KINDS = {
    2: Kind.ADDITIVE,
    20: Kind.LEVEL_SHIFT,
    27: Kind.INNOVATION,
    28: Kind.TRANSIENT,
    40: Kind.ADDITIVE,
    45: Kind.LEVEL_SHIFT,
}
GAPS = [1, 5, 33, 34, 35]


class Dense:
    """y = effects @ sizes + noise of covariance `cov`, where the sizes may be anything."""

    def __init__(self, ar, differences, ma, kinds, season):
        pulses = np.eye(N)
        summed = signal.lfilter([1], differences, pulses, axis=0)
        self.cov = summed @ linalg.toeplitz(arma_acovf(ar, ma, N)) @ summed.T
        filters = {
            Kind.ADDITIVE: ([1], [1]),
            Kind.INNOVATION: (ma, np.convolve(ar, differences)),
            Kind.LEVEL_SHIFT: ([1], [1, -1]),
            Kind.SEASONAL_SHIFT: ([1], seasonal(-1, season or 1)),
            Kind.TRANSIENT: ([1], [1, -DECAY]),
        }
        own = [
            signal.lfilter(*filters[kinds[t]], pulses[t]) for t in np.flatnonzero(kinds)
        ]
        self.effects = np.column_stack([*own, summed[:, : len(differences) - 1]])

    def on(self, seen):
        """The matrix that gives the sizes, and that of the residuals' quadratic form."""
        precision = np.linalg.inv(self.cov[np.ix_(seen, seen)])
        effects = self.effects[seen]
        loadings = np.linalg.solve(
            effects.T @ precision @ effects, effects.T @ precision
        )
        return loadings, precision - precision @ effects @ loadings

    def log_determinant(self, seen):
        cov, effects = self.cov[np.ix_(seen, seen)], self.effects[seen]
        information = effects.T @ np.linalg.solve(cov, effects)
        return np.linalg.slogdet(cov)[1] + np.linalg.slogdet(information)[1]


class Problem:
    def __init__(self, name, seed=0):
        rng = np.random.default_rng(seed)
        self.orders = orders = read_orders(*ORDERS[name])
        self.coordinates = rng.uniform(-0.45, 0.45, len(orders.names))
        self.ar, self.ma = orders.polynomials(orders.coefficients(self.coordinates))
        self.kinds = np.zeros(N, np.int8)
        self.kinds[list(KINDS)] = list(KINDS.values())
        if orders.season:
            self.kinds[40] = Kind.SEASONAL_SHIFT
        self.y, self.x = signal.lfilter(
            [1], orders.differences, rng.standard_normal((2, N))
        )
        self.y[GAPS] = np.nan
        self.seen = ~np.isnan(self.y)
        self.dense = Dense(
            self.ar, orders.differences, self.ma, self.kinds, orders.season
        )

    def kalman(self, columns=1):
        return _kernels.ArimaFilter(
            self.ar,
            self.orders.differences,
            self.ma,
            1,
            DECAY,
            1,
            columns,
            season=self.orders.season,
        )

    def objective(self, c):
        arrays = self.y, self.x[None], self.kinds, np.ones(N)
        return _kernels.ArimaObjective(
            self.kalman(2), *self.orders.for_kernel, *arrays, c, loss_with(c).kappa
        )

    def squares_and_log_determinant(self):
        (means,), variances = self.kalman().run(self.y[None], self.kinds)
        counted = self.seen & (self.kinds == 0) & np.isfinite(variances)
        squares = ((self.y - means) ** 2 / variances)[counted].sum()
        return squares, np.log(variances[counted]).sum()


@pytest.fixture(params=ORDERS)
def name(request):
    return request.param


def test_the_filter_gives_the_likelihood_up_to_a_constant(name):
    constants = []
    for seed in range(3):
        problem = Problem(name, seed)
        squares, log_determinant = problem.squares_and_log_determinant()
        y = problem.y[problem.seen]
        assert squares == pytest.approx(
            y @ problem.dense.on(problem.seen)[1] @ y, rel=1e-6
        )
        constants.append(log_determinant - problem.dense.log_determinant(problem.seen))
    assert_allclose(constants, constants[0], atol=1e-6)


def test_the_smoother_gives_the_sizes(name):
    problem = Problem(name)
    smoother = _kernels.ArimaSmoother(problem.kalman(), problem.y[None], problem.kinds)
    sizes = problem.y[list(KINDS)] - smoother.expectations()
    loadings, _ = problem.dense.on(problem.seen)
    assert_allclose(
        sizes, (loadings @ problem.y[problem.seen])[: len(KINDS)], atol=1e-6
    )


def test_the_scores_of_a_further_shift(name):
    problem = Problem(name)
    columns = np.array([problem.y, problem.x])
    smoother = _kernels.ArimaSmoother(problem.kalman(2), columns, problem.kinds)
    scores, variances = smoother.shift_scores()
    _, form = problem.dense.on(problem.seen)
    steps = np.tri(N)[problem.seen]
    assert_allclose(scores, columns[:, problem.seen] @ form @ steps, atol=1e-5)
    assert_allclose(variances, np.diag(steps.T @ form @ steps), atol=1e-6)


def twin_objective(problem, theta, c):
    """From the filter's errors, at the scale that a general search finds."""
    orders = problem.orders
    ar, ma = orders.polynomials(orders.coefficients(theta[1:]))
    errors = problem.y - theta[0] * problem.x
    kalman = _kernels.ArimaFilter(
        ar, orders.differences, ma, 1, DECAY, season=orders.season
    )
    (means,), variances = kalman.run(errors[None], problem.kinds)
    counted = problem.seen & (problem.kinds == 0) & np.isfinite(variances)
    u = ((errors - means) / np.sqrt(variances))[counted]
    loss = loss_with(c)

    def at(log_scale):
        return loss.rho(u / np.exp(log_scale)).sum() / loss.kappa + len(u) * log_scale

    return optimize.minimize_scalar(at).fun + np.log(variances[counted]).sum() / 2


@pytest.mark.parametrize("c", [2.0, np.inf])
def test_the_descent_ends_in_a_minimum_of_the_objective(name, c):
    problem = Problem(name)
    bounds = np.append(np.inf, problem.orders.bounds)
    descent = _kernels.ArimaDescent(problem.objective(c), bounds)
    theta, converged = descent.run(np.append(0, problem.coordinates), 200, 1e-6)
    assert converged
    assert descent.value == pytest.approx(twin_objective(problem, theta, c), abs=1e-7)
    for step in 1e-3 * np.r_[np.eye(len(theta)), -np.eye(len(theta))]:
        near = (theta + step).clip(-bounds, bounds)
        assert twin_objective(problem, near, c) > descent.value - 1e-7


def test_a_process_that_is_not_stationary_is_refused():
    kalman = _kernels.ArimaFilter(seasonal(-1.01), np.ones(1), np.ones(1), 1, DECAY)
    assert kalman.run(np.zeros((1, N)), np.zeros(N, np.int8)) is None


def test_the_efficiency_of_the_cauchy_weights_is_the_published_one():
    """Holland and Welsch (1977) give 2.385 for 95%."""
    assert loss_with(2.385).efficiency == pytest.approx(0.95, abs=1e-4)
