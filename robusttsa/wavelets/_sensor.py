"""A fit in the continuous-time terms of sensor data sheets, and Kalibr's noise file."""

import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from robusttsa._typing import Array
from robusttsa.base._saving import replacing
from robusttsa.processes._latent import Latent

# For each variance: the name of its root, the power of the rate on it, and its unit.
_ROOTS = {
    "wn.sigma2": ("noise_density", -0.5, "{}/sqrt(Hz)"),
    "qn.q2": ("quantisation", -1, "{}*s"),
    "rw.gamma2": ("random_walk", 0.5, "{}/sqrt(s)"),
    "fn.sigma2": ("bias_instability", 0, "{}"),
}


def _rows(
    names: list[str], params: Array, rate: float
) -> Iterator[tuple[str, float, bool, Array, str]]:
    """Name, value, whether that is the quantity's square, gradient and unit."""
    identity = np.eye(len(params))
    for i, (name, value) in enumerate(zip(names, params, strict=True)):
        if name in _ROOTS:
            label, power, unit = _ROOTS[name]
            yield (
                label,
                value * rate ** (2 * power),
                True,
                identity[i] * rate ** (2 * power),
                unit,
            )
        elif name == "dr.omega":
            yield "drift", value * rate, False, identity[i] * rate, "{}/s"
        elif name.endswith(".phi"):
            label, phi, variance = (
                name[:-4],
                math.copysign(max(abs(value), 1e-12), value),
                params[i + 1],
            )
            time, rest = -1 / (rate * math.log(abs(phi))), 1 - phi * phi
            by_time, level = identity[i] * rate * time**2 / phi, variance / rest
            by_level = (identity[i + 1] + 2 * phi * level * identity[i]) / rest
            yield f"{label}.correlation_time", time, False, by_time, "s"
            yield f"{label}.std", level, True, by_level, "{}"
            gradient = 2 * (by_level - level * by_time / time) / time
            yield (
                f"{label}.driving_density",
                2 * level / time,
                True,
                gradient,
                "{}/sqrt(s)",
            )


def sensor_parameters(
    process: Latent, params: Array, cov: Array, rate: float, unit: str
) -> pd.DataFrame:
    if "sigma2" in process.param_names:
        raise ValueError(
            "An ARMA term has no standard form in continuous time. Use AR1 terms."
        )
    rows, unit = {}, f"({unit})" if re.search(r"\W", unit) else unit
    for name, value, is_square, gradient, pattern in _rows(
        process.param_names, params, rate
    ):
        se = math.sqrt(max(float(gradient @ cov @ gradient), 0))
        if is_square:  # near zero, the root's error cannot exceed the root of the error
            value, se = (
                math.sqrt(value),
                se / max(2 * math.sqrt(value), math.sqrt(se), 1e-300),
            )
        rows[name] = value, se, pattern.format(unit)
    return pd.DataFrame.from_dict(
        rows, "index", columns=["estimate", "std err", "unit"]
    )


def _noise_keys(sensor: str, fits: Sequence[Any]) -> dict[str, float]:
    if (
        not isinstance(fits, Sequence)
        or not fits
        or not all(hasattr(fit, "sensor_parameters") for fit in fits)
    ):
        raise TypeError(f"{sensor} must be a list of RobustGMWM results, one per axis.")
    table = pd.concat([fit.sensor_parameters()["estimate"] for fit in fits], axis=1)
    table = table.reindex(["noise_density", "random_walk"])
    if table.isna().any(axis=None) or not table.max(axis=1).all():
        raise ValueError(
            f"Kalibr needs the {sensor}'s white noise and random walk, and one is absent or "
            "zero. Fit process='WN + RW' to a recording of some hours."
        )
    return {
        f"{sensor}_{name}": float(value) for name, value in table.max(axis=1).items()
    }


def write_kalibr(
    path: Any, *, gyroscope: Sequence[Any], accelerometer: Sequence[Any]
) -> dict[str, float]:
    """Write the noise keys and the rate of a Kalibr ``imu.yaml``, and return them.

    Each key holds the largest value among the sensor's axes. The other lines of an
    existing file are kept.

    Parameters
    ----------
    path : str or Path
    gyroscope, accelerometer : list of RobustGMWMResults
        One fit per axis, with WN and RW terms and a known rate, of readings in rad/s
        and m/s^2.
    """
    keys = _noise_keys("accelerometer", accelerometer) | _noise_keys(
        "gyroscope", gyroscope
    )
    rates = [fit.model.sample_rate for fit in (*gyroscope, *accelerometer)]
    if max(rates) > 1.01 * min(rates):
        raise ValueError(
            f"Kalibr takes one rate, but the fits have {sorted(set(rates))}. Resample them."
        )
    keys["update_rate"] = float(np.mean(rates))
    text = Path(path).read_bytes().decode() if Path(path).exists() else ""
    if len(re.findall(r"(?m)^[ \t]*update_rate[ \t]*:", text)) > 1:
        raise ValueError(
            f"{path} describes several sensors. Write to a file for this one alone."
        )
    for key, value in keys.items():
        pattern = rf"(?m)^(\ufeff?[ \t]*{key}[ \t]*:)[ \t]*[^\s#]*"
        text, found = re.subn(pattern, rf"\g<1> {value:.6e}", text)
        if not found:
            text += "\n" * (text[-1:] not in "\n") + f"{key}: {value:.6e}\n"
    with replacing(path) as stream:
        stream.write(text.encode())
    return keys
