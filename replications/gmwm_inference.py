"""Coverage of the wavelet estimators' intervals, and the size of the J-test."""

import argparse

import numpy as np
from _common import arguments, monte_carlo, percent, publish, table

import robusttsa as rt
from robusttsa.processes import AR1, DR, FN, RW, WN

# The process, its parameters, the share of rows that are missing, and the slope of x.
MODELS = {
    "AR1 + WN": (WN() + AR1(), [1, 0.9, 0.2], 0, None),
    "WN + RW": (WN() + RW(), [1, 0.01], 0, None),
    "WN + FN": (WN() + FN(), [1, 0.1], 0, None),
    "AR1 + WN, 5% missing": (WN() + AR1(), [1, 0.9, 0.2], 0.05, None),
    "x + DR + WN + RW": (DR() + WN() + RW(), [0.01, 1, 0.01], 0, 2.0),
}
SCALES = [2, 8, 32, 128, 512, 1024]


def parameters(rng, name):
    process, truth, missing, slope = MODELS[name]
    y, x = process.simulate(truth, 10_000, rng), None
    if slope:
        x = AR1().simulate([0.8, 1], len(y), rng)
        y, truth = y + slope * x, [slope, *truth]
    y[rng.random(len(y)) < missing] = np.nan
    fit = rt.RobustGMWM(y, x, process=process, missing="drop").fit()
    low, high = fit.conf_int().T
    return [*((low <= truth) & (truth <= high)), fit.j_test().pvalue < 0.05]


def variances(rng, process, truth, efficiency):
    low, high = (
        rt.wavelet_variance(process.simulate(truth, 2000, rng), efficiency=efficiency)
        .conf_int()
        .loc[SCALES]
        .T.to_numpy()
    )
    expected = process.wavelet_variance(truth, 10)[SCALES].to_numpy()
    return np.where(np.isnan(low), np.nan, (low <= expected) & (expected <= high))


def j_test(rng, name):
    process, truth, _, _ = MODELS[name]
    test = (
        rt.RobustGMWM(process.simulate(truth, 1000, rng), process=process)
        .fit()
        .j_test(19, rng=rng)
    )
    return test.pvalue_bootstrap <= 0.05, test.pvalue_asymptotic <= 0.05


def main():
    options = arguments(__doc__, runs=1000)
    rows = []
    for seed, (name, (process, _, _, slope)) in enumerate(MODELS.items()):
        *covered, rejected = percent(
            monte_carlo(options, seed, parameters, name).mean(0)
        )
        names = ["x"] * bool(slope) + process.param_names
        rows.append(
            [
                name,
                ", ".join(f"`{a}` {b}" for a, b in zip(names, covered, strict=True)),
                rejected,
            ]
        )
    text = table(["Model", "Coverage", "Asymptotic J-test rejects"], rows)
    publish(options, "gmwm-coverage", f"{options.runs:,} runs.\n\n{text}")

    rows = [
        [
            process,
            efficiency,
            *percent(
                np.nanmean(
                    monte_carlo(options, 0, variances, process, truth, efficiency), 0
                )
            ),
        ]
        for process, truth in ((WN(), [1]), (RW(), [1]), (AR1(), [0.9, 1]))
        for efficiency in (1, 0.6)
    ]
    publish(
        options,
        "wavelet-coverage",
        table(["Process", "Efficiency", *map(str, SCALES)], rows),
    )

    half = argparse.Namespace(runs=options.runs // 2, jobs=options.jobs)
    rows = [
        [name, *percent(monte_carlo(half, seed, j_test, name).mean(0))]
        for seed, name in enumerate(list(MODELS)[:2])
    ]
    text = table(["Model", "Bootstrap", "Asymptotic"], rows)
    publish(options, "gmwm-j-test", f"{half.runs:,} runs of 19 refits each.\n\n{text}")


if __name__ == "__main__":
    main()
