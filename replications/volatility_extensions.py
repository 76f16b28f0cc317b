"""Coverage of the intervals of the threshold, in-mean and variance-regressor models."""

import numpy as np
from _common import arguments, monte_carlo, publish, table
from volatility_recovery import MODELS, one_run

NAMES = (
    "Threshold at 0.5",
    "Threshold on the mean",
    "ARCH-in-mean",
    "GARCH-in-mean",
    "Variance regressor",
)


def errors(rng, name):
    """A refused fit counts as a failure, and as a miss of every parameter."""
    try:
        return one_run(rng, name, 2000)
    except ValueError:
        return [np.inf] * len(MODELS[name][0]) + [False]


def main():
    options = arguments(__doc__, runs=500)
    rows = []
    for seed, name in enumerate(NAMES):
        runs = monte_carlo(options, seed, errors, name)
        covered = (np.abs(runs[:, :-1]) < 1.96).mean(axis=0)
        failed = int(np.sum(runs[:, -1] == 0))
        rows.append([name, f"{covered.min():.1%}", f"{covered.max():.1%}", failed])
    header = ["Model", "Worst parameter", "Best parameter", "Failed"]
    publish(
        options, "extension-coverage", f"{options.runs} runs.\n\n{table(header, rows)}"
    )


if __name__ == "__main__":
    main()
