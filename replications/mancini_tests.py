"""Table 2 and Figure 7 of Mancini, Ronchetti and Trojani (2005)."""

import matplotlib.pyplot as plt
import numpy as np
from _arch_designs import BURN_IN, ar_arch, draw, innovations
from _common import DOCS, arguments, monte_carlo, publish, table

import robusttsa as rt

# For each autoregressive coefficient: classical and robust under t(3), then under t(5).
PAPER = {
    0.0: (0.08, 0.05, 0.07, 0.05),
    0.05: (0.17, 0.24, 0.22, 0.26),
    0.1: (0.46, 0.65, 0.62, 0.74),
}
TUNINGS = (2.5, 3, 4, 5, 6, 7, 9, 11, 13, 16, 20)


def one_run(rng, ar, df):
    y = ar_arch((0, ar, 0.02, 0.8), innovations(rng, 1000 + BURN_IN, df))
    fits = (rt.RobustARCH(y, lags=1, tuning=c).fit() for c in (np.inf, 9))
    return [fit.wald_test("const = 0, ar.L1 = 0").pvalue for fit in fits]


def table_two(options):
    rows = []
    for seed, (ar, paper) in enumerate(PAPER.items()):
        ours = np.ravel(
            [
                (monte_carlo(options, seed, one_run, ar, df) < 0.05).mean(0)
                for df in (3, 5)
            ]
        )
        rows.append(
            [ar, *(f"{a:.2f} ({b:.2f})" for a, b in zip(ours, paper, strict=True))]
        )
    header = [f"t({df}), {name}" for df in (3, 5) for name in ("classical", "robust")]
    return f"{options.runs:,} runs.\n\n{table(['ar.L1', *header], rows)}"


def figure_seven(options):
    y = draw(np.random.default_rng(7), 1, "clean", 50_000)

    def trace(**settings):
        return np.trace(
            rt.RobustARCH(y, lags=1, **settings)
            .fit("HAC", {"maxlags": 10})
            .cov_params()
        )

    classical = trace(efficiency=1)
    curves = {
        method: [classical / trace(tuning=c, method=method) for c in TUNINGS]
        for method in ("conditional", "gmm")
    }
    if options.write:
        fig, ax = plt.subplots(figsize=(6, 3.5), layout="constrained")
        for (method, curve), style in zip(curves.items(), ("o-", "s--"), strict=True):
            ax.plot(TUNINGS, curve, style, markersize=4, label=f'method="{method}"')
        ax.axhline(0.95, color="grey", linewidth=0.8)
        ax.set(xlabel="tuning constant c", ylabel="trace efficiency")
        ax.legend()
        fig.savefig(DOCS / "images" / "trace-efficiency.png", dpi=100)
    rows = [[method, *(f"{x:.3f}" for x in curve)] for method, curve in curves.items()]
    return table(["c", *map(str, TUNINGS)], rows)


def main():
    options = arguments(__doc__, runs=1000)
    publish(options, "mancini-figure", figure_seven(options))
    publish(options, "mancini-wald", table_two(options))


if __name__ == "__main__":
    main()
