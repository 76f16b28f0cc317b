"""wavelet_variance against its equations, stored values and allantools."""

import numpy as np
import pandas as pd
import pytest
import twins
from numpy.testing import assert_allclose
from samples import gauss_markov, reference_file
from statsmodels.tools.sm_exceptions import EstimationWarning

import robusttsa as rt
from robusttsa.wavelets._covariance import gaussian_cov
from robusttsa.wavelets._filters import filter_pair
from robusttsa.wavelets._psi import CLASSICAL


def test_saving_rate():
    y = pd.read_csv(reference_file("saving_rate_2015.csv")).iloc[:, 1]
    classical = [
        0.135174,
        0.133434,
        0.118836,
        0.167000,
        0.247184,
        0.330014,
        0.538913,
        1.467063,
    ]
    robust = [
        0.044961,
        0.065438,
        0.106285,
        0.171040,
        0.233052,
        0.360235,
        0.711468,
        2.121077,
    ]
    assert_allclose(
        rt.wavelet_variance(y, levels=8, efficiency=1).variance, classical, atol=1e-6
    )
    assert_allclose(rt.wavelet_variance(y, levels=8).variance, robust, atol=1e-6)


def test_tuning_constants():
    y = gauss_markov()
    assert rt.wavelet_variance(y, levels=3).tuning == pytest.approx(4.40028, abs=1e-5)
    assert rt.wavelet_variance(y, levels=3, efficiency=0.95).tuning == pytest.approx(
        7.87854, abs=1e-5
    )


def test_half_the_overlapping_allan_variance():
    allantools = pytest.importorskip("allantools")
    y = gauss_markov(5000, 0.9)
    ours = rt.wavelet_variance(y, efficiency=1, sample_rate=50).allan_deviation()
    taus, theirs, _, _ = allantools.oadev(y, rate=50, data_type="freq", taus="octave")
    assert_allclose(ours.index, taus)
    assert_allclose(ours["deviation"], theirs, rtol=1e-9)


@pytest.mark.filterwarnings("ignore:There is no estimate")
@pytest.mark.parametrize("norm", ["biweight", "huber"])
@pytest.mark.parametrize("seed", range(6))
def test_the_falling_root_or_none(norm, seed):
    y = rt.processes.contaminate(
        gauss_markov(300, 0.9, seed=seed), share=0.02, size=40, rng=seed
    ).series
    found = rt.wavelet_variance(y, norm=norm)
    for level, variance in enumerate(found.variance, 1):
        w = twins.modwt(y, level, *filter_pair(1))
        roots = twins.falling_roots(w, norm, found.tuning)
        assert (
            np.isclose(roots, variance, rtol=1e-7).any()
            if roots
            else np.isnan(variance)
        )


def test_a_scale_without_a_root_is_reported():
    y = gauss_markov(4000, 0.0)
    y[::13] = 10 ** np.random.default_rng(0).uniform(3, 20, 308)
    with pytest.warns(EstimationWarning, match="scale 4.*no root"):
        found = rt.wavelet_variance(y, levels=2)
    assert (
        found.variance.isna().tolist()
        == found.conf_int()["lower"].isna().tolist()
        == [False, True]
    )
    assert rt.wavelet_variance(
        y, levels=2, screen=True
    ).variance.tolist() == pytest.approx([0.5, 0.25], rel=0.12)


def test_daubechies_filters():
    assert_allclose(
        filter_pair(2)[0] * 8, [1 + 3**0.5, 3 + 3**0.5, 3 - 3**0.5, 1 - 3**0.5]
    )
    y, t = gauss_markov(2000), np.arange(2000)
    found = rt.wavelet_variance(y + 1e-3 * t**2, wavelet="db3", efficiency=1)
    expected = [np.mean(twins.modwt(y, j, *filter_pair(3)) ** 2) for j in range(1, 9)]
    assert_allclose(found.variance, expected, rtol=1e-7)
    assert found.counts[4] == 2000 - 15


def test_the_gaussian_covariance_is_that_of_quadratic_forms():
    n, phi = 400, 0.8
    scales = rt.wavelet_variance(gauss_markov(n, phi), efficiency=1)._scales
    sigma = phi ** np.abs(np.subtract.outer(np.arange(n), np.arange(n)))
    filters = [
        np.array([twins.modwt(e, j, *filter_pair(1)) for e in np.eye(n)])
        for j in range(1, 9)
    ]
    forms = [h @ h.T @ sigma / np.trace(h.T @ sigma @ h) for h in filters]
    expected = np.array([[2 * np.sum(a * b.T) for a in forms] for b in forms])
    found = gaussian_cov(
        scales, lambda f: 1 / abs(1 - phi * np.exp(2j * np.pi * f)) ** 2, CLASSICAL
    )
    sd = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
    assert_allclose(found / sd, expected / sd, atol=0.03)


@pytest.mark.parametrize("wavelet", ["haar", "db2"])
def test_the_robust_covariance_matches_simulation(wavelet):
    fits = [
        rt.wavelet_variance(
            gauss_markov(3000, 0.8, seed=seed), levels=5, wavelet=wavelet
        )
        for seed in range(400)
    ]
    drawn = np.cov([fit.variance for fit in fits], rowvar=False)
    stated = np.mean([fit.cov() for fit in fits[:30]], axis=0)
    sd = np.sqrt(np.outer(np.diag(drawn), np.diag(drawn)))
    assert_allclose(stated / sd, drawn / sd, atol=0.22)


def test_weights_plot_and_saving(pyplot, tmp_path):
    y = pd.Series(gauss_markov(500), pd.date_range("2020", periods=500, freq="10ms"))
    y.iloc[100] = 50
    found = rt.wavelet_variance(y, levels=4)
    assert found.sample_rate == pytest.approx(100)
    assert np.flatnonzero(found.weights[4] == 0).tolist() == [100, 101, 102, 103]
    assert [line.get_label() for line in found.plot().axes[0].lines] == [
        "robust",
        "classical",
    ]
    assert found.plot(allan=True).axes[0].get_xlabel() == "tau (s)"
    found.save(tmp_path / "saved")
    assert repr(rt.WaveletVariance.load(tmp_path / "saved")) == repr(found)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"levels": 12}, "need 4,096"),
        ({"sample_rate": 0}, "sample_rate must"),
        ({"wavelet": "db99"}, "Unknown wavelet"),
        ({"tuning": 3}, "bound 3.5"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(ValueError, match=message):
        rt.wavelet_variance(gauss_markov(), **settings)
