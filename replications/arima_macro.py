"""FRED-MD: the coverage of one-step intervals before 2020, and forecasts after that year."""

import warnings

import numpy as np
import pandas as pd
from _common import arguments, percent, publish, reference_file, table
from joblib import Parallel, delayed
from statsmodels.tsa.arima.model import ARIMA

import robusttsa as rt

ORDER = (1, 1, 1)
# The models are fitted up to each origin, and judged over the ten years that follow.
ORIGINS = ("1989-12", "1999-12", "2009-12")
TRIED = 120
# The two other families have no `append`, so they are refitted at some of those months.
REFIT_SPACING = 12
PANDEMIC_ORIGINS = ("2020-06", "2020-12", "2021-06")
STEPS = 12


def macro_series():
    """Each in logs if it is positive."""
    data = pd.read_csv(reference_file("fred_md.csv"), index_col=0)
    data.index = pd.period_range("1959-01", periods=len(data), freq="M")
    complete = data.loc["1960":"2022"].dropna(axis=1)
    return [100 * np.log(x) if (x > 0).all() else x for _, x in complete.items()]


def is_inside(values, limits):
    low, high = np.transpose(limits)
    return (low <= values) & (values <= high)


def coverage(y, origin):
    """Of both ARIMA models, one step ahead over the years after the origin."""
    past, later = y.loc[:origin], y.loc[origin:].iloc[1 : TRIED + 1]
    fits = [
        model(past, order=ORDER, trend="t").fit() for model in (ARIMA, rt.RobustARIMA)
    ]
    limits = [fit.append(later).get_prediction(len(past)).conf_int() for fit in fits]
    return [is_inside(later.to_numpy(), x.to_numpy()).mean() for x in limits]


def coverage_of_differences(y, origin):
    """Of an AR(2) of the differences, by the likelihood and by the two other families."""
    changes = y.diff().dropna()
    first = len(changes.loc[:origin])
    found = []
    for stop in range(first, first + TRIED, REFIT_SPACING + 1):
        past = changes.iloc[:stop]
        models = [
            rt.RobustARIMA(past, order=(2, 0, 0), efficiency=1),
            rt.RobustIndirect(past, process="AR(2)"),
            rt.RobustEMM(past, process="AR(2)"),
        ]
        try:
            limits = [model.fit().forecast().iloc[0, 2:] for model in models]
        except ValueError:  # a price that was fixed for most of its past
            continue
        found.append(is_inside(changes.iloc[stop], limits))
    return np.mean(found, axis=0) if found else np.full(len(models), np.nan)


def errors(y, origin):
    """The mean absolute errors of both, over the sample's mean absolute change."""
    past, later = y.loc[:origin], y.loc[origin:].iloc[1 : STEPS + 1]
    peer = ARIMA(past, order=ORDER, trend="t").fit().forecast(STEPS)
    ours = rt.RobustARIMA(past, order=ORDER, trend="t").fit().forecast(STEPS)["mean"]
    return [(x - later).abs().mean() / past.diff().abs().mean() for x in (peer, ours)]


def quietly(task, *args):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # one order cannot suit every series
        return task(*args)


def over_series(options, task, series, origins):
    """With the shape (origins, series, figures)."""
    jobs = (delayed(quietly)(task, y, origin) for origin in origins for y in series)
    return np.reshape(Parallel(options.jobs)(jobs), (len(origins), len(series), -1))


def main():
    options = arguments(__doc__, runs=1)
    series = macro_series()
    found = over_series(options, errors, series, PANDEMIC_ORIGINS)
    rows = [
        [
            origin,
            *(f"{x:.2f}" for x in (*np.median(own, axis=0), *own.mean(axis=0))),
            f"{np.mean(own[:, 1] < own[:, 0]):.0%}",
        ]
        for origin, own in zip(PANDEMIC_ORIGINS, found, strict=True)
    ]
    header = [
        "Fitted through",
        "Median, `ARIMA`",
        "Ours",
        "Mean, `ARIMA`",
        "Ours",
        "Ours smaller",
    ]
    publish(
        options, "arima-pandemic", f"{table(header, rows)}\n\n{len(series)} series."
    )

    studies = (coverage, coverage_of_differences)
    found = np.dstack([over_series(options, task, series, ORIGINS) for task in studies])
    rows = [
        [f"{int(origin[:4]) + 1}s", *percent(np.nanmean(own, axis=0))]
        for origin, own in zip(ORIGINS, found, strict=True)
    ]
    rows.append(["All", *percent(np.nanmean(found, axis=(0, 1)))])
    header = [
        "Months",
        "`ARIMA`",
        "`RobustARIMA`",
        "AR(2), classical",
        "`RobustIndirect`",
        "`RobustEMM`",
    ]
    publish(options, "arima-coverage", table(header, rows))


if __name__ == "__main__":
    main()
