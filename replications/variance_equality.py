"""Size and power of the variance-equality test, and Table 4 of Croux et al. (2003)."""

import json
from pathlib import Path

import numpy as np
from _arch_designs import draw as draw_arch
from _common import arguments, monte_carlo, publish, table
from _regression_designs import draw

import robusttsa as rt

REPS = 199
# The paper's name for each null, our arguments, and its statistic on salinity.
NULLS = {
    "3": ("normal", {}, 3423.6),
    "2s": ("nonrobust", {}, 542.36),
    "2": ("iid", {}, None),
    "1s": ("HC0", {"symmetric": True}, 92.186),
    "1": ("HC0", {}, 38.072),
}


def one_run(rng, design, n, cov_type, kwds):
    if design == "AR-ARCH":
        fit = rt.RobustARCH(draw_arch(rng, 1, "clean", n), lags=1).fit()
    else:
        fit = rt.MMRLM(*draw(rng, design, n)).fit()
    test = fit.test_variance_equality(cov_type, REPS, rng=rng, **kwds)
    return test.pvalue_bootstrap, test.pvalue


def label(cov_type, kwds):
    return f"`{cov_type}`" + ", symmetric" * bool(kwds)


def salinity():
    path = (
        Path(__file__).parent.parent
        / "tests"
        / "regression"
        / "reference"
        / "lmrob.json"
    )
    data = json.loads(path.read_text())["salinity"]
    x = np.column_stack([*data["x"], np.ones(len(data["y"]))])
    fits = [
        rt.MMRLM(data["y"], x, scale_correction=flag).fit() for flag in (False, True)
    ]
    rows = []
    for name, (cov_type, kwds, paper) in NULLS.items():
        tests = [fit.test_variance_equality(cov_type, **kwds) for fit in fits]
        ours = [f"{t.statistic:.1f} (p = {t.pvalue_bootstrap:.3f})" for t in tests]
        rows.append([name, label(cov_type, kwds), paper or "", *ours])
    return table(["Null", "Covariance", "Paper", "Scale over n", "Default scale"], rows)


def main():
    options = arguments(__doc__, runs=500)
    publish(options, "salinity-tests", salinity())
    cases = [("normal", 200, cov_type, kwds) for cov_type, kwds, _ in NULLS.values()]
    cases += [("heteroskedastic", 200, "HC0", {}), ("AR-ARCH", 500, "HC0", {})]
    cases += [("AR", 1000, "HC0", {})]
    rows = []
    for seed, case in enumerate(cases):
        rates = (monte_carlo(options, seed, one_run, *case) <= 0.05).mean(0)
        truth = "false" if case[0] == "AR" else "true"
        rows.append([*case[:2], label(*case[2:]), truth, *(f"{r:.1%}" for r in rates)])
    text = table(["Design", "n", "Covariance", "Null", "Bootstrap", "Chi-square"], rows)
    count = f"{options.runs:,} runs of {REPS} replicates each."
    publish(options, "variance-equality", f"{count}\n\n{text}")


if __name__ == "__main__":
    main()
