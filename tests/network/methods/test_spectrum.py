import numpy as np
import pytest
import torch
from scipy.linalg import block_diag, expm

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.settings import Window
from kaliko.network.methods.latents import decode, encode, spectrum_of
from kaliko.network.methods.method import KalikoMethod
from kaliko.network.methods.registry import Kaliko
from kaliko.network.paper.inference import run_filter
from kaliko.network.plus.settings import ModelSettings
from kaliko.network.training.loop import TrainingSettings, train

PERIOD, CHUNK = 0.1, 4


def linear_records(rates, count, seed):
    """Two channels that mix one damped oscillator for each complex rate."""
    generator = block_diag(*[[[s.real, -s.imag], [s.imag, s.real]] for s in rates])
    flow = np.stack([expm(generator * PERIOD * k) for k in range(32)])
    starts = np.random.default_rng(seed).standard_normal((count, len(generator)))
    mixing = np.random.default_rng(0).standard_normal((len(generator), 2))
    states = np.einsum("tij,rj->rti", flow, np.vstack([starts, -starts]))
    return states @ mixing


def fit_linear(rates, steps=0, **settings):
    budget = TrainingSettings(
        steps=steps, batch_size=32, clip=1, validate_every=100, validation_windows=32, device="cpu"
    )
    model = ModelSettings(
        n_delays=1, chunk=CHUNK, latent=2 * len(rates), decoder="linear", **settings
    )
    records = linear_records(rates, 200, seed=1), linear_records(rates, 16, seed=2)
    window = Window(context=16, horizon=16)
    return train(Kaliko, model, window, *records, budget, 0, show_progress=False).method


def untrained(**settings):
    torch.manual_seed(0)
    model = ModelSettings(n_delays=3, chunk=CHUNK, latent=3, learning_rate=0.01, **settings)
    return KalikoMethod(model, Window(context=16, horizon=8), channels=2)


@pytest.fixture(scope="module")
def two_oscillators():
    return fit_linear([-0.3 + 4j, -0.1 + 1.5j], subspace_start=True, learning_rate=0.01)


def test_the_published_training_recovers_the_eigenvalues_of_a_linear_system():
    method = fit_linear([-0.2 + 1.5j], steps=300, learning_rate=0.05)
    rates = spectrum_of(method, PERIOD).continuous
    np.testing.assert_allclose(rates, [-0.2 + 1.5j, -0.2 - 1.5j], atol=0.01)


def test_modes_are_ordered_by_decay_with_the_positive_frequency_first(two_oscillators):
    rates = spectrum_of(two_oscillators, PERIOD).continuous
    np.testing.assert_allclose(rates, [-0.1 + 1.5j, -0.1 - 1.5j, -0.3 + 4j, -0.3 - 4j], atol=1e-3)


def test_a_frequency_above_the_chunks_nyquist_appears_as_its_alias():
    spectrum = spectrum_of(fit_linear([10j], subspace_start=True, learning_rate=0.01), PERIOD)
    assert spectrum.nyquist == pytest.approx(np.pi / 0.4)
    assert spectrum.continuous[0] == pytest.approx(1j * (2 * np.pi / 0.4 - 10), abs=1e-3)


def test_eigenfunctions_advance_by_their_eigenvalue_along_true_trajectories(two_oscillators):
    spectrum = spectrum_of(two_oscillators, PERIOD)
    records = linear_records([-0.3 + 4j, -0.1 + 1.5j], 3, seed=3)
    phi = spectrum.eigenfunctions(encode(two_oscillators, records))
    exact = np.exp(np.array([-0.1 + 1.5j, -0.1 - 1.5j, -0.3 + 4j, -0.3 - 4j]) * CHUNK * PERIOD)
    np.testing.assert_allclose(phi[:, 1:], exact * phi[:, :-1], atol=0.01 * abs(phi).max())


def test_a_projection_decodes_to_one_oscillator_alone(two_oscillators):
    spectrum = spectrum_of(two_oscillators, PERIOD)
    record = linear_records([-0.3 + 4j, -0.1 + 1.5j], 1, seed=3)[0]
    slow = decode(two_oscillators, spectrum.project(encode(two_oscillators, record), 0))
    wave = np.exp((-0.1 + 1.5j) * PERIOD * np.arange(32))
    fast = np.exp((-0.3 + 4j) * PERIOD * np.arange(32))
    basis = np.stack([wave.real, wave.imag, fast.real, fast.imag], axis=1)
    weights = np.linalg.lstsq(basis, record)[0]
    np.testing.assert_allclose(slow, basis[:, :2] @ weights[:2], atol=0.01)


def test_decoding_fills_gaps_and_covers_an_incomplete_chunk(two_oscillators):
    record = linear_records([-0.3 + 4j, -0.1 + 1.5j], 1, seed=3)[0]
    damaged = record[:30].copy()
    damaged[9:15] = np.nan
    restored = decode(two_oscillators, encode(two_oscillators, damaged))
    np.testing.assert_allclose(restored, record, atol=0.02)


def test_the_filter_sees_up_to_the_end_of_its_step_and_the_smoother_beyond():
    method, record = untrained(), np.random.default_rng(0).standard_normal((24, 2))
    changed = record.copy()
    changed[16] += 1  # step 1 spans samples 4 to 15
    for smooth, expected in [(False, [False, False, True, True]), (True, [True] * 4)]:
        before, after = encode(method, [record, changed], smooth)
        assert list(abs(after - before).max(1) > 1e-9) == expected


def test_projections_on_all_modes_add_up_to_the_latent():
    spectrum, latent = spectrum_of(untrained()), np.arange(9.0)
    modes = np.flatnonzero(spectrum.discrete.imag >= 0)
    np.testing.assert_allclose(sum(spectrum.project(latent, m) for m in modes), latent, atol=1e-8)


@pytest.mark.parametrize("shared_noise", [False, True])
def test_a_member_of_a_bank_is_analysed_as_the_bank_runs_it(shared_noise):
    method = untrained(members=3, shared_noise=shared_noise)
    records = np.random.default_rng(0).standard_normal((2, 20, 2))
    with torch.no_grad():
        method.module.log_prior[2] = 1
        run = run_filter(method.system, *method.in_steps(torch.from_numpy(records)))
        last = run.steps[-1].filtered.mean.view(3, 2, -1)
    for member, index in [(0, 0), (1, 1), (None, 2)]:
        latents = encode(method, records, smooth=False, member=member)
        np.testing.assert_allclose(latents[:, -1], last[index], atol=1e-10)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: encode(m, np.zeros((20, 3))), "shape"),
        (lambda m: encode(m, np.full((20, 2), np.inf)), "infinity"),
        (lambda m: decode(m, np.zeros((2, 4))), "shape"),
        (lambda m: spectrum_of(m, member=1), "member"),
        (lambda m: spectrum_of(m, period=0), "period"),
        (lambda m: spectrum_of(m).project(np.zeros(9), 9), "mode"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(KalikoError, match=message):
        call(untrained())
