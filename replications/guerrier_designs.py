"""The five designs of Guerrier and Molinari, section 4."""

import numpy as np
from _common import arguments, monte_carlo, publish, table
from scipy import stats
from statsmodels.tsa.arima.model import ARIMA

import robusttsa as rt
from robusttsa.processes import AR, AR1, ARMA, RW, WN

DESIGNS = [
    (AR(1), [0.9, 1], ("additive", 0.05, 3)),
    (AR(2), [0.5, -0.3, 1], ("additive", 0.05, 3)),
    (ARMA(1, 2), [0.9, -0.1, 0.2, 1], ("level shift", 0.01, 5)),
    (ARMA(3, 2), [-0.2, 0.7, 0.3, 0.1, 0.5, 2], ("scale", 0.01, 10)),
    (WN() + RW() + 3 * AR1(), [2, 1, 0.3, 1, 0.9, 1, 0.99, 1], ("patchy", 0.05, 10)),
]
ESTIMATORS = {
    "Classical": {"efficiency": 1},
    "Paper": {"screen": False},
    "Screened": {},
}


def estimates(y, process):
    """Each estimator's parameters; NaN if it refuses the sample or does not apply."""
    found = np.full((4, len(process.param_names)), np.nan)
    if isinstance(process, ARMA):
        found[0] = (
            ARIMA(y, order=(process.p, 0, process.q), trend="n")
            .fit(method="innovations_mle")
            .params
        )
    for i, settings in enumerate(ESTIMATORS.values(), 1):
        try:
            found[i] = rt.RobustGMWM(y, process=process, **settings).fit().params
        except ValueError as error:
            if "scales have an estimate" not in str(error):
                raise
    return found


def one_run(rng, process, truth, outliers):
    y = process.simulate(truth, 1000, rng)
    dirty = rt.processes.contaminate(y, *outliers, rng=rng).series
    return [estimates(series, process) / truth - 1 for series in (y, dirty)]


def cell(errors):
    """The paper's RMSE*, for the median and the worst parameter."""
    fitted = errors[~np.isnan(errors[:, 0])]
    if not len(fitted):
        return ""
    rmse = np.hypot(
        np.median(fitted, axis=0), stats.median_abs_deviation(fitted, scale="normal")
    )
    refused = f" ({len(errors) - len(fitted)} refused)" * (len(fitted) < len(errors))
    return f"{np.median(rmse):.3f}, {rmse.max():.3f}{refused}"


def main():
    options = arguments(__doc__, runs=100)
    rows = []
    for seed, design in enumerate(DESIGNS):
        runs = monte_carlo(options, seed, one_run, *design)
        for i, data in enumerate(["none", "{}, {:.0%}, size {}".format(*design[2])]):
            rows.append(
                [
                    f"`{design[0]}`" * (i == 0),
                    data,
                    *(cell(runs[:, i, j]) for j in range(4)),
                ]
            )
    text = table(["Process", "Outliers", "Likelihood", *ESTIMATORS], rows)
    publish(options, "guerrier-designs", f"{options.runs:,} runs.\n\n{text}")


if __name__ == "__main__":
    main()
