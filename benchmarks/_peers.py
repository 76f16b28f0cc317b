"""The usual tools' side of each job."""

import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import allantools
import numpy as np
import pyfixest
from _inputs import PERIOD
from _ours import FORMULA, STEPS
from arch import arch_model
from statsforecast.models import ARIMA, AutoARIMA


def arch(y, **settings):
    return arch_model(y, rescale=False, **settings).fit(disp="off").std_err


def arch_loop(y, window):
    for stop in range(window, len(y)):
        fit = arch_model(y.iloc[stop - window : stop], rescale=False).fit(disp="off")
        fit.forecast(horizon=1)


def oadev(y):
    return allantools.oadev(y, data_type="freq", taus="octave")


def six_oadev(log):
    return [oadev(readings.to_numpy()) for _, readings in log.items()]


def feols(data):
    return pyfixest.feols(f"{FORMULA} | firm + year", data, vcov={"CRV1": "firm"}).se()


def arima_forecast(y):
    model = ARIMA(order=(0, 1, 1), seasonal_order=(0, 1, 1), season_length=PERIOD)
    return model.fit(y).predict(STEPS, level=[95])


def arima_search(y):
    return AutoARIMA(season_length=PERIOD).fit(y).predict(STEPS, level=[95])


class Lmrob:
    """A running R, which times its own fits."""

    def __init__(self, process, path):
        self.process = process
        self.path = path
        self.versions = process.stdout.readline().strip()

    def seconds(self, y, x):
        np.column_stack([y, x]).tofile(self.path)
        print(self.path, *x.shape, sep="\t", file=self.process.stdin, flush=True)
        return float(self.process.stdout.readline())


@contextmanager
def lmrob():
    command = ["Rscript", Path(__file__).with_name("lmrob_timer.R")]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        subprocess.Popen(command, **pipes) as process,
        tempfile.TemporaryDirectory() as folder,
    ):
        yield Lmrob(process, Path(folder) / "data")
