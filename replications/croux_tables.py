"""Tables 1, 2, 5, 6 and 7 of Croux, Dhaene and Hoorelbeke (2003)."""

import numpy as np
from _common import arguments, monte_carlo, publish, published, table
from _regression_designs import draw
from scipy import stats

import robusttsa as rt

ESTIMATORS = {
    "MM": {"tuning": 4.69},
    # Huber's scale with c = 2.38 has this breakdown point.
    "M": {"method": "M", "norm": "huber", "tuning": 1.35, "breakdown": 0.1711},
    "S": {"method": "S", "tuning": 2.94},
}
COVARIANCES = {
    "se3": ("normal", {}),
    "se2s": ("nonrobust", {}),
    "se1s": ("HC0", {"symmetric": True}),
    "se1": ("HC0", {}),
    "se": ("HAC", {"maxlags": None}),
}
PAPER_RUNS = 10_000


def one_run(rng, estimator, n, design):
    model = rt.MMRLM(
        *draw(rng, design, n), scale_correction=False, **ESTIMATORS[estimator]
    )
    fit = model.fit("normal", rng=rng)
    errors = [
        fit.get_robustcov_results(name, **kwds).bse[1]
        for name, kwds in COVARIANCES.values()
    ]
    return [fit.params[1], *errors]


def measures(runs, n):
    slope, errors = runs[:, :1], runs[:, 1:]
    log_ratio = np.log(errors / slope.std(ddof=1))
    rejected = np.abs(slope) / errors > stats.t.isf(0.025, n - 2)
    return np.array(
        [log_ratio.mean(0), np.sqrt((log_ratio**2).mean(0)), rejected.mean(0)]
    )


def main():
    options = arguments(__doc__, runs=2000)
    cells = published("croux").groupby(
        ["table", "estimator", "n", "design"], sort=False
    )
    rows, apart = [], 0
    for seed, ((number, estimator, n, design), cell) in enumerate(cells):
        paper = cell[list(COVARIANCES)].to_numpy()
        runs = monte_carlo(options, seed, one_run, estimator, int(n), design)
        ours = measures(runs, int(n))
        picks = np.random.default_rng(0).integers(len(runs), size=(200, len(runs)))
        error = np.std([measures(runs[pick], int(n)) for pick in picks], axis=0)
        differs = np.abs(ours - paper) > 3 * error * np.sqrt(1 + len(runs) / PAPER_RUNS)
        apart += differs.sum()
        for i, name in enumerate(cell["measure"]):
            entries = [
                f"{a:.3f} ({b:.3f}){' †' * int(flag)}"
                for a, b, flag in zip(ours[i], paper[i], differs[i], strict=True)
            ]
            rows.append(
                [*([number, estimator, design] if i == 0 else [""] * 3), name, *entries]
            )
    text = table(["Table", "Method", "Design", "Measure", *COVARIANCES], rows)
    count = f"{options.runs:,} runs per design; {apart} of {5 * len(rows)} entries carry a †."
    publish(options, "croux-tables", f"{count}\n\n{text}")


if __name__ == "__main__":
    main()
