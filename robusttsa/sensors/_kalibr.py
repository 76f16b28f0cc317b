"""The noise file of the Kalibr calibration toolbox."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from robusttsa.base._saving import replacing

_RATE_TOLERANCE = 0.01  # rates inferred from one clock differ a little


def _noise_keys(sensor: str, fits: Sequence[Any]) -> dict[str, float]:
    is_list = isinstance(fits, Sequence) and len(fits) > 0
    if not (is_list and all(hasattr(fit, "sensor_parameters") for fit in fits)):
        raise TypeError(f"{sensor} must be a list of RobustGMWM results, one per axis.")
    axes = pd.concat([fit.sensor_parameters()["estimate"] for fit in fits], axis=1)
    axes = axes.reindex(["noise_density", "random_walk"])
    largest = axes.max(axis=1)
    if axes.isna().any(axis=None) or not largest.all():
        raise ValueError(
            f"Kalibr needs the {sensor}'s white noise and random walk, and one is absent or "
            "zero. Fit process='WN + RW' to a recording of some hours."
        )
    return {f"{sensor}_{name}": float(value) for name, value in largest.items()}


def _common_rate(fits: Sequence[Any]) -> float:
    rates = [fit.model.sample_rate for fit in fits]
    if max(rates) > (1 + _RATE_TOLERANCE) * min(rates):
        raise ValueError(
            f"Kalibr takes one rate, but the fits have {sorted(set(rates))}. Resample them."
        )
    return float(np.mean(rates))


def _with_value(text: str, key: str, value: float) -> str:
    """Set one key, keeping its indentation, its comment and any byte order mark."""
    pattern = rf"(?m)^(\ufeff?[ \t]*{key}[ \t]*:)[ \t]*[^\s#]*"
    text, found = re.subn(pattern, rf"\g<1> {value:.6e}", text)
    if found:
        return text
    if text and not text.endswith("\n"):
        text += "\n"
    return f"{text}{key}: {value:.6e}\n"


def write_kalibr(
    path: Any, *, gyroscope: Sequence[Any], accelerometer: Sequence[Any]
) -> dict[str, float]:
    """Write the noise keys and the rate of a Kalibr ``imu.yaml``.

    Each key holds the largest value among the sensor's axes. The other lines of an
    existing file are kept.

    Parameters
    ----------
    path : str or Path
    gyroscope, accelerometer : list of RobustGMWMResults
        One fit per axis, with WN and RW terms and a known rate, of readings in rad/s
        and m/s^2.

    Returns
    -------
    dict
        The keys that were written, with their values.
    """
    keys = _noise_keys("accelerometer", accelerometer)
    keys |= _noise_keys("gyroscope", gyroscope)
    keys["update_rate"] = _common_rate([*gyroscope, *accelerometer])
    text = Path(path).read_bytes().decode() if Path(path).exists() else ""
    if len(re.findall(r"(?m)^[ \t]*update_rate[ \t]*:", text)) > 1:
        raise ValueError(
            f"{path} describes several sensors. Write to a file for this one alone."
        )
    for key, value in keys.items():
        text = _with_value(text, key, value)
    with replacing(path) as stream:
        stream.write(text.encode())
    return keys
