"""An estimate of a latent sum from wavelet variances."""

import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import linalg, stats
from statsmodels.tools.sm_exceptions import ConvergenceWarning, EstimationWarning

from robusttsa._typing import Array, BoolArray
from robusttsa.base._edges import root_notes
from robusttsa.base._estimate import Estimate, Note, OwnCovariance
from robusttsa.processes._polynomials import to_partials
from robusttsa.wavelets import _screen, _series
from robusttsa.wavelets._covariance import Spectrum, with_fine_scales_measured
from robusttsa.wavelets._moments import MomentFit, whitener_of
from robusttsa.wavelets._problem import Prepared, Problem
from robusttsa.wavelets._psi import CLASSICAL
from robusttsa.wavelets._search import NEAREST

_MERGED = 0.15  # in atanh(phi): correlation times within about a third


@dataclass
class WaveletEstimate(Estimate):
    """theta holds the regression's coefficients, then the parameters of the noise."""

    schemes = ("parametric",)
    row_caveat = "; it misses the dependence at scales beyond its reach, so errors may be too small"

    problem: Problem
    prepared: Prepared
    fit: MomentFit
    beta: Array
    beta_cov: Array

    def __post_init__(self) -> None:
        self.theta = np.r_[self.beta[self.problem.nuisance :], self.fit.params]
        self.tuning, self.converged = self.problem.psi.c, self.fit.converged

    def __getstate__(self) -> dict[str, Any]:
        names = (*self.__dataclass_fields__, "theta", "tuning", "converged")
        return {name: getattr(self, name) for name in names}

    @classmethod
    def of(
        cls,
        problem: Problem,
        rng: np.random.Generator,
        start: Array | None,
        search: bool,
        maxiter: int,
    ) -> "WaveletEstimate":
        prepared = problem.prepare(rng)
        fit = MomentFit.of(
            problem.noise, prepared.scales, problem.efficient, start, search, maxiter
        )
        beta, cov = prepared.beta, np.empty((0, 0))
        if prepared.rotated is not None:
            change, cov = prepared.rotated.step(
                partial(problem.noise._spectrum, fit.params)
            )
            beta, cov = beta + change, cov / (1 - min(prepared.scales.filled, 0.8))
        return cls(
            problem, prepared, fit, beta, cov[problem.nuisance :, problem.nuisance :]
        )

    @property
    def _spectrum(self) -> Spectrum:
        return partial(self.problem.noise._spectrum, self.fit.params)

    @property
    def noise_units(self) -> Array:
        unit = self.problem.unit
        return np.concatenate(
            [
                [1.0] * (len(term._names) - 1) + [unit**2]
                for term in self.problem.noise._summands
            ]
        )

    @property
    def params(self) -> Array:
        design = self.problem.design
        mean = (
            self.beta
            if design is None
            else design.to_params(self.beta)[self.problem.nuisance :]
        )
        return np.r_[mean, self.fit.params * self.noise_units]

    @property
    def jacobian(self) -> Array:
        design, first = self.problem.design, self.problem.nuisance
        return self._joined(
            self.beta_cov if design is None else design.jacobian[first:, first:],
            np.diag(self.noise_units),
        )

    @staticmethod
    def _joined(mean: Array, noise: Array) -> Array:
        return np.asarray(linalg.block_diag(mean, noise) if len(mean) else noise)

    @property
    def efficiency(self) -> float:
        return self.problem.psi.efficiency

    @cached_property
    def screening(self) -> _screen.Screening:
        """What screening finds, whether or not the estimate rests on it."""
        problem = self.problem
        return self.prepared.screening or _screen.screen(
            problem.resid(self.beta), problem.layout
        )

    @property
    def weights(self) -> Array:
        """Zero if replaced, else the larger weight of the two finest coefficients."""
        scales, layout = self.fit.scales, self.problem.layout
        ending = next(scales.weights(1))
        weights = np.nan_to_num(np.fmax(ending, np.r_[ending[1:], np.nan]), nan=1)
        if self.problem.screen:
            weights[self.screening.replaced] = 0
        return layout.gather(weights)

    @property
    def fitted(self) -> Array:
        design, first = self.problem.design, self.problem.nuisance
        if design is None:
            return np.zeros(len(self.problem.endog))
        return design.fitted(self.beta) - design.to_params(self.beta)[:first].sum()

    @property
    def expected(self) -> Array:
        """Each value's expectation given its neighbours."""
        problem, screening = self.problem, self.screening
        beta = self.prepared.beta if self.prepared.screening else self.beta
        expected = (
            screening.series
            - replace(
                screening,
                replaced=screening.replaced[:0],
                excess=np.empty(0),
                ratios=np.empty(0),
            ).surprises()[0]
        )
        working = problem.layout.gather(expected + screening.steps()) + beta @ problem.x
        return np.asarray(problem.centre + problem.unit * working)

    @property
    def std_resid(self) -> Array:
        return self.problem.layout.gather(self.screening.surprises()[1])

    def flag(self, alpha: float) -> BoolArray:
        return np.asarray(np.abs(self.std_resid) > stats.norm.isf(alpha / 2))

    @cached_property
    def _expansion(self) -> tuple[Array, Array]:
        return self.fit.expansion()

    def influence(self, **_: Any) -> Array:
        layout, scales, loadings = (
            self.problem.layout,
            self.fit.scales,
            self._expansion[0],
        )
        rows, m = np.zeros((len(self.theta), layout.length)), len(self.beta_cov)
        if self.prepared.rotated is not None:
            rows[:m] = self.prepared.rotated.influence(self._spectrum)[
                self.problem.nuisance :
            ]
        for column, errors in zip(
            loadings.T, scales.influences(scales.usable), strict=True
        ):
            for row, loading in zip(rows[m:], column, strict=True):
                row += loading * errors
        if layout.rows is not None:  # a gap's share goes to the row before it
            rows = np.add.reduceat(rows, layout.rows, axis=1)
        rows *= rows.shape[1]
        return rows.T

    def _carried(self, relative_cov: Array) -> Array:
        loadings = self._expansion[0]
        return self._joined(self.beta_cov, loadings @ relative_cov @ loadings.T)

    def model_cov(self, cov_type: str) -> Array:
        return self._carried(self.fit.relative_cov)

    def own_hac(self) -> OwnCovariance:
        cov, fine, terms = with_fine_scales_measured(
            self.fit.scales, self.fit.relative_cov
        )
        if not len(fine):
            return OwnCovariance(
                self._carried(cov), "HAC, from the fitted model at all scales", None
            )
        text = (
            f"HAC, cosine estimator with {terms} terms up to scale {2 << fine[-1]}, and "
            "the fitted model beyond"
        )
        return OwnCovariance(self._carried(cov), text, terms)

    def reach(self) -> int:
        """Four times the scale up to which nine tenths of each parameter's variance arise."""
        shares = np.cumsum(
            self._expansion[0] ** 2 * np.diag(self.fit.relative_cov), axis=1
        )
        level = self.fit.scales.usable[
            np.argmax(shares >= 0.9 * shares[:, -1:], axis=1).max()
        ]
        return int(min(8 << level, len(self.problem.endog) // 8 + 1))

    def unidentified_cov(self) -> Array:
        return self._joined(0 * self.beta_cov, self._expansion[1])

    def difference_cov(self, long_run: Any) -> Array:
        # A robust variance is the classical one plus an uncorrelated part.
        fit, robust = self.fit, self._expansion[0]
        shared = fit.relative_cov_of(CLASSICAL)
        apart = (
            robust
            - fit.expansion(whitener_of(shared, fit.sizes, self.problem.efficient))[0]
        )
        cov = apart @ shared @ apart.T + robust @ (fit.relative_cov - shared) @ robust.T
        return self._joined(0 * self.beta_cov, cov)

    def null_scheme(self, cov_type: str, **_: Any) -> str | None:
        return None if cov_type == "HC0" else "parametric"

    def refit(
        self, scheme: str, rng: np.random.Generator, block_length: int = 1
    ) -> "WaveletEstimate":
        problem, positions = self.problem, self.problem.positions
        length = len(problem.endog) if positions is None else int(positions[-1]) + 1
        noise = problem.noise._draw(self.fit.params, length, rng)
        working = (
            noise if positions is None else noise[positions]
        ) + self.beta @ problem.x
        problem = replace(problem, endog=problem.centre + problem.unit * working)
        try:
            return self.of(problem, rng, self.fit.free, False, 100)
        except ValueError:  # too few scales have a root
            return replace(self, fit=replace(self.fit, converged=False))

    def classical(self) -> "WaveletEstimate":
        problem = replace(self.problem, psi=CLASSICAL, screen=False)
        return self.of(problem, np.random.default_rng(0), None, True, 500)

    def _term_notes(self) -> list[Note]:
        noise, nobs, notes = self.problem.noise, len(self.problem.endog), []
        parts: list[Any] = list(
            zip(noise._labels(), noise._split(self.fit.params), strict=True)
        )
        if absent := [label for label, (_, _, variance) in parts if not variance]:
            text = (
                f"The variance of {', '.join(absent)} is at zero: the data do not show "
                "this term, so drop it."
            )
            notes.append(Note(text))
        roots = [
            (math.atanh(shape[0]), label)
            for label, (term, shape, v) in parts
            if term._repeats and v
        ]
        if any(term._prefix == "wn" and v for _, (term, _, v) in parts):
            roots = sorted([*roots, (0.0, "wn")])
        for (low, first), (high, second) in itertools.pairwise(roots):
            if high - low < _MERGED * (0.2 if "wn" in (first, second) else 1):
                notes.append(
                    Note(
                        f"The terms {first} and {second} have merged, so only their sum "
                        "is known. Drop one."
                    )
                )
        for _, (term, shape, variance) in parts:
            if len(shape) and variance:
                found = root_notes(shape[: term.p], shape[term.p :], nobs)
                partials = np.abs(to_partials(shape[: term.p]))
                if not found and partials.max(initial=0) > 1 - 1.01 * NEAREST / nobs:
                    text = (
                        "The autoregression is as near to unit roots as the search goes, so "
                        "the errors are unreliable. Difference the series."
                    )
                    found = [Note(text, EstimationWarning)]
                # In a sum, a term as slow as the sample is common and harms no other.
                notes += [
                    note if len(parts) == 1 else Note(note.text) for note in found
                ]
        return notes

    def notes(self) -> list[Note]:
        problem, notes = self.problem, self._term_notes()
        if not self.converged:
            text = (
                "The search did not converge, so the estimates are unreliable. Raise "
                "maxiter, or simplify the process."
            )
            notes.append(Note(text, ConvergenceWarning))
        if lacking := _series.unusable_scales(self.fit.scales):
            notes.append(Note(f"{lacking} The fit uses the other scales."))
        if problem.screen and (
            len(self.screening.replaced) or len(self.screening.shifts)
        ):
            text = (
                f"Screening replaced {len(self.screening.replaced)} value(s) and took out "
                f"{len(self.screening.shifts)} level shift(s)."
            )
            notes.append(
                Note(
                    text,
                    EstimationWarning
                    if len(self.screening.replaced) > len(problem.endog) / 4
                    else None,
                )
            )
        if len(problem.layout.gaps) > problem.layout.length / 4:
            text = (
                "Over a quarter of the rows are gaps that had to be bridged, so the "
                "errors are rough."
            )
            notes.append(Note(text, EstimationWarning))
        if len(problem.endog) < 100:
            text = (
                f"Only {len(problem.endog)} rows determine the scales, so the estimates "
                "and their errors are rough."
            )
            notes.append(Note(text, EstimationWarning))
        return notes
