"""Tables 1 and 3 of Mancini, Ronchetti and Trojani (2005), with both centrings."""

import numpy as np
from _arch_designs import TRUTH, draw
from _common import arguments, monte_carlo, publish, published, table

import robusttsa as rt

NAMES = ["const", "ar.L1", "omega", "alpha[1]"]
TUNING = {1: 9, 3: 4}
ROUNDING = 0.00005


def one_run(rng, number, design, settings):
    fit = rt.RobustARCH(draw(rng, number, design), lags=1, **settings).fit()
    return [fit.converged, *fit.params, *fit.bse]


def variants(estimator, tuning):
    if estimator == "classical":
        return {"classical": {"efficiency": 1}}
    if estimator == "RGMM":
        return {"gmm": {"tuning": tuning, "method": "gmm"}}
    return {
        name: {"tuning": tuning, "centring": name} for name in ("accurate", "laplace")
    }


def main():
    options = arguments(__doc__, runs=1000)
    rows = []
    cells = published("mancini").groupby(["table", "design", "estimator"], sort=False)
    for (number, design, estimator), cell in cells:
        mean, mse = cell[NAMES].to_numpy()
        entries = [f"{a:.4f} ({b:.4f})" for a, b in zip(mean, mse, strict=True)]
        rows.append([number, design, f"paper, {estimator}", *entries, "", "", ""])
        for name, settings in variants(estimator, TUNING[number]).items():
            runs = monte_carlo(options, number, one_run, number, design, settings)
            error = runs[:, 1:5] - TRUTH
            ours = 100 * (error**2).mean(0)
            covered = (np.abs(error) < 1.96 * runs[:, 5:]).mean(0)
            entries = [
                f"{a:.4f} ({b:.4f})"
                for a, b in zip(error.mean(0) + TRUTH, ours, strict=True)
            ]
            checks = [
                f"{(ours / (mse + ROUNDING)).max():.2f}",
                f"{covered.min():.1%} to {covered.max():.1%}",
                int((runs[:, 0] == 0).sum()),
            ]
            rows.append(["", "", name, *entries, *checks])
    header = ["Table", "Design", "Fit", *NAMES, "Worst MSE ratio", "Coverage", "Failed"]
    text = f"{options.runs:,} runs per design.\n\n{table(header, rows)}"
    publish(options, "mancini-tables", text)


if __name__ == "__main__":
    main()
