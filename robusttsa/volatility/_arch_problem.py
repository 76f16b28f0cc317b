"""The built-in models, in working coordinates."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from robusttsa import _kernels
from robusttsa._typing import Array, BoolArray, IntArray
from robusttsa.base._edges import persistence_notes, root_notes
from robusttsa.base._estimate import Note
from robusttsa.data._design import (
    FAR,
    Design,
    moved_rows,
    refuse_clipped,
    standardise,
)
from robusttsa.data._grid import on_grid
from robusttsa.numerics._scatter import centre_and_spread
from robusttsa.processes._composed import ComposedProcess
from robusttsa.processes._mean import IN_MEAN_FORMS
from robusttsa.volatility._law import Law
from robusttsa.volatility._problem import Bounds, Data, Problem, lagged
from robusttsa.volatility._spec import Spec
from robusttsa.volatility._start import first_variance, start_mean, start_variance

_SMALLEST_OMEGA = 1e-10
_LARGEST_BETA = 0.99999
_NO_ARCH = 0.02


def _layout(spec: Spec, data: Data, upper: BoolArray) -> tuple[Array, BoolArray, Array]:
    """The regressors of the mean, and the masks `observed` and `used`."""
    lags, complete = data.lags(spec.lags)
    regressors = [data.exog[:, : spec.k_exog].T, lags, *[lags * upper] * spec.regimes]
    used = observed = on_grid(complete, data.positions)
    # With lagged variances no row has its whole past, and all rest on a backcast.
    for lag in range(1, 1 if spec.q else max(spec.p, spec.o) + 1):
        used = used & lagged(observed, lag)
    return np.vstack(regressors).T, observed, used.astype(float)


def _upper_regime(spec: Spec, data: Data, params: Array | None) -> BoolArray:
    if not spec.regimes:
        return np.zeros(len(data.endog), bool)
    if params is not None and math.isnan(spec.threshold):
        at = spec.places
        level = data.exog[:, : spec.k_exog] @ params[at.exog]
        return np.asarray(level + params[at.ar] @ data.lags(spec.lags)[0] > 0)
    last = data.lags([1])[0][0]
    return np.asarray(
        last > (np.median(last) if math.isnan(spec.threshold) else spec.threshold)
    )


@dataclass
class ArchProblem(Problem):
    """theta follows `Spec.places`, with two changes that make positivity a bound.

    In place of threshold.omega it holds the upper regime's own omega, and in place of
    each gamma that has an alpha, their sum. With `memoryless`, beta is held at zero.
    `anchor` is the theta that placed the regimes at the last of their `revisions`.
    """

    spec: Spec
    design: Design
    upper: BoolArray
    variance_units: Array
    presample: float = 1.0
    memoryless: bool = False
    revisions: int = 0
    anchor: Array | None = None

    @classmethod
    def build(cls, spec: Spec, data: Data, names: list[str]) -> "ArchProblem":
        """Lay out the data, and refuse a sample that cannot identify the model."""
        upper = _upper_regime(spec, data, None)
        regressors, observed, used = _layout(spec, data, upper)
        variance_exog = data.exog[:, spec.k_exog :]
        units = np.maximum(*map(np.abs, centre_and_spread(variance_exog)))
        # The design is filled in once the size of the sample is known to suffice.
        problem = cls(data, observed, used, spec, None, upper, units)  # type: ignore[arg-type]
        problem.check_size()
        problem._check_regimes()
        problem.design = standardise(
            data.endog, regressors, names[: regressors.shape[1]]
        )
        if spec.k_variance_exog:
            columns = np.column_stack([np.ones(len(upper)), variance_exog])
            standardise(
                data.endog, columns, ["omega", *names[spec.places.variance_exog]]
            )
        return problem

    def _check_regimes(self) -> None:
        fewest = min(self.upper.sum(), (~self.upper).sum())
        if self.spec.regimes and fewest < 5 * (len(self.spec.lags) + 1):
            cause = ", as the fitted mean seldom changes sign" * math.isnan(
                self.spec.threshold
            )
            raise ValueError(
                f"One regime holds only {fewest} rows{cause}. That is too few to estimate "
                "it. Give threshold a value inside the data's range."
            )

    def with_data(self, data: Data, theta: Array) -> "ArchProblem":
        upper = _upper_regime(self.spec, data, self.to_params(theta))
        regressors, observed, used = _layout(self.spec, data, upper)
        design = self.design.with_data(data.endog, regressors)
        return replace(
            self, data=data, observed=observed, used=used, design=design, upper=upper
        )

    @property
    def k(self) -> int:
        return int(self.spec.places.beta.stop)

    @property
    def memory(self) -> int:
        return max(self.spec.lags, default=0) + max(self.spec.p, self.spec.o)

    @property
    def units(self) -> tuple[float, float]:
        return self.design.y_centre, self.design.y_scale

    def _variance_regressors(self) -> Array:
        exog = np.clip(
            self.data.exog[:, self.spec.k_exog :] / self.variance_units, -FAR, FAR
        )
        return np.vstack([~self.upper, *[self.upper] * self.spec.regimes, exog.T])

    def filter(self) -> _kernels.Filter:
        data, spec = self.data, self.spec
        x, z = (
            np.ascontiguousarray(data.filled(rows.T).T)
            for rows in (self.design.x, self._variance_regressors())
        )
        is_log = IN_MEAN_FORMS[spec.form] == "log"
        return _kernels.ArchFilter(
            x,
            z,
            on_grid(self.design.y, data.positions),
            self.observed.view(np.uint8),
            self.used,
            spec.variance.kernel(np.zeros(spec.variance.size), None),
            spec.form,
            2 * math.log(self.design.y_scale) if is_log else 0.0,
            self.presample,
        )

    def bounds(self) -> Bounds:
        at = self.spec.places
        lower, upper, stride = np.repeat(
            [[-np.inf], [np.inf], [np.inf]], self.k, axis=1
        )
        lower[at.omega] = lower[at.omega_regime] = _SMALLEST_OMEGA
        lower[at.alpha.start :] = 0
        upper[at.beta] = 0 if self.memoryless else _LARGEST_BETA
        # Without ARCH effects the equations are flat in beta and kappa.
        stride[at.beta], stride[at.kappa] = 0.15, 1
        return Bounds(lower, upper, lower == _SMALLEST_OMEGA, stride)

    @property
    def jacobian(self) -> Array:
        at, m, unit = self.spec.places, len(self.design.x), self.design.y_scale
        scales = np.ones(self.k)
        scales[at.kappa] = {"var": 1 / unit, "log": unit}.get(
            IN_MEAN_FORMS[self.spec.form] or "", 1
        )
        scales[at.omega.start : at.alpha.start] = unit**2
        scales[at.variance_exog] /= self.variance_units
        jacobian = np.diag(scales)
        jacobian[:m, :m] = self.design.jacobian
        jacobian[at.omega_regime, at.omega] = -(unit**2)
        for i in range(min(self.spec.p, self.spec.o)):
            jacobian[at.gamma.start + i, at.alpha.start + i] = -1
        return jacobian

    def to_params(self, theta: Array) -> Array:
        params = self.jacobian @ theta
        params[: len(self.design.x)] += self.design.offset
        return params

    def to_theta(self, params: Array) -> Array:
        m = len(self.design.x)
        rest = np.linalg.solve(self.jacobian[m:, m:], params[m:])
        return np.r_[self.design.to_theta(params[:m]), rest]

    def ridge(self, c: float) -> Array:
        # A score bounded by c has a second moment below one in a direction that fewer
        # than 1 / c^2 of the rows carry. Such a category is counted as if it held
        # 4 / c^2 of the rows, which clips its residuals at about two.
        at, m, x = self.spec.places, len(self.design.x), self.design.x
        diagonal = np.zeros(self.k)
        diagonal[at.kappa] = diagonal[at.beta] = 1e-6  # for their flat directions
        shares = (self.data.exog[:, self.spec.k_exog :] != 0).mean(axis=0)
        diagonal[at.variance_exog] = np.maximum(4 / c**2 - shares, 0)
        ridge = np.diag(diagonal)
        for direction in self.design.sparse:
            effect = direction @ x
            inside = moved_rows(effect)
            if inside.mean() < 4 / c**2:
                row = np.median(x[:, inside] * np.sign(effect[inside]), axis=1)
                ridge[:m, :m] += (4 / c**2 - inside.mean()) * np.outer(row, row)
        return ridge

    def categories(self) -> Iterable[np.ndarray]:
        return self.design.categories()

    def _ordinary_rows(self) -> IntArray:
        variance_exog = self.data.exog[:, self.spec.k_exog :] / self.variance_units
        x = np.vstack([self.design.x[: self.spec.k_exog], variance_exog.T])
        lengths = np.einsum("jt,jt->t", x, x)
        return np.flatnonzero(lengths <= 400 * max(np.quantile(lengths, 0.75), 1))

    def _backcast(self, mean: Array, robust: bool) -> "ArchProblem":
        if not self.spec.q:
            return self
        return replace(self, presample=first_variance(self.design.resid(mean), robust))

    def started(self, rng: np.random.Generator) -> tuple["ArchProblem", Array]:
        mean, scale = start_mean(self.design, rng)
        mean = mean / scale
        problem = replace(self, design=self.design.rescaled(scale))._backcast(
            mean, True
        )
        return problem, start_variance(self.spec, problem.filter(), self.used, mean)

    def restarted(self, theta: Array, robust: bool) -> "ArchProblem":
        return replace(self._backcast(theta[: len(self.design.x)], robust), revisions=0)

    def edge_notes(self, theta: Array) -> list[Note]:
        nobs, notes = (
            len(self.data.endog),
            persistence_notes(self._lasting(theta), len(self.data.endog)),
        )
        if self.spec.lags and not self.spec.regimes:
            notes += root_notes(self.process(theta)[0].ar, np.empty(0), nobs)
        return notes

    def category_moves(self) -> Iterable[tuple[np.ndarray, Array]]:
        for direction in self.design.sparse:
            effect = direction @ self.design.x
            yield (
                moved_rows(effect),
                np.pad(direction, (0, self.k - len(direction))) / np.abs(effect).max(),
            )

    def _lasting(self, theta: Array) -> float:
        at, params = self.spec.places, self.to_params(theta)
        return float(
            params[at.alpha].sum() + params[at.gamma].sum() / 2 + params[at.beta].sum()
        )

    def persistence(self, theta: Array, law: Law) -> tuple[float, float]:
        at, params, lasting = (
            self.spec.places,
            self.to_params(theta),
            self._lasting(theta),
        )
        floor = (
            params[at.omega].sum() + params[at.omega_regime].sum() * self.upper.mean()
        )
        if self.spec.k_variance_exog:
            floor += self.usual_exog()[self.spec.k_exog :] @ params[at.variance_exog]
        return float(lasting), float(floor / (1 - lasting)) if lasting < 1 else math.inf

    def for_classical(self) -> "ArchProblem":
        refuse_clipped(self.design)
        mean = np.linalg.lstsq(self.design.x.T, self.design.y, rcond=None)[0]
        return replace(self._backcast(np.asarray(mean, float), False), memoryless=False)

    def border(self) -> Array | None:
        if not math.isnan(self.spec.threshold):
            return None
        return self.jacobian[: self.spec.places.ar.stop]

    def revised(
        self, theta: Array, converged: bool
    ) -> tuple["ArchProblem", Array] | None:
        """Drop beta if it is not identified, and move rows to their fitted regime."""
        at = self.spec.places
        shocks = theta[at.alpha.start : at.beta.start].sum()
        if (
            self.spec.q
            and not self.memoryless
            and shocks <= (0 if converged else _NO_ARCH)
        ):
            theta = theta.copy()
            theta[at.omega] = theta[at.omega_regime] = 1
            theta[at.variance_exog] = theta[at.beta] = 0
            return replace(self, memoryless=True), theta
        if not math.isnan(self.spec.threshold):
            return None
        moved = self.with_data(self.data, theta)
        changes = np.sum(moved.upper != self.upper)
        # The last few rows at the border may change sides for ever.
        if changes == 0 or (
            self.revisions >= 4 and changes < 0.5 * len(self.upper) ** 0.5
        ):
            return None
        anchor = theta
        if self.revisions >= 4 and self.anchor is not None:
            # Whole steps can swing the border between two places; shorter ones settle.
            anchor = self.anchor + (theta - self.anchor) * 2 / self.revisions
            moved = self.with_data(self.data, anchor)
        moved._check_regimes()
        count = self.revisions + 1
        return replace(moved, used=self.used, revisions=count, anchor=anchor), theta

    def unidentified_cov(self, theta: Array) -> Array | None:
        if not self.memoryless:
            return None
        # Any beta fits if omega falls in step; this spreads it over its whole range.
        at, directions = self.spec.places, np.eye(self.k)[self.spec.places.beta]
        levels = slice(at.omega.start, at.alpha.start)
        directions[:, levels] = -theta[levels]
        return np.asarray(directions.T @ directions / 4)

    def process(self, theta: Array) -> tuple[ComposedProcess, Array]:
        process = ComposedProcess(
            self.spec.mean, self.spec.variance, self.to_params(theta)
        )
        first = self.data.backcast(np.array([0]))[0]
        return process, process.at_rest(first, self.presample * self.design.y_scale**2)
