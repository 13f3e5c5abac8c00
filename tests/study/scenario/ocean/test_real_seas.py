"""Short-crested seas, against their spectra and against the package waveresponse."""

from types import SimpleNamespace

import numpy as np
import pytest
import waveresponse
from numpy.testing import assert_allclose
from scipy.signal import csd

from kaliko.study.scenario.dataset import se3
from kaliko.study.scenario.ocean.motion import MotionSettings, components, measure, simulate
from kaliko.study.scenario.ocean.rao import GRAVITY, Raos
from kaliko.study.scenario.ocean.real_seas import HEADINGS, directional_spectrum
from kaliko.study.scores.bayes import BayesLimit

WIND = {"wind_tp": 6.0, "wind_gamma": 2.0, "wind_spreading": 5.0, "wind_heading": 250.0}
SWELL = {"swell_tp": 12.0, "swell_gamma": 5.0, "swell_spreading": 30.0, "swell_heading": 40.0}
SEA = SimpleNamespace(hs=2.0, wind_share=0.4, **WIND, **SWELL)
MOTION = MotionSettings(rate=20, samples=256, position_noise=0.002, attitude_noise=0.0002)
OMEGA = np.linspace(0.2, 2.0, 361)


@pytest.fixture(scope="module")
def motions(raos):
    rng, long = np.random.default_rng(0), MOTION.model_copy(update={"rate": 1.0, "samples": 4096})
    return np.stack([simulate(SEA, raos, long, rng) for _ in range(30)])


def cross_spectrum(raos, omega):
    response = raos.at(HEADINGS, omega)
    return np.einsum("fh,hfx,hfy->fxy", directional_spectrum(SEA, omega), response.conj(), response)


def test_each_axis_has_the_variance_of_its_spectrum(raos, motions):
    expected = np.trapezoid(cross_spectrum(raos, OMEGA).real, OMEGA, axis=0).diagonal()
    assert_allclose(motions.var(axis=(0, 1)), expected, rtol=0.04)


def test_the_axes_have_the_complex_coherence_of_the_spectrum(raos, motions):
    def coherence(spectra):
        sizes = np.sqrt(spectra.diagonal(axis1=1, axis2=2).real)
        return spectra / sizes[:, None] / sizes[..., None]

    series = motions.transpose(2, 0, 1)
    hertz, found = csd(series[:, None], series[None], nperseg=512)
    band = (hertz > 0.08) & (hertz < 0.25)
    expected = coherence(cross_spectrum(raos, 2 * np.pi * hertz[band]))
    assert abs(expected).min() < 0.1  # a long-crested sea would have 1 throughout
    assert abs(coherence(found.mean(2).transpose(2, 0, 1)[band]) - expected).max() < 0.15


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_waveresponse_gives_the_same_standard_deviations(raos):
    conventions = {
        "freq_hz": False,
        "degrees": True,
        "clockwise": False,
        "waves_coming_from": False,
    }
    omega, amplitude = components(SEA, raos, step=0.005)
    trains, jonswap = 0, waveresponse.JONSWAP(np.arange(0.005, 12, 0.005))
    for system, share in ((WIND, 0.4), (SWELL, 0.6)):
        tp, gamma, spreading, heading = system.values()
        freq, density = jonswap(2.0 * np.sqrt(share), tp, gamma=gamma)
        spread = waveresponse.CosineFullSpreading(s=spreading, degrees=True)
        sea = waveresponse.WaveSpectrum.from_spectrum1d(
            freq, HEADINGS, density, spread, heading, **conventions
        )
        trains = trains + sea if trains else sea
    for axis, name in enumerate(se3.AXES):
        half = raos.at(raos.headings, omega)[..., axis].T
        rao = waveresponse.mirror(waveresponse.RAO(omega, raos.headings, half, **conventions), name)
        expected = waveresponse.calculate_response(rao, trains, 0.0).std()
        assert np.linalg.norm(amplitude[..., axis]) == pytest.approx(expected, rel=0.03)


def test_a_narrowing_spread_tends_to_the_long_crested_sea(raos):
    def covariance(sea):
        _, amplitude = components(sea, raos, step=0.01)
        return np.einsum("fjx,fjy->xy", amplitude, amplitude.conj())

    long_crested = covariance(SimpleNamespace(hs=2.0, tp=6.0, gamma=2.0, heading=45))
    sizes, misses = np.sqrt(long_crested.diagonal().real), []
    for spreading in (5, 50, 500, 50_000):
        changes = {"wind_share": 1.0, "wind_heading": 45.0, "wind_spreading": spreading}
        found = covariance(SimpleNamespace(**vars(SEA) | changes))
        misses.append(abs((found - long_crested) / np.outer(sizes, sizes)).max())
    assert misses == sorted(misses, reverse=True) and misses[0] > 0.3 and misses[-1] < 1e-6


def test_the_bayes_limit_is_the_conditional_mean_under_the_full_covariance(raos):
    rng = np.random.default_rng(1)
    context = measure(simulate(SEA, raos, MOTION, rng)[None, :64], MOTION.noise, rng)
    omega = 2 * np.pi / 400 * np.arange(1, 128)
    lags = np.subtract.outer(np.arange(96), np.arange(96)) / MOTION.rate
    waves, spectra = np.exp(-1j * lags[..., None] * omega), cross_spectrum(raos, omega) * omega[0]
    covariance = np.einsum("stf,fxy->sxty", waves, spectra).real.reshape(96 * 6, -1)
    seen = covariance[:384, :384] + np.diag(np.tile(MOTION.noise**2, 64))
    expected = covariance[384:, :384] @ np.linalg.solve(seen, se3.exp(context).ravel())
    found = se3.exp(BayesLimit(SEA, raos, MOTION).forecast(context, 32).mean)
    assert_allclose(found.ravel(), expected, atol=1e-6)


@pytest.mark.parametrize(
    "headings", [np.arange(0, 181, 30), [0, 10, 30, 55, 80, 100, 130, 155, 180]]
)
def test_headings_between_those_that_were_solved_follow_the_water(headings):
    def water(angles, x=0):
        """The motion of the surface at (x, 0), for waves whose phase is taken at the origin."""
        cos, sin, k = (
            np.cos(np.radians(angles))[:, None],
            np.sin(np.radians(angles))[:, None],
            wavenumber,
        )
        axes = np.broadcast_arrays(-1j * cos, -1j * sin, 1 + 0 * k, -1j * k * sin, 1j * k * cos, 0)
        return np.stack(axes, -1) * np.exp(-1j * k * x * cos)[..., None]

    wavenumber = OMEGA[::20] ** 2 / GRAVITY
    raos = Raos(OMEGA[::20], np.array(headings, float), water(headings, 120), np.array([120, 0, 0]))
    assert_allclose(raos.at(HEADINGS, OMEGA[::20]), water(HEADINGS), atol=2e-3)
