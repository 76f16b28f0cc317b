"""Series for the tests of RobustARIMA, made without the package."""

import numpy as np
import pandas as pd
from scipy import signal

AIRLINE = {"order": (0, 1, 1), "seasonal_order": (0, 1, 1, 12)}
# International airline passengers in thousands, 1949 to 1960: series G of Box and Jenkins.
PASSENGERS = """
112 118 132 129 121 135 148 148 136 119 104 118 115 126 141 135 125 149 170 170 158 133 114 140
145 150 178 163 172 178 199 199 184 162 146 166 171 180 193 181 183 218 230 242 209 191 172 194
196 196 236 235 229 243 264 272 237 211 180 201 204 188 235 227 234 264 302 293 259 229 203 229
242 233 267 269 270 315 364 347 312 274 237 278 284 277 317 313 318 374 413 405 355 306 271 306
315 301 356 348 355 422 465 467 404 347 305 336 340 318 362 348 363 435 491 505 404 359 310 337
360 342 406 396 420 472 548 559 463 407 362 405 417 391 419 461 472 535 622 606 508 461 390 432
"""


def passengers():
    months = pd.period_range("1949-01", periods=144, freq="M")
    return pd.Series(np.log(np.array(PASSENGERS.split(), float)), months, name="air")


def seasonal(coefficient, period=12):
    return np.r_[1, np.zeros(period - 1), coefficient]


def airline(n=200, seed=0, period=12):
    """With the coefficients -0.4 and -0.6, and a unit variance."""
    ar = np.convolve([1, -1], seasonal(-1, period))
    ma = np.convolve([1, -0.4], seasonal(-0.6, period))
    shocks = np.random.default_rng(seed).standard_normal(n + 2 * period)
    return signal.lfilter(ma, ar, shocks)[-n:]


def arma(ar=(), ma=(), n=200, seed=0):
    shocks = np.random.default_rng(seed).standard_normal(n + 500)
    return signal.lfilter([1, *ma], [1, *np.negative(ar)], shocks)[-n:]


def monthly(values, start="2000-01"):
    return pd.Series(
        values, pd.period_range(start, periods=len(values), freq="M"), name="y"
    )
