"""Data-sheet terms and Kalibr files."""

import numpy as np
import pytest
from recordings import low_pass, readings
from statsmodels.tools.sm_exceptions import EstimationWarning

import robusttsa as rt
from robusttsa.processes import AR1, PL, RW, WN


def test_sensor_parameters_do_not_depend_on_the_rate():
    rate, time = 200, 0.5
    phi = np.exp(-1 / (rate * time))
    truth = [1e-4**2 * rate, 2e-5**2 / rate, phi, 1e-3**2 * (1 - phi**2)]
    y = (WN() + RW() + AR1()).simulate(truth, 400_000, 0)
    table = (
        rt.RobustGMWM(y, process="WN + RW + GM", sample_rate=rate)
        .fit()
        .sensor_parameters("rad/s")
    )
    expected = [1e-4, 2e-5, time, 1e-3, 1e-3 * (2 / time) ** 0.5]
    assert (abs(table["estimate"] - expected) < 3 * table["std err"]).all()
    assert (table["std err"] / table["estimate"]).iloc[[0, 2, 3, 4]].max() < 0.05
    assert table.loc["noise_density", "unit"] == "(rad/s)/sqrt(Hz)"


def test_kalibr_keys_replace_only_their_own_lines(tmp_path):
    fits = [
        rt.RobustGMWM(
            (WN() + RW()).simulate([1e-6, 1e-8], 5000, seed), sample_rate=100
        ).fit()
        for seed in range(6)
    ]
    path = tmp_path / "imu.yaml"
    path.write_text("rostopic: /imu0\ngyroscope_noise_density: 1.0  # measured")
    keys = rt.write_kalibr(path, gyroscope=fits[:3], accelerometer=fits[3:])
    lines = path.read_text().splitlines()
    assert lines[0] == "rostopic: /imu0" and lines[1].endswith("  # measured")
    written = {line.split(":")[0]: float(line.split()[1]) for line in lines[1:]}
    assert written == pytest.approx(keys)
    assert keys["gyroscope_noise_density"] == pytest.approx(1e-4, rel=0.05)
    assert keys["accelerometer_random_walk"] == pytest.approx(1e-3, rel=0.25)


@pytest.mark.parametrize(
    ("process", "phi"), [("WN + RW + GM", 0.5), ("RW + AR(1)", 0.5), ("RW + GM", -0.5)]
)
def test_fast_terms_count_as_white_noise(process, phi):
    y = (RW() + AR1()).simulate([1e-5, phi, (1 - phi) ** 2], 50_000, 0)
    table = rt.RobustGMWM(y, process=process, sample_rate=100).fit().sensor_parameters()
    estimate, error, _ = table.loc["noise_density"]
    assert abs(estimate - 0.1) < 3 * error < 0.005
    if phi < 0:
        estimate, _, unit = table.loc["ar1[1].correlation_time"]
        assert np.isnan(estimate) and "negative" in unit


def test_a_power_law_is_found_with_its_index():
    truth = [1, -1.4, 0.05]
    y = (WN() + PL()).simulate(truth, 30_000, 0)
    fit = rt.RobustGMWM(y, process="WN + PL", sample_rate=10).fit()
    assert (abs(fit.params - truth) < 3 * fit.bse).all()
    assert fit.bse[1] < 0.05
    table = fit.sensor_parameters().loc[["spectral_index", "power_law"]]
    expected = [-1.4, (0.05 * 10**0.4) ** 0.5]
    assert (abs(table["estimate"] - expected) < 3 * table["std err"]).all()


def test_a_random_walk_from_seconds_is_never_written_in_silence(tmp_path):
    for seed in range(10):
        fits = [
            rt.RobustGMWM(y, sample_rate=100).fit()
            for y in low_pass(readings(1500, seed, 1e-5), 5 + 4 * seed).reshape(3, -1)
        ]
        # The tests turn a warning into an error.
        with pytest.raises(
            (EstimationWarning, ValueError), match=r"random walk.*needs"
        ):
            rt.write_kalibr(tmp_path / "imu.yaml", gyroscope=fits, accelerometer=fits)


def test_write_kalibr_is_still_among_the_wavelets():
    from robusttsa.wavelets import write_kalibr

    assert write_kalibr is rt.write_kalibr
