"""Rates and lost readings, from the stamps that hosts write."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from recordings import RATE, batched_seconds, readings
from samples import reference_file
from statsmodels.tools.sm_exceptions import EstimationWarning

import robusttsa as rt

ROWS = 16_000


def stamped(seconds):
    return pd.Series(readings(len(seconds)), pd.to_datetime(seconds, unit="s"))


def periods(model):
    return model.endog.size if model._positions is None else model._positions[-1] + 1


@pytest.mark.parametrize("rate", [None, RATE])
@pytest.mark.parametrize("batch", [2, 16, 100])
def test_batches_are_no_gaps_but_losses_are(batch, rate):
    y = stamped(batched_seconds(ROWS, batch))
    model = rt.RobustGMWM(y, sample_rate=rate)
    assert model.sample_rate == pytest.approx(RATE, rel=1e-4)
    assert_array_equal(model.fit().params, rt.RobustGMWM(y.to_numpy()).fit().params)
    holed = y.drop(y.index[[1001, *range(5000, 5040)]])
    with pytest.raises(ValueError, match="skip 41 period"):
        rt.RobustGMWM(holed, sample_rate=rate)
    assert periods(rt.RobustGMWM(holed, sample_rate=rate, missing="drop")) == ROWS


@pytest.mark.parametrize(
    ("rate", "seconds"),
    [
        (800, np.round(np.arange(ROWS) / 800, 3)),
        (RATE, batched_seconds(ROWS, 16, spacing=0.007)),
        (RATE, batched_seconds(ROWS, 8, spacing=0)),
    ],
    ids=["rounded", "slow line", "one stamp to a batch"],
)
def test_a_given_rate_governs(rate, seconds):
    assert periods(rt.RobustGMWM(stamped(seconds), sample_rate=rate)) == ROWS
    with pytest.raises(ValueError, match="sample_rate"):
        rt.RobustGMWM(stamped(seconds))


@pytest.mark.parametrize("rate", [None, RATE])
def test_a_rhythm_shows_with_half_of_the_readings_lost(rate):
    rows = np.flatnonzero(np.random.default_rng(0).random(ROWS) < 0.5)
    model = rt.RobustGMWM(stamped(rows / RATE), sample_rate=rate, missing="drop")
    assert_array_equal(model._positions, rows - rows[0])


def test_a_host_that_stalls_and_catches_up_loses_nothing():
    seconds = np.arange(ROWS) / RATE
    for start in range(500, ROWS - 1000, 2000):
        backlog = slice(start, start + 200)
        seconds[backlog] = seconds[start + 199] - 1e-4 * np.arange(200)[::-1]
    model = rt.RobustGMWM(stamped(seconds))
    assert (periods(model), model.sample_rate) == (ROWS, pytest.approx(RATE))


def test_a_change_of_the_rate_is_noticed():
    steps = np.repeat([1, 2], [ROWS // 4, 3 * ROWS // 4]) / RATE
    with pytest.raises(ValueError, match="skip"):
        rt.RobustGMWM(stamped(np.cumsum(steps)))


def test_heavy_jitter_is_no_loss():
    jitter = np.random.default_rng(0).normal(0, 0.3, ROWS)
    seconds = np.sort(np.arange(ROWS) + jitter) / RATE
    assert periods(rt.RobustGMWM(stamped(seconds))) == ROWS


def test_stamps_without_a_rhythm_are_named():
    seconds = np.cumsum(np.random.default_rng(0).exponential(1 / RATE, ROWS))
    with pytest.warns(EstimationWarning, match="keep no rhythm"):
        rt.RobustGMWM(stamped(seconds), sample_rate=RATE).fit()


def test_closing_hours_are_no_batches():
    hours = pd.date_range("2021", periods=2400, freq="h")
    y = pd.Series(readings(2400), hours)[hours.hour < 8]
    with pytest.raises(ValueError, match="skip 1584 period"):
        rt.RobustGMWM(y)


def test_a_real_host():
    seconds = pd.read_csv(reference_file("imu_mpu6050.csv.gz"))["t"].to_numpy()
    model = rt.RobustGMWM(stamped(seconds))
    assert model.sample_rate == pytest.approx(len(seconds) / seconds[-1], rel=1e-3)
    holed = stamped(np.delete(seconds, slice(20_000, 20_500)))
    found = periods(rt.RobustGMWM(holed, missing="drop"))
    assert found == pytest.approx(len(seconds), abs=10)
