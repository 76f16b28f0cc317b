"""The robust GMM score of Ronchetti and Trojani (2001), centred unconditionally.

Mancini et al. (2005) compare with it in section 3.2.4. Its single tau, equation (15),
is an expectation over the model's stationary distribution, and so is simulated.
"""

import numpy as np

from robusttsa import _kernels
from robusttsa._typing import Array
from robusttsa.volatility._law import Law
from robusttsa.volatility._problem import Problem


def _huber(white: Array) -> Array:
    return np.asarray(np.maximum(np.einsum("jt,jt->t", white, white), 1) ** -0.5)


class UnconditionalScore:
    """Offers the methods of the kernel's ``BoundedScore``."""

    def __init__(
        self, problem: Problem, rows: _kernels.Filter, law: Law, length: int
    ) -> None:
        self.problem, self.filter, self.law, self.length = problem, rows, law, length

    def _scores(self, rows: _kernels.Filter) -> tuple[Array, Array]:
        """The classical score and the share of it that the screen keeps."""
        (k1, k2), u = rows.vectors(), rows.moments()[0]
        f1, f2 = self.law.scores(u)
        return k1 * f1 + k2 * f2, self.law.score_screen().keep(u)

    def move(self, theta: Array) -> bool:
        if not self.filter.run(theta):
            return False
        typical = self.problem.typical(theta, self.law, self.length)
        if typical is None or not (rows := typical.filter()).run(theta):
            return False
        self._sample, self._simulated = self._scores(self.filter), self._scores(rows)
        return True

    def _centre(self, whitener: Array) -> Array:
        """Solve E[(s - tau) w] = 0.

        E[s] = 0 is known, so only the part that is cut off is simulated, and that
        has far less noise.
        """
        score, keep = self._simulated
        white, count = whitener @ score, len(keep)
        near = (np.einsum("jt,jt->t", white, white) > 0.25) | (keep < 1)
        white, keep, tau = white[:, near], keep[near], np.zeros(len(white))
        for _ in range(200):
            cut = 1 - keep * _huber(white - tau[:, None])
            previous, tau = tau, -(white @ cut) / (count - cut.sum())
            if np.abs(tau - previous).max() < 1e-11:
                break
        return np.asarray(tau)

    def _bounded(self, metric: Array, c: float) -> tuple[Array, Array, Array, Array]:
        whitener = np.linalg.inv(np.linalg.cholesky(metric)) / c
        tau = np.linalg.solve(whitener, self._centre(whitener))[:, None]
        centred = self._sample[0] - tau
        weights = self._sample[1] * _huber(whitener @ centred)
        return centred * weights, weights, whitener, np.asarray(tau, float)

    def _means(self, psi: Array) -> tuple[Array, Array]:
        share = self.problem.used / self.problem.used.sum()
        return psi @ share, psi * share @ psi.T

    def rows(self, metric: Array, c: float) -> tuple[Array, Array]:
        return self._bounded(metric, c)[:2]

    def sample_moments(
        self, metric: Array, c: float, thin: int = 1
    ) -> tuple[Array, Array]:
        return self._means(self._bounded(metric, c)[0])

    def expected_moments(self, metric: Array, c: float) -> tuple[Array]:
        return (self._slope(*self._bounded(metric, c)[2:]),)

    def _slope(self, whitener: Array, tau: Array) -> Array:
        centred = self._simulated[0] - tau
        weights = self._simulated[1] * _huber(whitener @ centred)
        return np.asarray(centred * weights @ centred.T / len(weights))

    def measure(
        self, theta: Array, metric: Array, c: float
    ) -> tuple[Array, Array, Array] | None:
        """What ``PythonEquations`` calls."""
        if not self.move(theta):
            return None
        psi, _, whitener, tau = self._bounded(metric, c)
        return *self._means(psi), self._slope(whitener, tau)
