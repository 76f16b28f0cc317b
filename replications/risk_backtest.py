"""Value at risk and variance forecasts on real daily returns, out of sample, beside arch."""

import warnings

import numpy as np
import pandas as pd
from _common import arguments, publish, table
from _daily_prices import daily_prices, returns_of, with_accidents
from arch import arch_model
from joblib import Parallel, delayed
from scipy import stats

import robusttsa as rt

IN_SAMPLE = 0.6
STEP = 250
LEVELS = [0.01, 0.05]
MODELS = {"GARCH": 0, "GJR": 1}
ACCIDENTS = ("slips", "splits", "zero prices")


def ours(returns, o, **settings):
    """The mean, the variance, both values at risk and the first expected shortfall."""
    model = rt.RobustARCH(returns, o=o, q=1)
    first = int(IN_SAMPLE * len(returns))
    rolling = model.fit_rolling(first, STEP, expanding=True, alpha=LEVELS, **settings)
    assert rolling.converged.all()
    return rolling.forecasts.to_numpy()[:, 1:6]


def peer(returns, o):
    """The same from arch's Student t, refitted on the same days."""
    rows = []
    for stop in range(int(IN_SAMPLE * len(returns)), len(returns), STEP):
        params = arch_model(returns[:stop], o=o, dist="t").fit(disp="off").params
        later = arch_model(returns[: stop + STEP], o=o, dist="t").fix(params)
        sd = later.conditional_volatility[stop:]
        mean, nu = params.iloc[[0, -1]]
        scale = sd * np.sqrt(1 - 2 / nu)
        quantiles = stats.t.ppf(LEVELS, nu)
        beyond = stats.t.pdf(quantiles[0], nu) * (nu + quantiles[0] ** 2) / (nu - 1)
        losses = np.outer([*-quantiles, beyond / LEVELS[0]], scale) - mean
        rows.append(np.vstack([np.full(len(sd), mean), sd**2, losses]).T)
    return np.vstack(rows)


def scores(returns, forecasts):
    """Judge forecasts by the true returns."""
    y = returns[-len(forecasts) :]
    mean, variance, risk, mild_risk, shortfall = forecasts.T
    squares = (y - mean) ** 2 / variance
    beyond = rt.backtest_expected_shortfall(y, risk, shortfall).iloc[0]
    return {
        "hits": np.mean(y < -risk),
        "mild hits": np.mean(y < -mild_risk),
        "kupiec": rt.backtest_value_at_risk(y, risk, LEVELS[0])["pvalue"].iloc[0]
        < 0.05,
        "shortfall": beyond["realised"] / beyond["expected"],
        "pinball": np.mean((LEVELS[0] - (y < -risk)) * (y + risk)),
        "mild pinball": np.mean((LEVELS[1] - (y < -mild_risk)) * (y + mild_risk)),
        "qlike": np.mean(np.log(variance) + squares),
        "squares": squares.mean(),
    }


def one_series(seed, prices, o):
    returns = returns_of(prices)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of the normal tail, and arch's of accidents
        found = {
            ("clean", "`arch`, t"): peer(returns, o),
            ("clean", "default"): ours(returns, o),
            ("clean", '`method="model"`'): ours(returns, o, method="model"),
        }
        for accident in ACCIDENTS:
            rng = np.random.default_rng(seed)
            recorded = returns_of(with_accidents(prices, accident, rng))
            found[accident, "`arch`, t"] = peer(recorded, o)
            found[accident, "default"] = ours(recorded, o)
    frame = pd.DataFrame({key: scores(returns, x) for key, x in found.items()}).T
    frame = frame.astype(float)
    frame[["pinball", "mild pinball"]] /= frame[["pinball", "mild pinball"]].iloc[0]
    frame["qlike"] -= frame["qlike"].iloc[0]
    return frame


def main():
    options = arguments(__doc__, runs=1)
    series = list(daily_prices().values())
    rows = []
    for name, o in MODELS.items():
        frames = Parallel(options.jobs)(
            delayed(one_series)(seed, prices, o) for seed, prices in enumerate(series)
        )
        for (record, method), x in pd.concat(frames).groupby(level=[0, 1], sort=False):
            median = x.median()
            rows.append(
                [
                    name,
                    record,
                    method,
                    f"{x['hits'].mean():.2%}, {x['mild hits'].mean():.2%}",
                    int(x["kupiec"].sum()),
                    f"{median['shortfall']:.2f}",
                    f"{median['pinball']:.3f}, {median['mild pinball']:.3f}",
                    f"{median['qlike']:+.3f}",
                    f"{median['squares']:.2f}",
                ]
            )
    header = ["Model", "Record", "Method", "Hits", "Kupiec", "Shortfall", "Pinball"]
    text = table([*header, "QLIKE", "Squares"], rows)
    publish(options, "risk-backtest", f"{len(series)} series.\n\n{text}")


if __name__ == "__main__":
    main()
