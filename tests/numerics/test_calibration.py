"""The calibration of a tuning constant to an efficiency."""

import math

import pytest
from numpy.testing import assert_allclose

from robusttsa.numerics import _norms
from robusttsa.numerics._calibration import calibrate, tuning_above


def test_the_textbook_constants():
    assert_allclose(_norms.with_efficiency("huber", 0.95).c, 1.345, atol=5e-4)
    assert_allclose(_norms.with_efficiency("biweight", 0.95).c, 4.685061, atol=5e-6)
    assert_allclose(_norms.with_breakdown("biweight", 0.5).c, 1.547645, atol=5e-6)


@pytest.mark.parametrize("name", _norms.USER_NORMS)
@pytest.mark.parametrize("goal", [0.64, 0.7, 0.9, 0.999, 1 - 1e-6, 1 - 1e-12])
def test_every_efficiency_is_met(name, goal):
    reached = _norms.efficiency_of(_norms.with_efficiency(name, goal))
    assert_allclose(1 - reached, 1 - goal, rtol=1e-10, atol=2e-15)


@pytest.mark.parametrize("name", ["biweight", "hampel", "capped square"])
@pytest.mark.parametrize("goal", [1e-4, 0.1, 0.5])
def test_every_breakdown_point_is_met(name, goal):
    assert_allclose(_norms.breakdown_of(_norms.with_breakdown(name, goal)), goal)


def test_a_costly_efficiency_that_settles_as_it_goes_needs_few_calls():
    calls = []

    def efficiency_at(c):
        calls.append(c)
        return 1 - math.exp(2 - c) * (0.5 + 0.1 ** len(calls))

    found = calibrate(efficiency_at, 0.95, guess=5, lowest=2.4, bound=2, tol=0.005)
    assert found.reached
    assert found.c == calls[-1]
    assert_allclose(found.c, 2 + math.log(10), atol=0.01)
    assert len(calls) <= 5


@pytest.mark.parametrize("guess", [3, 10, 30, 100])
def test_an_efficiency_that_lags_far_behind_is_reached(guess):
    lagging = [math.log(guess)]

    def efficiency_at(c):
        lagging.append((lagging[-1] + math.log(c)) / 2)
        return 1 / (1 + math.exp(3 - 2 * lagging[-1]))

    assert calibrate(efficiency_at, 0.95, guess=guess, lowest=1, tol=1e-3).reached


@pytest.mark.parametrize(("goal", "end"), [(0.2, 1), (0.95, 100)])
def test_a_goal_out_of_reach_gives_the_nearest_end(goal, end):
    def efficiency_at(c):
        return 0.9 * c / (1 + c)

    found = calibrate(efficiency_at, goal, guess=3, lowest=1, highest=100)
    assert found == (end, efficiency_at(end), False)


def test_an_efficiency_below_the_bound_is_refused_with_the_least_one():
    assert_allclose(tuning_above(1, lambda c: c / (1 + c), 0.75), 3)
    with pytest.raises(ValueError, match=r"bound 2\. Use efficiency >= 0\.67"):
        tuning_above(2, lambda c: c / (1 + c), 0.5)
