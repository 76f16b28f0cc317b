"""RobustIndirect's bias under outliers, and the coverage of both simulation estimators."""

from functools import partial

import numpy as np
from _common import arguments, monte_carlo, percent, publish, table
from _emm_designs import PAPER_DESIGN, arma_arch, moving_average, stochastic_volatility
from statsmodels.tsa.arima.model import ARIMA

import robusttsa as rt

asymmetric = partial(moving_average, positive=0.6, negative=-0.2)
CASES = [
    (
        rt.RobustEMM,
        "ARMA(1,1)-ARCH(2)",
        800,
        lambda rng, n: arma_arch(rng, n)[0],
        PAPER_DESIGN,
    ),
    (rt.RobustEMM, "SV", 4000, stochastic_volatility, [0, -0.5, 0.95, 0.25]),
    (rt.RobustEMM, "MA(1)", 1000, moving_average, [0, 0.5, 1]),
    (rt.RobustEMM, "AsMA(1)", 1000, asymmetric, [0.6, -0.2, 1]),
    (rt.RobustIndirect, "MA(1)", 1000, moving_average, [0, 0.5, 1]),
    (rt.RobustIndirect, "AsMA(1)", 1000, asymmetric, [0.6, -0.2, 1]),
]


def errors(rng):
    y = moving_average(rng, 1000)
    series = y, y + 10 * rng.standard_normal(1000) * (rng.random(1000) < 0.05)
    fits = [
        [
            ARIMA(x, order=(0, 0, 1)).fit(),
            *(
                model(x, process="MA(1)").fit(rng=rng)
                for model in (rt.RobustIndirect, rt.RobustEMM)
            ),
        ]
        for x in series
    ]
    return [[fit.params[1] - 0.5 for fit in row] for row in fits]


def coverage(rng, model, process, n, draw, truth):
    fit = model(draw(rng, n), process=process).fit(rng=rng)
    low, high = fit.conf_int().T
    return [
        *((low <= truth) & (truth <= high)),
        fit.j_test().pvalue < 0.05,
        fit.converged,
    ]


def main():
    options = arguments(__doc__, runs=500)
    runs = monte_carlo(options, 0, errors)
    rmse, bias = np.sqrt((runs[:, 0] ** 2).mean(0)), np.median(runs[:, 1], axis=0)
    names = ["Maximum likelihood", "`RobustIndirect`", "`RobustEMM`"]
    rows = [
        [name, f"{a:.4f}", f"{a / rmse[0]:.2f}", f"{b:.3f}"]
        for name, a, b in zip(names, rmse, bias, strict=True)
    ]
    text = table(
        ["Estimator", "Clean RMSE", "Ratio", "Median bias under outliers"], rows
    )
    publish(options, "indirect-bias", f"{options.runs:,} runs.\n\n{text}")
    rows = []
    for seed, case in enumerate(CASES):
        *covered, rejected, converged = percent(
            monte_carlo(options, seed, coverage, *case).mean(0)
        )
        rows.append(
            [
                f"`{case[0].__name__}`",
                case[1],
                case[2],
                ", ".join(covered),
                rejected,
                converged,
            ]
        )
    text = table(
        [
            "Model",
            "Process",
            "n",
            "Coverage, by parameter",
            "J-test rejects",
            "Converged",
        ],
        rows,
    )
    publish(options, "indirect-coverage", f"{options.runs:,} runs.\n\n{text}")


if __name__ == "__main__":
    main()
