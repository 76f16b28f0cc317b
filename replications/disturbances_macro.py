"""One-step forecasts of FRED-MD's series in log levels, beside statsmodels' ARIMA."""

import warnings

import numpy as np
import pandas as pd
from _common import arguments, publish, reference_file, table
from disturbances_levels import MODELS
from joblib import Parallel, delayed
from statsmodels.tsa.arima.model import ARIMA

ORIGINS = ("1989-12", "1999-12", "2009-12", "2019-12", "2020-12")
FAR = 5  # in standard deviations of the differences


def log_levels():
    data = pd.read_csv(reference_file("fred_md.csv"), index_col=0)
    data.index = pd.period_range("1959-01", periods=len(data), freq="M")
    series = (data[name].loc["1960":"2021"] for name in data)
    return [100 * np.log(x) for x in series if (x > 0).all()]


def compare(series, origin):
    """For each model: its distance from ARIMA, the last value's flag, and both errors."""
    y, truth = series.loc[:origin], series.loc[origin:].iloc[1]
    sd = y.diff().std()
    found = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # nearly all have a unit root, and say so
        peer = ARIMA(y, order=(1, 0, 0)).fit().forecast().iloc[0]
        for model in MODELS.values():
            try:
                fit = model(y).fit()
            except ValueError:
                found.append([np.nan] * 4)
                continue
            ours = fit.forecast()["mean"].iloc[0]
            is_flagged = y.index[-1] in fit.disturbances().index
            errors = np.abs([ours - truth, peer - truth]) / sd
            found.append([abs(ours - peer) / sd, is_flagged, *errors])
    return found


def main():
    options = arguments(__doc__, runs=1)
    series = log_levels()
    jobs = (delayed(compare)(y, origin) for y in series for origin in ORIGINS)
    found = np.array(Parallel(options.jobs)(jobs), dtype=float)
    rows = []
    for name, (distance, flagged, ours, peer) in zip(
        MODELS, found.transpose(1, 2, 0), strict=True
    ):
        is_far = distance > FAR
        rows.append(
            [
                name,
                np.sum(is_far & (flagged == 0)),
                np.sum(is_far & (flagged == 1)),
                f"{np.nanmean(ours) / np.nanmean(peer):.2f}",
                np.isnan(distance).sum(),
            ]
        )
    header = ["Model", "Far", "Far, last value flagged", "Error ratio", "Refused"]
    text = f"{len(series)} series, {len(found)} forecasts.\n\n{table(header, rows)}"
    publish(options, "macro-forecasts", text)


if __name__ == "__main__":
    main()
