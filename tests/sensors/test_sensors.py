"""Data-sheet terms and Kalibr files."""

import numpy as np
import pytest

import robusttsa as rt
from robusttsa.processes import AR1, RW, WN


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
