"""The terms of a latent sum."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from robusttsa import _kernels
from robusttsa._checks import check_count
from robusttsa._typing import Array, BoolArray
from robusttsa.processes import _polynomials
from robusttsa.processes._latent import States, Term
from robusttsa.processes._process import MOST_ORDER

_NO_STATES = States(np.empty((0, 0)), np.empty(0), np.empty((0, 0)))


def dyadic_scales(shapes: np.ndarray, levels: int) -> Array:
    return np.broadcast_to(2.0 ** np.arange(1, levels + 1), (len(shapes), levels))


@dataclass(frozen=True)
class DR(Term):
    """A linear drift of ``dr.omega`` per observation, of either sign."""

    _prefix, _rank, _has_level, _power = "dr", 0, False, 2
    _names = ("omega",)

    def _wavelet(self, shapes: np.ndarray, levels: int) -> np.ndarray:
        return dyadic_scales(shapes, levels) ** 2 / 16

    def _density(self, shape: Array, frequencies: Array, gain: Array) -> float:
        return 0.0

    def _path(self, shape: Array, nobs: int, rng: np.random.Generator) -> Array:
        return np.arange(1.0, nobs + 1)

    def _states(self, shape: Array, nobs: int) -> States:
        return _NO_STATES


@dataclass(frozen=True)
class WN(Term):
    """White noise with variance ``wn.sigma2``."""

    _prefix, _rank = "wn", 1

    def _wavelet(self, shapes: np.ndarray, levels: int) -> np.ndarray:
        return 1 / dyadic_scales(shapes, levels)

    def _density(self, shape: Array, frequencies: Array, gain: Array) -> float:
        return 1.0

    def _path(self, shape: Array, nobs: int, rng: np.random.Generator) -> Array:
        return rng.standard_normal(nobs)

    def _states(self, shape: Array, nobs: int) -> States:
        return _NO_STATES._replace(noise=1.0)


@dataclass(frozen=True)
class QN(Term):
    """Quantisation noise: the difference of white noise with variance ``qn.q2``."""

    _prefix, _rank = "qn", 2
    _names = ("q2",)

    def _wavelet(self, shapes: np.ndarray, levels: int) -> np.ndarray:
        return 6 / dyadic_scales(shapes, levels) ** 2

    def _density(self, shape: Array, frequencies: Array, gain: Array) -> Array:
        return gain

    def _path(self, shape: Array, nobs: int, rng: np.random.Generator) -> Array:
        return np.diff(rng.standard_normal(nobs + 1))

    def _states(self, shape: Array, nobs: int) -> States:
        return States(np.eye(2, k=-1), np.array([1.0, -1.0]), np.diag([1.0, 0.0]))


@dataclass(frozen=True)
class RW(Term):
    """A random walk whose steps have variance ``rw.gamma2``."""

    _prefix, _rank, _has_level = "rw", 3, False
    _names = ("gamma2",)

    def _wavelet(self, shapes: np.ndarray, levels: int) -> np.ndarray:
        scales = dyadic_scales(shapes, levels)
        return (scales**2 + 2) / (12 * scales)

    def _density(self, shape: Array, frequencies: Array, gain: Array) -> Array:
        return 1 / gain

    def _path(self, shape: Array, nobs: int, rng: np.random.Generator) -> Array:
        return np.cumsum(rng.standard_normal(nobs))

    def _states(self, shape: Array, nobs: int) -> States:
        return _NO_STATES


class _Rational(Term):
    """An ARMA term; its shape holds the p autoregressive coefficients, then the rest."""

    p: int
    q: int

    def _lag_polynomials(self, shape: Array) -> tuple[Array, Array]:
        return shape[: self.p], shape[self.p :]

    def _is_valid(self, shape: Array) -> bool:
        return all(map(_polynomials.is_stationary, (shape[: self.p], -shape[self.p :])))

    def _from_free(self, free: np.ndarray) -> np.ndarray:
        partials = np.tanh(free)
        if self.p + self.q < 2 and not self.q:
            return np.asarray(partials)
        ar, ma = map(
            _polynomials.from_partials,
            (partials[..., : self.p], partials[..., self.p :]),
        )
        return np.concatenate([ar, -ma], axis=-1)

    def _to_free(self, shape: Array) -> Array:
        parts = map(_polynomials.to_partials, (shape[: self.p], -shape[self.p :]))
        return np.asarray(np.arctanh(np.concatenate(list(parts))))

    def _lost(self, free: Array) -> BoolArray | None:
        # The product bounds the polynomial from below on the unit circle. With several
        # roots next to it, the rounded coefficients need not be stationary at all.
        if self.p < 2:
            return None
        return np.asarray(
            np.prod(1 - np.tanh(np.abs(free[:, : self.p])), axis=1) < 1e-10
        )

    def _wavelet(self, shapes: np.ndarray, levels: int) -> np.ndarray:
        ar, ma = np.zeros((2, len(shapes), max(self.p, self.q + 1)), complex)
        ar[:, : self.p], ma[:, 0], ma[:, 1 : self.q + 1] = (
            shapes[:, : self.p],
            1,
            shapes[:, self.p :],
        )
        return _kernels.arma_wavelet_variance(ar, ma, levels)

    def _density(self, shape: Array, frequencies: Array, gain: Array) -> Array:
        if (self.p, self.q) == (1, 0):
            return np.asarray(
                1 / np.maximum((1 - shape[0]) ** 2 + shape[0] * gain, 1e-30)
            )
        z = np.exp(2j * np.pi * frequencies)
        top, bottom = (
            np.polyval(np.r_[1, x][::-1], z)
            for x in (shape[self.p :], -shape[: self.p])
        )
        return np.asarray(np.abs(top / bottom) ** 2)

    def _path(self, shape: Array, nobs: int, rng: np.random.Generator) -> Array:
        ar, ma = shape[: self.p], shape[self.p :]
        transition, loadings = _polynomials.state_form(ar, ma)
        values, vectors = np.linalg.eigh(
            _polynomials.state_variance(transition, loadings)
        )
        state = vectors @ (
            np.sqrt(np.maximum(values, 0)) * rng.standard_normal(len(values))
        )
        memory, shocks = (
            (transition @ state)[: max(self.p, self.q)],
            rng.standard_normal(nobs),
        )
        return np.asarray(
            signal.lfilter(np.r_[1, ma], np.r_[1, -ar], shocks, zi=memory)[0]
        )

    def _states(self, shape: Array, nobs: int) -> States:
        transition, loadings = _polynomials.state_form(shape[: self.p], shape[self.p :])
        return States(
            transition, np.eye(len(loadings))[0], np.outer(loadings, loadings)
        )


@dataclass(frozen=True)
class AR1(_Rational):
    """A first-order autoregression, or Gauss-Markov process, which may be repeated.

    Its parameters are ``ar1[i].phi`` and the innovations' variance ``ar1[i].sigma2``.
    """

    _prefix, _rank, _repeats, p, q = "ar1", 6, True, 1, 0
    _names = ("phi", "sigma2")


GM = AR1


@dataclass(frozen=True)
class ARMA(_Rational):
    """An ARMA(p, q) process, with ``ar.L1``, ``ma.L1`` and ``sigma2`` as in statsmodels."""

    _prefix, _rank = "arma", 7

    p: int
    q: int

    def __post_init__(self) -> None:
        if not check_count("p", self.p, 0, MOST_ORDER) + check_count(
            "q", self.q, 0, MOST_ORDER
        ):
            raise ValueError(
                "An ARMA process needs an order above zero. Use WN for white noise."
            )

    @property
    def _names(self) -> tuple[str, ...]:
        orders = {"ar": self.p, "ma": self.q}
        return *(
            f"{name}.L{i + 1}" for name in orders for i in range(orders[name])
        ), "sigma2"

    def __str__(self) -> str:
        if self.p and self.q:
            return f"ARMA({self.p},{self.q})"
        return f"AR({self.p})" if self.p else f"MA({self.q})"


def AR(p: int) -> ARMA:
    """Return ``ARMA(p, 0)``."""
    return ARMA(p, 0)


def MA(q: int) -> ARMA:
    """Return ``ARMA(0, q)``."""
    return ARMA(0, q)
