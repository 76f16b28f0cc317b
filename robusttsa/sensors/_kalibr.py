"""The noise file of the Kalibr calibration toolbox."""

import math
from collections.abc import Mapping, Sequence
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import EstimationWarning

from robusttsa._checks import check_number, warn
from robusttsa.sensors._imu_file import update_imu_file
from robusttsa.sensors._random_walk import random_walk

_RATE_TOLERANCE = 0.01  # rates inferred from one clock differ a little


def _noise_density(sensor: str, fits: Sequence[Any]) -> float:
    is_list = isinstance(fits, Sequence) and len(fits) > 0
    if not (is_list and all(hasattr(fit, "sensor_parameters") for fit in fits)):
        raise TypeError(f"{sensor} must be a list of RobustGMWM results, one per axis.")
    axes = pd.concat([fit.sensor_parameters()["estimate"] for fit in fits], axis=1)
    axes = axes.reindex(["noise_density", "random_walk"])
    largest = float(axes.loc["noise_density"].max())
    if axes.isna().any(axis=None) or not largest:
        raise ValueError(
            f"Kalibr needs the {sensor}'s white noise and random walk, and one is absent or "
            "zero. Fit process='WN + RW' to a recording of some hours."
        )
    return largest


def _random_walk(sensor: str, fits: Sequence[Any], bounds: bool) -> float:
    """The largest among the axes. With `bounds`, a limit stands in for a chance value."""
    walks = [random_walk(fit) for fit in fits]
    largest = max(walks, key=attrgetter("estimate"))
    if largest.is_determined:
        return largest.estimate
    if bounds:
        value = max(walk.upper for walk in walks)
        written = f"its upper 95% limit, {value:.3g}, is written"
    elif value := largest.estimate:
        written = f"the {value:.3g} that is written may be far too large"
    else:
        raise ValueError(
            f"Kalibr needs the {sensor}'s random walk, and its estimate is zero; it may be "
            f"up to {largest.upper:.3g}. {largest.advice()}"
        )
    warn(
        f"The {sensor}'s random walk is not determined, so {written}. {largest.advice()}",
        EstimationWarning,
    )
    return value


def _common_rate(fits: Sequence[Any]) -> float:
    rates = [fit.model.sample_rate for fit in fits]
    if max(rates) > (1 + _RATE_TOLERANCE) * min(rates):
        raise ValueError(
            f"Kalibr takes one rate, but the fits have {sorted(set(rates))}. Resample them."
        )
    return float(np.mean(rates))


def write_sensors(
    path: Any,
    sensors: Mapping[str, Sequence[Any]],
    rostopic: str | None,
    safety_factor: Any,
    bounds: bool,
) -> dict[str, float]:
    """Write the keys of each sensor's fits, and return them."""
    factor = check_number("safety_factor", safety_factor, 0, math.inf)
    keys = {}
    for sensor, fits in sensors.items():
        keys[f"{sensor}_noise_density"] = factor * _noise_density(sensor, fits)
        keys[f"{sensor}_random_walk"] = factor * _random_walk(sensor, fits, bounds)
    keys["update_rate"] = _common_rate([x for fits in sensors.values() for x in fits])
    update_imu_file(path, keys, rostopic)
    return keys


def write_kalibr(
    path: Any,
    *,
    gyroscope: Sequence[Any],
    accelerometer: Sequence[Any],
    rostopic: str | None = None,
    safety_factor: float = 1.0,
) -> dict[str, float]:
    """Write the noise keys and the rate of a Kalibr ``imu.yaml``.

    Each key holds the largest value among the sensor's axes. All else in an existing file
    is kept, and a file that cannot be edited safely is refused and left whole. A warning
    says if the recording was too short to show the random walk.

    Parameters
    ----------
    path : str or Path
    gyroscope, accelerometer : list of RobustGMWMResults
        One fit per axis, with white noise, an RW term and a known rate, of readings in
        rad/s and m/s^2.
    rostopic : str, optional
        By default the file's own, or ``/imu0`` if it has none.
    safety_factor : float
        Multiplies the four noise keys, for errors that a sensor at rest does not show.

    Returns
    -------
    dict
        The numbers that were written, by key.
    """
    sensors = {"accelerometer": accelerometer, "gyroscope": gyroscope}
    return write_sensors(path, sensors, rostopic, safety_factor, bounds=False)
