"""Dates in every form: their order, their gaps and the labels of forecasts."""

import datetime

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from samples import CASES, gauss_markov

import robusttsa as rt

N = 310
AHEAD = 3
WEEKDAYS = pd.bdate_range(end="2024-04-30", periods=N + AHEAD)


def without_freq(index):
    return pd.DatetimeIndex(index.to_list())


def arrow(values, kind):
    pytest.importorskip("pyarrow")
    return pd.Index(values, dtype=f"{kind}[pyarrow]")


def week(days):
    return without_freq(
        pd.bdate_range("2023", periods=N + AHEAD, freq="C", weekmask=days)
    )


def with_special_sessions():
    weekend = pd.DatetimeIndex(["2023-06-03", "2023-06-04"])
    return WEEKDAYS.union(weekend)[2:]


CALENDARS = {
    "centuries in nanoseconds": lambda: without_freq(
        pd.date_range("1700", periods=N + AHEAD, freq="YS")
    ).as_unit("ns"),
    "early periods": lambda: pd.period_range(
        pd.Period(year=622, freq="Y"), periods=N + AHEAD
    ),
    "a clock change at midnight": lambda: WEEKDAYS.tz_localize(
        "Africa/Cairo", nonexistent="shift_forward"
    ),
    "Sunday to Thursday": lambda: week("Sun Mon Tue Wed Thu"),
    "six days": lambda: week("Mon Tue Wed Thu Fri Sat"),
    "special sessions": with_special_sessions,
    "closing times": lambda: without_freq(
        WEEKDAYS + pd.Timedelta(hours=16)
    ).tz_localize("America/New_York"),
    "closing times in UTC": lambda: (
        without_freq(WEEKDAYS - pd.Timedelta(days=13, hours=8))
        .tz_localize("America/New_York")
        .tz_convert("UTC")
    ),
    "midnights in UTC": lambda: (
        without_freq(WEEKDAYS - pd.Timedelta(days=14))
        .tz_localize("Europe/London")
        .tz_convert("UTC")
    ),
    "every 36 hours": lambda: without_freq(
        pd.date_range("2020", periods=N + AHEAD, freq="36h")
    ),
    "every third month": lambda: pd.period_range(
        "1900-03", periods=3 * (N + AHEAD), freq="M"
    )[::3],
    "trading days as periods": lambda: pd.bdate_range(
        end="2024-04-29", periods=N + AHEAD
    ).to_period("D"),
    "date objects": lambda: pd.Index(WEEKDAYS.date),
    "early date objects": lambda: pd.Index(
        [datetime.date(1000 + year, 1, 1) for year in range(N + AHEAD)]
    ),
    "Arrow stamps": lambda: arrow(WEEKDAYS.to_numpy(), "timestamp[us]"),
    "Arrow dates": lambda: arrow(WEEKDAYS.date, "date32"),
    "one series of a panel": lambda: pd.MultiIndex.from_product([["a"], WEEKDAYS]),
}


@pytest.mark.parametrize("name", CALENDARS)
def test_forecasts_carry_the_right_dates(case, name):
    index = CALENDARS[name]()
    model = case.formula(case.frame(N).set_axis(index[:N]), efficiency=1)
    assert model._positions is None
    fit = model.fit()
    assert fit.resid.index.equals(index[:N])
    if hasattr(fit, "forecast"):
        labels = fit.forecast(AHEAD, {"x": np.zeros(AHEAD)}).index
        assert labels.to_list() == index[N:].to_list()
        assert labels.dtype == index.dtype


@pytest.mark.parametrize("name", CALENDARS)
def test_appended_rows_continue_the_dates(name):
    index = CALENDARS[name]()
    y = gauss_markov(N + AHEAD)
    longer = rt.RobustARCH(pd.Series(y[:N], index[:N])).fit().append(y[N:])
    assert longer.resid.index.to_list() == index.to_list()


SPELLINGS = ["%d-%b-%y", "%Y%m%d", "%d%b%Y", "%A %d %B %Y"]


def numbered(*levels):
    return pd.MultiIndex.from_product(levels)[: N + AHEAD]


BACKWARDS = {
    **{form: WEEKDAYS[::-1].strftime(form) for form in SPELLINGS},
    "quarters": [f"Q{4 - i % 4} {2024 - i // 4}" for i in range(N + AHEAD)],
    "months": [f"{2024 - i // 12}m{12 - i % 12:02}" for i in range(N + AHEAD)],
    "years": np.arange(2024, 2024 - N - AHEAD, -1).astype(str),
    "levels": pd.MultiIndex.from_product([["a"], WEEKDAYS[::-1]]),
    "text in levels": pd.MultiIndex.from_product([["a"], WEEKDAYS[::-1].astype(str)]),
    "year and quarter": numbered(range(2024, 1800, -1), range(4, 0, -1)),
    "year and month": numbered(range(2024, 1800, -1), range(12, 0, -1)),
    "only the years": numbered(range(2024, 1800, -1), range(1, 5)),
    "floats": numbered(["a"], np.arange(2024.0, 1800, -1), [4.0, 3.0, 2.0, 1.0]),
    "panel": pd.MultiIndex.from_product([WEEKDAYS[::-1], ["a", "b"]])[: N + AHEAD],
}


