"""A model with no likelihood in closed form, fitted from its simulator."""

import numpy as np
from scipy.signal import lfilter

import robusttsa as rt


def simulate(params, shocks):
    """A latent AR(1), read through a sensor that saturates and adds noise."""
    phi, sigma, noise = params
    signal = lfilter([sigma], [1, -phi], shocks[:, 0])
    return 3 * np.tanh(signal / 3) + noise * shocks[:, 1]


process = rt.processes.Custom(
    simulate,
    start={"phi": 0.5, "sigma": 1.0, "noise": 0.3},
    bounds={"phi": (-0.99, 0.99), "sigma": (0, None), "noise": (0, None)},
    n_shocks=2,
)
clean = process.simulate({"phi": 0.9, "sigma": 0.6, "noise": 0.5}, 3000, rng=1)
readings, _ = rt.processes.contaminate(clean, share=0.01, size=20, rng=2)

fit = rt.RobustEMM(readings, process=process).fit()
print(fit.summary(), fit.compare_classical(), sep="\n\n")
