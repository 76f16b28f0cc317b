"""RobustARIMA's errors and coverage beside SARIMAX's, on clean and contaminated samples."""

import numpy as np
from _common import arguments, monte_carlo, percent, publish, table
from scipy import signal
from statsmodels.tsa.statespace.sarimax import SARIMAX

import robusttsa as rt

NOBS = 200
BURN_IN = 500
SHARE = 0.03
SIZE = 8  # in standard deviations of an innovation
YEARLY = np.eye(13)[0] - np.eye(13)[12]
# Each design's arguments, true parameters, and two polynomials.
DESIGNS = {
    "MA(1)": ({"order": (0, 0, 1)}, [-0.8, 1], [1], [1, -0.8]),
    "ARMA(1,1)": ({"order": (1, 0, 1)}, [0.95, -0.8, 1], [1, -0.95], [1, -0.8]),
    "Airline": (
        {"order": (0, 1, 1), "seasonal_order": (0, 1, 1, 12)},
        [-0.4, -0.6, 1],
        np.convolve([1, -1], YEARLY),
        np.convolve([1, -0.4], np.eye(13)[0] - 0.6 * np.eye(13)[12]),
    ),
}
SHOCKS = {
    "Normal": lambda rng, n: rng.standard_normal(n),
    "t(3)": lambda rng, n: rng.standard_t(3, n),
    "2% of 8 sd": lambda rng, n: (
        rng.standard_normal(n) * (1 + 7 * (rng.random(n) < 0.02))
    ),
}
STEPS = (1, 12)
PATHS = 200  # of each sample's future


def judged(fit, truth):
    low, high = np.transpose(fit.conf_int())
    return [fit.params - truth, (low <= truth) & (truth <= high)]


def estimates(rng, design):
    """Errors and coverage: of both on a clean sample, then on it with outliers."""
    settings, truth, ar, ma = DESIGNS[design]
    clean = signal.lfilter(ma, ar, rng.standard_normal(BURN_IN + NOBS))[BURN_IN:]
    dirty = clean.copy()
    rows = rng.choice(NOBS, round(SHARE * NOBS), replace=False)
    dirty[rows] += SIZE * rng.choice([-1, 1], len(rows))
    found = []
    for y in (clean, dirty):
        peer = SARIMAX(y, **settings).fit(disp=False, maxiter=200)
        ours = rt.RobustARIMA(y, trend="n", **settings).fit()
        found += [judged(peer, truth), judged(ours, truth)]
    return found


def parameter_table(options):
    rows = []
    for seed, (design, (settings, truth, *_)) in enumerate(DESIGNS.items()):
        found = monte_carlo(options, seed, estimates, design)
        errors = np.sqrt((found[:, :, 0] ** 2).mean(axis=0))
        coverage = found[:, :, 1].mean(axis=0)
        model = rt.RobustARIMA(np.sin(np.arange(NOBS) ** 2), trend="n", **settings)
        for j, name in enumerate(model.exog_names):
            ratios = [f"{x:.2f}" for x in errors[[1, 3, 2], j] / errors[0, j]]
            label = [design, f"{name} = {truth[j]}", f"{errors[0, j]:.3f}"]
            rows.append([*label, *ratios, *percent(coverage[[0, 1, 3], j])])
    header = [
        "Design",
        "Parameter",
        "RMSE of `SARIMAX`",
        "Ours over that",
        "Ours with outliers",
        "`SARIMAX` with outliers",
        "Coverage of `SARIMAX`",
        "Ours",
        "Ours with outliers",
    ]
    return f"{table(header, rows)}\n\n{options.runs} runs."


def forecasts(rng, shocks, nobs):
    """The share of an AR(1)'s futures within each model's 95% interval, at each step."""
    draw = SHOCKS[shocks]
    y = signal.lfilter([1], [1, -0.7], draw(rng, BURN_IN + nobs))[BURN_IN:]
    news = draw(rng, PATHS * max(STEPS)).reshape(PATHS, -1)
    future = signal.lfilter([1], [1, -0.7], news) + y[-1] * 0.7 ** np.arange(
        1, max(STEPS) + 1
    )
    models = [
        rt.RobustARIMA(y, efficiency=1),
        rt.RobustARIMA(y),
        rt.RobustIndirect(y, process="AR(1)"),
        rt.RobustEMM(y, process="AR(1)"),
    ]
    found = []
    for model in models:
        low, high = model.fit().forecast(max(STEPS)).iloc[:, 2:].to_numpy().T
        found.append(
            ((low < future) & (future < high)).mean(axis=0)[np.subtract(STEPS, 1)]
        )
    return found


def interval_table(options):
    rows = []
    for seed, shocks in enumerate(SHOCKS):
        for nobs in (40, 200):
            found = monte_carlo(options, seed, forecasts, shocks, nobs).mean(axis=0)
            rows.append([shocks, nobs, *(", ".join(percent(x)) for x in found)])
    header = [
        "Innovations",
        "n",
        "Classical",
        "`RobustARIMA`",
        "`RobustIndirect`",
        "`RobustEMM`",
    ]
    return f"{table(header, rows)}\n\n{options.runs} runs."


def main():
    options = arguments(__doc__, runs=500)
    publish(options, "arima-parameters", parameter_table(options))
    publish(options, "arima-intervals", interval_table(options))


if __name__ == "__main__":
    main()