@pytest.mark.parametrize("name", BACKWARDS)
def test_newest_first_is_refused(case, name):
    data = case.frame(N + AHEAD).set_axis(BACKWARDS[name])
    with pytest.raises(ValueError, match="not in rising order"):
        case.formula(data).fit("HAC")
    case.formula(data[::-1])._check_order()


PANELS = {
    "firm and year": numbered(range(1, 50), range(2000, 2020)),
    "each firm's newest first": numbered(range(1, 50), range(2020, 2000, -1)),
    "firms numbered like years": numbered(range(2050, 2000, -1), range(2000, 2020)),
    "year and firm": numbered(range(1950, 2020), range(12, 0, -1)),
    "year and firm, by firm": numbered(range(1, 50), range(2000, 2020)).swaplevel(),
}


@pytest.mark.parametrize("name", PANELS)
def test_panels_of_numbers_are_not_taken_for_newest_first(name):
    data = CASES["MMRLM"].frame(N + AHEAD).set_axis(PANELS[name])
    assert rt.MMRLM.from_formula("y ~ x", data).fit("HAC").nobs == len(data)


def test_the_dates_of_future_regressors_are_checked(case):
    months = pd.period_range("1990-01", periods=N + 20, freq="M")
    data = case.frame(N + 20).set_axis(months)
    fit = case.formula(data[:N], efficiency=1).fit()
    if hasattr(fit, "forecast"):
        with pytest.raises(ValueError, match="not in rising order"):
            fit.forecast(2, data[N : N + 2][::-1])
    if case.cls is rt.RobustARCH:
        with pytest.warns(UserWarning, match="first step is 2015-11"):
            fit.forecast(2, data[-2:])


def test_steps_beyond_any_calendar_count_the_horizon():
    y = pd.Series(gauss_markov(N), pd.date_range("1900", periods=N, freq="YS"))
    assert rt.RobustARCH(y).fit().forecast(20_000).index[-1] == 20_000


def test_serial_numbers_and_names_are_no_dates():
    for labels in (
        np.arange(900, 800, -1).astype(str),
        [f"firm {99 - i}" for i in range(100)],
    ):
        assert (
            rt.MMRLM(pd.Series(gauss_markov(100), labels), np.ones(100)).fit().converged
        )


def bursts(rows, length):
    """Readings a second apart, in one burst every two days."""
    number = np.arange(rows)
    seconds = number % length + 2 * 86_400 * (number // length)
    return seconds, pd.Timestamp("2020") + pd.to_timedelta(seconds, "s")


def test_the_grid_follows_the_observed_rows(case):
    _, dates = bursts(2000, 40)
    data = case.frame(2000)
    model = case.formula(data.set_axis(dates), missing="drop")
    assert model._positions[-1] < 12 * len(data)
    if case.cls is rt.RobustGMWM:
        with pytest.warns(UserWarning, match="outages are too long"):
            fit = model.fit()
    else:
        fit = model.fit()
    assert abs(fit.params["x"] - 1) < 3 * fit.bse["x"] < 0.1


@pytest.mark.filterwarnings(
    "ignore:.*outages are too long", "ignore:.*looks like prices"
)
def test_a_trend_keeps_the_true_time_over_shortened_gaps():
    seconds, dates = bursts(2000, 40)
    y = pd.Series(1e-3 * (seconds - 1000) + gauss_markov(2000, 0), dates)
    arch = rt.RobustARCH(y, trend="ct", missing="drop").fit()
    assert arch.params["trend"] == pytest.approx(1e-3, rel=1e-3)
    gmwm = rt.RobustGMWM(y, process="DR + WN", missing="drop", efficiency=1).fit()
    assert_allclose(gmwm.model.predict([1e-3, 1]), 1e-3 * (seconds + 1))
    assert arch.forecast()["mean"].iloc[0] == pytest.approx(y.iloc[-1], abs=4)


def test_trading_days_before_the_range_of_nanoseconds(pyplot):
    days = pd.period_range(pd.Period("1600-01-03", "D"), periods=2 * N)
    weekdays = days[days.day_of_week < 5]
    fit = rt.RobustARIMA(pd.Series(gauss_markov(N), weekdays[:N])).fit()
    assert fit.forecast(AHEAD).index.equals(weekdays[N : N + AHEAD])
    times = fit.plot_diagnostics().axes[0].lines[0].get_xdata()
    assert times[0] == np.datetime64("1600-01-03")
