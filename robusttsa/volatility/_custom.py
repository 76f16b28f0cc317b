"""A user's own conditional mean and variance."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from robusttsa import _kernels
from robusttsa._checks import check_count
from robusttsa._typing import Array
from robusttsa.data._grid import on_grid
from robusttsa.numerics._scatter import centre_and_spread
from robusttsa.processes._conditional import ConditionalModel as ConditionalModel
from robusttsa.processes._conditional import CustomProcess, call_moments
from robusttsa.processes._custom import read_start
from robusttsa.volatility._law import Law
from robusttsa.volatility._problem import Bounds, Data, Problem


@dataclass
class CustomProblem(Problem):
    """theta is the parameters over `scales`, which gives each about unit information."""

    model: ConditionalModel
    start: Array
    limits: Array
    scales: Array
    spread: tuple[float, float]

    @classmethod
    def build(cls, model: Any, data: Data) -> tuple["CustomProblem", list[str]]:
        """Check the user's class; return the problem and the parameters' names."""
        if not isinstance(model, ConditionalModel):
            raise TypeError(
                "dynamics must be an instance of a ConditionalModel subclass."
            )
        check_count("memory", model.memory, 1, 10_000)
        names, start, limits = read_start(
            model.start(data.endog.copy()), model.bounds()
        )
        observed = on_grid(data.lags(range(1, model.memory + 1))[1], data.positions)
        (centre,), (spread,) = centre_and_spread(data.endog[:, None])
        scales = np.where(start == 0, 1, np.abs(start))
        problem = cls(
            data,
            observed,
            observed.astype(float),
            model,
            start,
            limits,
            scales,
            (centre, spread),
        )
        problem.check_size()
        return problem, names

    def with_data(self, data: Data, theta: Array) -> "CustomProblem":
        observed = on_grid(data.lags(range(1, self.memory + 1))[1], data.positions)
        return replace(self, data=data, observed=observed, used=observed.astype(float))

    @property
    def k(self) -> int:
        return len(self.start)

    @property
    def memory(self) -> int:
        return self.model.memory

    @property
    def units(self) -> tuple[float, float]:
        return self.spread

    @property
    def jacobian(self) -> Array:
        return np.diag(self.scales)

    def to_params(self, theta: Array) -> Array:
        return theta * self.scales

    def to_theta(self, params: Array) -> Array:
        return params / self.scales

    def bounds(self) -> Bounds:
        lower, upper = np.ascontiguousarray(self.limits / self.scales)
        return Bounds(lower, upper, np.zeros(self.k, bool), np.full(self.k, np.inf))

    def _slopes(self, params: Array, past: Array, exog: Array) -> Array:
        """The derivatives in theta, of shape (2, k, rows)."""
        with np.errstate(all="ignore"):
            given = self.model.derivatives(params.copy(), past, exog)
        if given is not None:
            if [np.shape(part) for part in given] != [(len(past), self.k)] * 2:
                raise ValueError(
                    f"derivatives must return two arrays of shape {(len(past), self.k)}."
                )
            return np.asarray(np.transpose(given, (0, 2, 1)) * self.scales[:, None])
        slopes = np.empty((2, self.k, len(past)))
        for j, step in enumerate(np.diag(1e-5 * self.scales)):
            low, high = (
                np.clip(params + sign * step, *self.limits) for sign in (-1, 1)
            )
            rise = call_moments(self.model, high, past, exog) - call_moments(
                self.model, low, past, exog
            )
            slopes[:, j] = rise * (self.scales[j] / (high[j] - low[j]))
        return slopes

    def filter(self) -> _kernels.Filter:
        data, (origin, unit) = self.data, self.units
        # A bounded score is the same for any value this far out, and squares stay finite.
        far = (origin - 1e30 * unit, origin + 1e30 * unit)
        past = np.clip(data.filled(data.lags(range(1, self.memory + 1))[0].T), *far)
        y, exog = np.clip(data.filled(data.endog), *far), data.filled(data.exog)
        past.flags.writeable = False

        def fill(rows: _kernels.Filter, theta: Array) -> bool:
            params = self.to_params(theta)
            mean, variance = call_moments(self.model, params, past, exog)
            if not (np.isfinite(mean) & (variance > 0) & (variance < np.inf)).all():
                return False
            slopes, sd = self._slopes(params, past, exog), np.sqrt(variance)
            values = [(y - mean) / sd, (mean - origin) / unit, variance / unit**2]
            values += [slopes[1] / (2 * variance), slopes[0] / sd]
            for view, value in zip(
                (*rows.moments(), *rows.vectors()), values, strict=True
            ):
                view[:] = value
            return bool(np.isfinite(slopes).all())

        return _kernels.PythonFilter(self.used, self.k, fill)

    def started(self, rng: np.random.Generator) -> tuple["CustomProblem", Array]:
        problem = self
        for _ in range(
            2
        ):  # the first round's differences may be far too wide or narrow
            rows = problem.filter()
            if not rows.run(problem.to_theta(self.start)):
                raise ValueError(
                    "At the starting values, moments gives a mean that is not finite or "
                    "a variance that is not positive. Choose other starting values."
                )
            sizes = np.hypot(*rows.vectors())
            if not sizes.any(axis=1).all():
                raise ValueError(
                    f"Parameter {np.argmin(sizes.any(axis=1))} (counting from zero) does "
                    "not affect the moments at the starting values. Start elsewhere."
                )
            typical = np.array([np.quantile(size[size > 0], 0.75) for size in sizes])
            problem = replace(problem, scales=problem.scales / typical)
        return problem, problem.to_theta(self.start)

    def process(self, theta: Array) -> tuple[CustomProcess, Array]:
        process = CustomProcess(
            self.model, self.to_params(theta), *self.spread, self.usual_exog()
        )
        return process, process.at_rest(self.data.backcast(np.array([0]))[0], 1)

    def persistence(self, theta: Array, law: Law) -> tuple[float, float]:
        """By simulation; the variance without shocks plays the part of omega."""
        (process, history), length = self.process(theta), 100 + 2 * self.memory
        exog = np.tile(self.usual_exog(), (2 * length, 1))
        shocks = law.fixed_shocks(2000 * length).reshape(1000, -1)
        level = process.run(history, exog, shocks=shocks).variance[:, length:].mean()
        floor = process.run(history, exog, shocks=np.zeros(2 * length)).variance[-1]
        return (
            (float(1 - floor / level), float(level))
            if level < np.inf
            else (1.0, math.inf)
        )
