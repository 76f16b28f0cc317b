"""A mean and a variance at given parameters, composed into one process."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import signal

from robusttsa import _kernels
from robusttsa._typing import Array
from robusttsa.processes._convolution import convolve_positive
from robusttsa.processes._mean import ArmaMean
from robusttsa.processes._paths import NO_EXOG, ConditionalProcess, FutureNews
from robusttsa.processes._variance import Variance


@dataclass(frozen=True)
class ComposedProcess(ConditionalProcess):
    """`params` holds the mean's parameters, then the variance's, in the data's units."""

    mean: ArmaMean
    variance: Variance
    params: Array

    @property
    def ar(self) -> Array:
        return self.mean.by_lag(self.params[self.mean.places.ar])

    @property
    def ma(self) -> Array:
        return self.params[self.mean.places.ma]

    @property
    def depth(self) -> int:
        n_variances = self.variance.feedback.stop - self.variance.feedback.start
        return max(
            self.mean.order, self.mean.ma, self.variance.shock_lags, n_variances, 1
        )

    def recursion(
        self, exog: Array = NO_EXOG, y: Array | None = None
    ) -> _kernels.Composition:
        return _kernels.Composition(
            self.mean.kernel(self.params[: self.mean.size], exog),
            self.variance.kernel(self.params[self.mean.size :], exog),
        )

    def draw(self, history: Array, exog: Array, shocks: Array) -> Array:
        return _kernels.simulate_path(self.recursion(exog), history, shocks)

    def at_rest(self, y: float, variance: float) -> Array:
        history = super().at_rest(y, variance)
        if not self.variance.is_linear:
            news = self.variance.at_rest(self.params[self.mean.size :], variance)
            history[2:] = np.array(news)[:, None]
        return history

    @property
    def is_linear(self) -> bool:
        return self.mean.is_linear

    @property
    def has_analytic_forecasts(self) -> bool:
        return self.is_linear and self.variance.is_linear

    @property
    def power(self) -> float:
        return self.variance.power(self.params[self.mean.size :])

    def expecting(self, news: FutureNews) -> "ComposedProcess":
        variance = self.variance.expecting(self.params[self.mean.size :], news)
        return replace(self, variance=variance)

    def error_variance(self, residual_variance: Array) -> Array | None:
        if not self.is_linear:
            return None
        steps = len(residual_variance)
        impulse = signal.unit_impulse(steps)
        response = signal.lfilter(np.r_[1, self.ma], np.r_[1, -self.ar], impulse)
        return convolve_positive(response**2, residual_variance)
