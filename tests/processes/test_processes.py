"""Latent processes against the integral (3.1), their strings, and contamination."""

from decimal import Decimal, getcontext

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, special

import robusttsa as rt
from robusttsa.processes import AR1, ARMA, DR, FN, GM, MA, PL, QN, RW, WN, contaminate
from robusttsa.processes._parse import read_process
from robusttsa.wavelets._state_space import state_space

F = (np.arange(200_000) + 0.5) / 400_000
Z = np.exp(-2j * np.pi * F)
SPECTRA = [
    (WN(), [2], 2 + 0 * F),
    (QN(), [2], 2 * abs(1 - Z) ** 2),
    (RW(), [2], 2 / abs(1 - Z) ** 2),
    (FN(), [2], 2 / abs(1 - Z)),
    (PL(), [-0.6, 2], 2 / abs(1 - Z) ** 0.6),
    (AR1(), [-0.8, 2], 2 / abs(1 + 0.8 * Z) ** 2),
    (AR1(), [0.99, 2], 2 / abs(1 - 0.99 * Z) ** 2),
    (MA(1), [0.5, 2], 2 * abs(1 + 0.5 * Z) ** 2),
    (ARMA(2, 0), [1.8, -0.81, 2], 2 / abs(1 - 0.9 * Z) ** 4),
    (
        ARMA(2, 3),
        [1, -0.7, 0.3, 0.2, -0.4, 2],
        2 * abs(np.polyval([-0.4, 0.2, 0.3, 1], Z) / (1 - Z + 0.7 * Z**2)) ** 2,
    ),
]


def integral(spectrum, levels=8):
    m = 2.0 ** np.arange(levels)[:, None]
    return (np.sin(np.pi * F * m) ** 4 / (m * np.sin(np.pi * F)) ** 2 * spectrum).mean(
        axis=1
    )


@pytest.mark.parametrize(
    ("process", "params", "spectrum"), SPECTRA, ids=[str(x[0]) for x in SPECTRA]
)
def test_each_term_in_all_its_forms(process, params, spectrum):
    params, expected = np.array(params, float), integral(spectrum)
    assert_allclose(process.wavelet_variance(params, 8), expected, rtol=1e-7)
    assert_allclose(process._spectrum(params, F), spectrum, rtol=1e-6)
    rises = [
        process._shares(params + h, 8) - process._shares(params - h, 8)
        for h in 1e-7 * np.eye(len(params))
    ]
    assert_allclose(
        process._slopes(params, 8), np.vstack(rises).T / 2e-7, rtol=1e-4, atol=1e-7
    )
    drawn = rt.wavelet_variance(
        process.simulate(params, 100_000, 1), levels=8, efficiency=1
    )
    assert (abs(drawn.variance - expected) < 4 * drawn.bse).all()
    system = state_space(process, params, 10_000)
    k = len(system.transition)
    response = np.linalg.inv(np.eye(k) - Z[::97, None, None] * system.transition)
    response = (system.design @ response)[:, 0]
    implied = np.einsum("fi,ij,fj->f", response, system.state_cov, response.conj()).real
    assert_allclose((implied + system.obs_cov[0])[1:], spectrum[::97][1:], rtol=5e-3)


@pytest.mark.parametrize("index", [-1.99, -1.7, -1, -0.01])
def test_a_power_law_from_the_covariances_of_its_differences(index):
    d, lags = -index / 2 - 1, np.arange(1, 64)
    first = special.gamma(1 - 2 * d) / special.gamma(1 - d) ** 2
    cov = linalg.toeplitz(first * np.cumprod(np.r_[1, (lags - 1 + d) / (lags - d)]))
    triangles = [
        (m - abs(np.arange(64) - m)).clip(0) / (2 * m) for m in 2 ** np.arange(6)
    ]
    expected = [triangle @ cov @ triangle for triangle in triangles]
    assert_allclose(PL().wavelet_variance([index, 1], 6), expected, rtol=1e-9)
    drawn = rt.wavelet_variance(PL().simulate([index, 1], 50_000, 1), levels=6)
    assert (abs(drawn.variance - expected) < 4 * drawn.bse).all()
    system = state_space(PL(), np.array([index, 1]), 10_000)
    responses = abs(1 - np.diag(system.transition)[1:] * Z[200::997, None]) ** -2
    implied = responses @ np.diag(system.state_cov)[1:] + system.obs_cov[0]
    assert_allclose(implied, abs(1 - Z[200::997]) ** index, rtol=0.01)


def test_drift():
    expected = rt.wavelet_variance(DR().simulate([-0.5], 100), efficiency=1).variance
    assert_allclose(DR().wavelet_variance([-0.5], 6), expected)


@pytest.mark.parametrize("phi", [1 - 1e-5, 1 - 1e-9, 1 - 1e-13])
def test_accuracy_next_to_a_unit_root(phi):
    getcontext().prec = 120

    def exact(r, m):
        return (m * (1 - r * r) - 3 * r + 4 * r ** (m + 1) - r ** (2 * m + 1)) / (
            2 * m * m * (1 - r) ** 3 * (1 + r)
        )

    r, h = Decimal(phi), Decimal("1e-40")
    expected = [
        [exact(r, 2**j), (exact(r + h, 2**j) - exact(r, 2**j)) / h] for j in range(24)
    ]
    assert_allclose(
        AR1()._slopes(np.array([phi, 1]), 24)[:, ::-1],
        np.array(expected, float),
        rtol=1e-9,
    )


def test_simulation_starts_in_the_stationary_state():
    first = np.array(
        [ARMA(2, 1).simulate([1.2, -0.3, 0.4, 1], 30, seed) for seed in range(1500)]
    )
    assert first[:, 0].var() == pytest.approx(first[:, -1].var(), rel=0.15)


def test_strings_and_objects_agree():
    process = WN() + 2 * GM() + RW() + ARMA(2, 1)
    assert (
        read_process(" arma(2, 1)+GM + rw+AR1 +\tWN")
        == process
        == read_process(str(process))
    )
    assert process.param_names[:4] == [
        "wn.sigma2",
        "rw.gamma2",
        "ar1[1].phi",
        "ar1[1].sigma2",
    ]
    assert process.param_names[-4:] == ["ar.L1", "ar.L2", "ma.L1", "sigma2"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("WN +", "Cannot read ''"),
        ("__import__('os')", "Cannot read"),
        ("WNN", "Did you mean 'WN'"),
        ("ARMA(1)", r"ARMA\(1,1\)"),
        ("2*WN", "not identified"),
        ("1000000000*AR1", "from 1 to 12"),
        ("AR(1000000)", "from 0 to 20"),
        ("WN+" * 1000, "at most 500"),
    ],
)
def test_bad_strings(text, message):
    with pytest.raises(ValueError, match=message):
        read_process(text)


@pytest.mark.parametrize(
    "scheme", ["additive", "replacement", "patchy", "level shift", "scale"]
)
def test_contamination(scheme):
    y = pd.Series(1000.0, pd.RangeIndex(5, 4005))
    series, mask = contaminate(y, scheme, 0.04, 3, rng=0)
    assert (y == 1000).all()
    assert_array_equal(series != y, mask)
    assert mask.sum() == 160
    change = series[mask] - 1000 * (scheme != "replacement")
    assert np.sqrt((change**2).mean()) == pytest.approx(3, rel=0.35)
    runs = (mask.astype(int).diff() == 1).sum()
    assert runs <= {"patchy": 32, "scale": 20, "level shift": 1}.get(scheme, 160)
