"""The bounded least-squares search, against SciPy's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize

from robusttsa.numerics._least_squares import LeastSquares, Residuals, cost_of

TIMES = np.linspace(0, 4, 30)
DECAY = 2 * np.exp(-0.7 * TIMES) + 0.05 * np.sin(40 * TIMES)


# The first steps from a poor start overflow, and the search must reject them.
@np.errstate(over="ignore")
def decay(x):
    return Residuals(20 * (x[0] * np.exp(-x[1] * TIMES) - DECAY))


@np.errstate(over="ignore")
def decay_with_jacobian(x):
    curve = 20 * np.exp(-x[1] * TIMES)
    return Residuals(decay(x).values, np.c_[curve, -x[0] * TIMES * curve])


class Recorded:
    def __init__(self, function):
        self.function = function
        self.points = []

    def __call__(self, x):
        self.points.append(x.copy())
        return self.function(x)


@pytest.mark.parametrize("function", [decay, decay_with_jacobian])
@pytest.mark.parametrize(
    "bounds",
    [(-np.inf, np.inf), (0.0, 1.5), (np.array([0, 0.9]), np.array([1.8, 5]))],
)
def test_the_minimum_is_scipys_and_no_call_leaves_the_box(function, bounds):
    recorded = Recorded(function)
    found = LeastSquares(recorded, *bounds).minimise(np.array([0.1, 6]), 100, 1e-8)
    expected = optimize.least_squares(
        lambda x: decay(x).values, [1, 1], bounds=bounds, ftol=1e-14
    )
    assert found.converged
    assert_allclose(found.x, expected.x, rtol=1e-4)
    assert_allclose(found.cost, 2 * expected.cost)
    # A secant of length h <= 0.01 has the relative error h t / 2.
    assert_allclose(found.jacobian, expected.jac, rtol=0.01 * TIMES[-1] / 2, atol=1e-8)
    assert_array_equal(np.clip(recorded.points, *bounds), recorded.points)


@pytest.mark.parametrize("nothing", [None, Residuals(np.array([np.nan]))])
def test_a_step_to_a_point_without_residuals_is_rejected(nothing):
    recorded = Recorded(lambda x: Residuals(10 * np.log(x)) if x[0] > 0 else nothing)
    search = LeastSquares(recorded)
    assert_allclose(search.minimise(np.array([20.0]), 100, 1e-12).x, 1, rtol=1e-6)
    assert np.min(recorded.points) < 0
    with pytest.raises(ValueError, match="starting values"):
        search.minimise(np.array([-1.0]), 100, 1e-12)


def test_a_cost_that_overflows_is_infinite():
    assert cost_of(Residuals(np.array([1e200, 1]))) == np.inf


def test_a_rough_jacobian_saves_evaluations():
    first = LeastSquares(decay).minimise(np.ones(2), 100, 1e-5)
    counts = []
    for rough in (None, first.jacobian):
        recorded = Recorded(decay)
        search = LeastSquares(recorded)
        found = search.minimise(first.x + 0.01, 100, 1e-5, rough_jacobian=rough)
        assert_allclose(found.x, first.x, rtol=1e-3)
        counts.append(len(recorded.points))
    assert counts[1] < counts[0]


def test_steps_are_limited_in_length_and_number():
    search = LeastSquares(lambda x: Residuals(x - 10, np.eye(2)), max_step=1)
    found = search.minimise(np.zeros(2), 3, 1e-10)
    assert not found.converged
    assert_allclose(found.x, 3)


def test_a_coordinate_without_effect_stays_where_it_is():
    search = LeastSquares(lambda x: decay(x[:2]))
    found = search.minimise(np.array([1, 1, 0.3]), 100, 1e-8)
    assert found.converged
    assert found.x[2] == 0.3


def test_no_coordinates_are_a_minimum():
    search = LeastSquares(lambda x: Residuals(np.ones(3)))
    found = search.minimise(np.empty(0), 1, 1e-8)
    assert found.converged
    assert found.cost == 3


def test_a_known_cost_saves_the_last_jacobian():
    calls = []

    def residuals(x):
        calls.append(x)
        return Residuals(np.r_[10 * np.expm1(x), 1])

    search = LeastSquares(residuals)
    start = np.full(3, 0.2)
    first = search.minimise(start, 50, 0.01)
    needed = len(calls)
    again = search.minimise(start, 50, 0.01, known_cost=first.cost)
    assert len(calls) - needed <= needed - len(start)
    assert first.converged
    assert not again.converged
    assert abs(again.cost - first.cost) < 0.01
