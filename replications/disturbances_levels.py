"""Trends, level shifts and dummies: the kinds found, the forecasts and the intervals."""

import numpy as np
from _common import arguments, monte_carlo, percent, publish, table
from scipy import signal
from statsmodels.tsa.arima.model import ARIMA

import robusttsa as rt

N = 300
BURN_IN = 200
MODELS = {
    "`RobustIndirect`": lambda y: rt.RobustIndirect(y, process="AR(1)"),
    "`RobustEMM`": lambda y: rt.RobustEMM(y, process="AR(1)"),
    "`RobustGMWM`": lambda y: rt.RobustGMWM(y, process="AR(1)"),
    "`RobustARCH`": lambda y: rt.RobustARCH(y, lags=1),
}
DRIFTS = (0, 0.1, 0.5)
SHIFTED = (5, 10, 40)
LENGTHS = (100, 1000, 10_000)
# The share of each kind's size that is left a period later; None for the process' own.
DECAYS = {"additive": 0.0, "innovation": None, "level shift": 1.0, "transient": 0.7}


def autoregression(rng, ar, n=N):
    return signal.lfilter([1], [1, -ar], rng.standard_normal(n + BURN_IN))[BURN_IN:]


def decaying(start, rate):
    return signal.lfilter([1.0], [1, -rate], np.arange(N) == start)


def forecast(name, y):
    return MODELS[name](y).fit().forecast()["mean"].iloc[0]


def walk_error(rng, name, drift):
    y = 100 + np.cumsum(drift + rng.standard_normal(N))
    return abs(forecast(name, y) - y[-1])


def end_errors(rng, name):
    """After each shift, from the new level; after a last misprint, from the clean forecast."""
    y = autoregression(rng, 0.5)
    shifts = [forecast(name, y + 10 * decaying(N - k, 1)) - 10 for k in SHIFTED]
    misprint = forecast(name, y + 10 * decaying(N - 1, 0)) - forecast(name, y)
    return np.abs([*shifts, misprint])


def forecasts(options):
    rows = []
    for name in MODELS:
        walks = [monte_carlo(options, 0, walk_error, name, x).max() for x in DRIFTS]
        errors = monte_carlo(options, 1, end_errors, name)
        within = np.mean(errors < [2, 2, 2, 1], axis=0)
        rows.append([name, ", ".join(map("{:.1f}".format, walks)), *percent(within)])
    header = [
        "Model",
        "Walks",
        *(f"Shift in the last {k}" for k in SHIFTED),
        "Misprint",
    ]
    publish(
        options, "level-forecasts", f"{options.runs} runs.\n\n{table(header, rows)}"
    )


def right_kinds(rng, name, ar):
    y = autoregression(rng, ar)
    time = rng.integers(N // 10, N - N // 10)
    size = 8 * rng.choice([-1, 1])
    right = []
    for kind, rate in DECAYS.items():
        planted = y + size * decaying(time, ar if rate is None else rate)
        found = MODELS[name](planted).fit().disturbances()
        right.append(found["kind"].get(time) == kind)
    return right


def finds_none(rng, name, n):
    return MODELS[name](autoregression(rng, 0.5, n)).fit().disturbances().empty


def kinds(options):
    # RobustEMM finds the same disturbances as RobustIndirect.
    names = [name for name in MODELS if name != "`RobustEMM`"]
    rows = []
    for name in names:
        for ar in (-0.5, 0, 0.5, 0.9):
            right = monte_carlo(options, 2, right_kinds, name, ar).mean(axis=0)
            rows.append([name, ar, *percent(right)])
    header = ["Model", "AR", *(kind.capitalize() for kind in DECAYS)]
    publish(options, "kinds", f"{options.runs} runs.\n\n{table(header, rows)}")

    rows = []
    for name in names:
        shares = [monte_carlo(options, 3, finds_none, name, n).mean() for n in LENGTHS]
        rows.append([name, *percent(shares)])
    header = ["Model", *(f"n = {n:,}" for n in LENGTHS)]
    publish(options, "false-alarms", table(header, rows))


def dummy_errors(rng, ar, rate):
    """For the likelihood and each model, the error and whether the interval covers."""
    dummy = decaying(N // 2, rate)
    y = 8 * dummy + autoregression(rng, ar)
    fits = [
        (ARIMA(y, dummy, order=(1, 0, 0)).fit(), 1),
        (rt.RobustIndirect(y, dummy, process="AR(1)").fit(), 1),
        (rt.RobustEMM(y, dummy, process="AR(1)").fit(), 1),
        (rt.RobustGMWM(y, dummy, process="AR(1)").fit(), 0),
    ]
    found = []
    for fit, place in fits:
        low, high = fit.conf_int()[place]
        found.append([fit.params[place] - 8, low < 8 < high])
    return found


def dummies(options):
    rows = []
    for name, rate in (("Pulse", 0), ("Step", 1)):
        for ar in (0.8, 0.95):
            runs = monte_carlo(options, 4, dummy_errors, ar, rate)
            rmse = np.sqrt(np.mean(runs[..., 0] ** 2, axis=0))
            coverage = percent(runs[:, 1:, 1].mean(axis=0))
            cells = map("{:.2f}, {}".format, rmse[1:] / rmse[0], coverage)
            rows.append([name, ar, *cells])
    header = ["Dummy", "AR", *list(MODELS)[:3]]
    publish(options, "dummies", f"{options.runs} runs.\n\n{table(header, rows)}")


def main():
    options = arguments(__doc__, runs=500)
    forecasts(options)
    kinds(options)
    dummies(options)


if __name__ == "__main__":
    main()
