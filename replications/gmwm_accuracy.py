"""What screening gains on an AR(1), and three AR1 terms in 900,000 observations."""

import argparse

import numpy as np
from _common import arguments, monte_carlo, publish, table
from scipy import signal

import robusttsa as rt

ESTIMATORS = {"Classical": {"efficiency": 1}, "Paper": {"screen": False}, "Default": {}}
OUTLIERS = {
    "none": None,
    "5% additive, sd 10": ("additive", 0.05, 10),
    "5% additive, sd 100": ("additive", 0.05, 100),
    "5% in patches of 5, sd 10": ("patchy", 0.05, 10),
    "20% shifted by 20": ("level shift", 0.2, 20),
}
THREE = np.array([(0.3, 1), (0.95, 0.02), (0.9995, 1e-4)])


def ar1(rng, phi, variance, n):
    shocks = variance**0.5 * rng.standard_normal(n)
    shocks[0] /= (1 - phi**2) ** 0.5
    return signal.lfilter([1], [1, -phi], shocks)


def short_run(rng, outliers):
    y = ar1(rng, 0.9, 1, 1000)
    y = rt.processes.contaminate(y, *outliers, rng=rng).series if outliers else y
    return [
        rt.RobustGMWM(y, process="AR1", **x).fit().params - [0.9, 1]
        for x in ESTIMATORS.values()
    ]


def long_run(rng):
    y = sum(ar1(rng, *term, 900_000) for term in THREE)
    y = rt.processes.contaminate(y, share=0.004, rng=rng).series
    found = rt.RobustGMWM(y, process="3*AR1").fit().params.reshape(3, 2)
    return np.abs((found - [1, 0]) / (THREE - [1, 0]) - 1).ravel()


def main():
    options = arguments(__doc__, runs=500)
    errors = {
        name: np.sqrt((monte_carlo(options, 0, short_run, x) ** 2).mean(0))
        for name, x in OUTLIERS.items()
    }
    rows = [
        [
            name,
            *(f"{a:.3f}, {b:.3f}" for a, b in rmse),
            "{:.2f}, {:.2f}".format(*rmse[2] / errors["none"][2]),
        ]
        for name, rmse in errors.items()
    ]
    text = table(["Outliers", *ESTIMATORS, "Default over its clean RMSE"], rows)
    publish(options, "gmwm-screening", f"{options.runs:,} runs.\n\n{text}")

    runs = monte_carlo(argparse.Namespace(runs=20, jobs=options.jobs), 1, long_run)
    header = [
        f"{name}, term {i}" for i in (1, 2, 3) for name in ("1 - phi", "variance")
    ]
    rows = [
        [name, *(f"{x:.1%}" for x in f(runs, axis=0))]
        for name, f in (("Median", np.median), ("Largest", np.max))
    ]
    publish(options, "gmwm-long", table(["Relative error", *header], rows))


if __name__ == "__main__":
    main()
