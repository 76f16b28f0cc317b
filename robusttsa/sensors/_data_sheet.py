"""The parameters of a latent sum in the continuous-time terms of sensor data sheets."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from robusttsa._typing import Array
from robusttsa.processes._latent import Latent

# For each variance: the name of its root, the power of the rate on it, and its unit.
_ROOTS = {
    "wn.sigma2": ("noise_density", -0.5, "{}/sqrt(Hz)"),
    "qn.q2": ("quantisation", -1, "{}*s"),
    "rw.gamma2": ("random_walk", 0.5, "{}/sqrt(s)"),
    "fn.sigma2": ("bias_instability", 0, "{}"),
}
_SMALLEST_PHI = 1e-12  # the correlation time takes its logarithm


class _Quantity(NamedTuple):
    """A function of the parameters; in `unit`, {} stands for that of the readings."""

    name: str
    value: float
    gradient: Array
    unit: str
    is_squared: bool = False

    def with_error(self, cov: Array) -> tuple[float, float]:
        """The estimate and its standard error, by the delta method."""
        error = math.sqrt(max(float(self.gradient @ cov @ self.gradient), 0))
        if not self.is_squared:
            return self.value, error
        root = math.sqrt(self.value)
        if not error:
            return root, 0.0
        # Near zero, the root's error cannot exceed the root of the error.
        return root, error / max(2 * root, math.sqrt(error))


def _gauss_markov(
    label: str, params: Array, gradients: Array, rate: float
) -> Iterator[_Quantity]:
    """The first-order Gauss-Markov process that gives this AR1 when it is sampled."""
    phi, innovation_variance = params
    d_phi, d_innovation_variance = gradients
    phi = math.copysign(max(abs(phi), _SMALLEST_PHI), phi)

    time = -1 / (rate * math.log(abs(phi)))
    d_time = d_phi * rate * time**2 / phi
    yield _Quantity(f"{label}.correlation_time", time, d_time, "s")

    variance = innovation_variance / (1 - phi**2)
    d_variance = (d_innovation_variance + 2 * phi * variance * d_phi) / (1 - phi**2)
    yield _Quantity(f"{label}.std", variance, d_variance, "{}", is_squared=True)

    density = 2 * variance / time
    d_density = 2 * (d_variance - variance * d_time / time) / time
    yield _Quantity(
        f"{label}.driving_density", density, d_density, "{}/sqrt(s)", is_squared=True
    )


def _quantities(names: list[str], params: Array, rate: float) -> Iterator[_Quantity]:
    gradients = np.eye(len(params))
    for i, name in enumerate(names):
        if name in _ROOTS:
            label, power, unit = _ROOTS[name]
            factor = rate ** (2 * power)
            yield _Quantity(
                label, factor * params[i], factor * gradients[i], unit, is_squared=True
            )
        elif name == "dr.omega":
            yield _Quantity("drift", rate * params[i], rate * gradients[i], "{}/s")
        elif name.endswith(".phi"):
            label = name.removesuffix(".phi")
            pair = slice(i, i + 2)
            yield from _gauss_markov(label, params[pair], gradients[pair], rate)


def sensor_parameters(
    process: Latent, params: Array, cov: Array, rate: float, unit: str
) -> pd.DataFrame:
    """Each term's continuous-time parameters, with standard errors and units."""
    if "sigma2" in process.param_names:
        raise ValueError(
            "An ARMA term has no standard form in continuous time. Use AR1 terms."
        )
    if re.search(r"\W", unit):
        unit = f"({unit})"
    rows = {
        quantity.name: (*quantity.with_error(cov), quantity.unit.format(unit))
        for quantity in _quantities(process.param_names, params, rate)
    }
    columns = ["estimate", "std err", "unit"]
    return pd.DataFrame.from_dict(rows, "index", columns=columns)
