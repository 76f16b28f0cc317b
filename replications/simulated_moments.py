"""Users' simulators from rough starts: seven ordinary models as Custom processes."""

import argparse
import sys
import time
import warnings

import numpy as np
from _common import arguments, monte_carlo, percent, publish, table
from _simulators import DESIGNS, Design

import robusttsa as rt

MOST_FACTOR = 5
FAR_OFF = 5  # standard errors
# A start that its factor takes past a bound is put this share of the bound inside it.
INSIDE = 0.02


def rough_process(design: Design, rng: np.random.Generator) -> rt.processes.Custom:
    start = {}
    for name, (truth, (low, high)) in design.parameters.items():
        value = truth * MOST_FACTOR ** rng.uniform(-1, 1)
        if high is not None:
            value = np.clip(value, low * (1 - INSIDE), high * (1 - INSIDE))
        start[name] = value
    bounds = {name: limits for name, (_, limits) in design.parameters.items()}
    return rt.processes.Custom(
        design.simulate, start, bounds=bounds, n_shocks=design.n_shocks
    )


def run(rng: np.random.Generator, model: type, name: str) -> list[float]:
    """Refused, warned, silently far off, rejected, seconds, and each interval's success."""
    design = DESIGNS[name]
    truth = np.array([value for value, _ in design.parameters.values()])
    process = rough_process(design, rng)
    y = process.simulate(truth, design.nobs, rng)
    began = time.process_time()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            fit = model(y, process=process).fit(rng=rng)
        except ValueError:
            return [1, 0, 0, np.nan, np.nan, *np.zeros(len(truth))]
    seconds = time.process_time() - began
    is_far = (np.abs(fit.params - truth) > FAR_OFF * fit.bse).any()
    low, high = fit.conf_int().T
    covers = (low <= truth) & (truth <= high)
    rejects = fit.j_test().pvalue < 0.05
    return [0, bool(caught), is_far and not caught, rejects, seconds, *covers]


def row(options: argparse.Namespace, seed: int, model: type, name: str) -> list:
    means = np.nanmean(monte_carlo(options, seed, run, model, name), axis=0)
    coverage = ", ".join(f"{share:.0%}" for share in means[5:])
    print(model.__name__, name, means.round(2), file=sys.stderr, flush=True)
    return [name, DESIGNS[name].nobs, *percent(means[:4]), coverage, f"{means[4]:.1f}"]


def main() -> None:
    options = arguments(__doc__, runs=100)
    header = ["Process", "n", "Refused", "Warned", "Silently off", "J rejects at 5%"]
    header += ["Coverage, by parameter", "Seconds"]
    # Indirect inference shares the search and most moments, so it gets half the runs.
    halved = argparse.Namespace(**vars(options) | {"runs": options.runs // 2})
    for model, settings in ((rt.RobustEMM, options), (rt.RobustIndirect, halved)):
        rows = [row(settings, seed, model, name) for seed, name in enumerate(DESIGNS)]
        text = f"`{model.__name__}`, {settings.runs} runs.\n\n{table(header, rows)}"
        publish(options, f"rough-starts-{model.__name__}", text)


if __name__ == "__main__":
    main()
