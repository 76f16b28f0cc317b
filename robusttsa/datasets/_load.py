"""Loaders of the bundled files. Each call returns a new object."""

from importlib import resources

import pandas as pd


def _read(name: str, period: str | None = None) -> pd.DataFrame:
    with resources.files("robusttsa.datasets").joinpath(f"{name}.csv").open() as stream:
        frame = pd.read_csv(stream, index_col=0)
    if period is not None:
        frame.index = pd.PeriodIndex(frame.index.astype(str), freq=period)
    return frame


def load_macro() -> pd.DataFrame:
    """US quarterly macroeconomic series, 1959Q1 to 2009Q3.

    The columns are real GDP, consumption and disposable income in billions of 2005
    dollars (``gdp``, ``consumption``, ``income``), and in percent the rates of
    ``unemployment``, of three-month Treasury bills (``tbill``) and of annualised
    consumer price ``inflation``, which is missing in the first quarter.

    Source: Federal Reserve Bank of St. Louis (FRED) and the US Bureau of Labor
    Statistics, December 2009, as compiled by Skipper Seabold for statsmodels.
    """
    return _read("macro", "Q")


def load_oil() -> pd.Series:
    """The spot price of West Texas Intermediate crude, in dollars per barrel.

    Trading days from 2 January 1986 to 3 January 2019.

    Source: US Energy Information Administration, series DCOILWTICO in FRED, as
    distributed with the arch package.
    """
    price = _read("oil")["price"]
    return price.set_axis(pd.to_datetime(price.index))


def load_childcare() -> pd.Series:
    """Thousands of employees in New York City's child care, January 1990 to April 2024.

    The series is monthly and not seasonally adjusted. It fell by a quarter in April 2020.

    Source: US Bureau of Labor Statistics, series SMU36935616562440001 in FRED, May 2024,
    as distributed with the R package fpp3.
    """
    return _read("childcare", "M")["employees"]


def load_nile() -> pd.Series:
    """The annual flow of the Nile at Aswan, 1871 to 1970, in 10^8 cubic metres.

    Source: Cobb (1978), as distributed with statsmodels.
    """
    return _read("nile", "Y")["flow"]


def load_stackloss() -> pd.DataFrame:
    """Twenty-one days of a plant that oxidises ammonia, numbered from one.

    The columns are the ammonia lost (``stackloss``), ``airflow``, the cooling water's
    temperature (``watertemp``) and the acid's concentration (``acidconc``).

    Source: Brownlee (1965), as distributed with statsmodels.
    """
    return _read("stackloss")
