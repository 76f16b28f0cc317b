"""How often MMRLM's tests reject a true null on the designs of Croux et al. (2003)."""

from _common import arguments, monte_carlo, publish, table
from _regression_designs import DESIGNS, draw

import robusttsa as rt

OTHERS = {
    "Newey-West rule": ("HAC", {"maxlags": None}),
    "Bartlett": ("HAC", {"kernel": "bartlett"}),
    "Parzen": ("HAC", {"kernel": "parzen"}),
    "QS": ("HAC", {"kernel": "quadratic-spectral"}),
    "wild": ("wild", {"reps": 300}),
}


def one_run(rng, design, n):
    fit = rt.MMRLM(*draw(rng, design, n)).fit()
    others = [fit.get_robustcov_results(name, **kwds) for name, kwds in OTHERS.values()]
    joint = fit.f_test([[1, 0], [0, 1]]).pvalue
    return [fit.pvalues[1], joint, *(other.pvalues[1] for other in others)]


def main():
    options = arguments(__doc__, runs=4000)
    rows = []
    for n in (1000, 200):
        for seed, design in enumerate(DESIGNS):
            rates = (monte_carlo(options, n + seed, one_run, design, n) < 0.05).mean(0)
            rows.append([n, design, *(f"{rate:.1%}" for rate in rates)])
    text = table(["n", "Design", "Default", "Default, joint F", *OTHERS], rows)
    publish(options, "hac-size", f"{options.runs:,} runs per design.\n\n{text}")


if __name__ == "__main__":
    main()
