"""The linear engine, against conditioning one large Gaussian over all the samples."""

import gc
import weakref

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.settings import Window
from kaliko.linear import future
from kaliko.linear.engine import CACHED_HORIZONS, LinearEngine
from kaliko.linear.filter import System

STATES, CHANNELS, PAST, AHEAD = 5, 2, 21, 12
RNG = np.random.default_rng(0)
SYSTEM = System(
    A=0.9 * np.linalg.qr(RNG.normal(size=(STATES, STATES)))[0],
    G=0.2 * RNG.normal(size=(CHANNELS, STATES)),
    C=RNG.normal(size=(STATES, CHANNELS)),
    b=np.array([1.0, -2.0]),
    noise=np.array([[0.5, 0.2], [0.2, 0.3]]),
    start=RNG.normal(size=STATES),
    variances=RNG.uniform(1, 2, STATES),
)
ENGINE = LinearEngine.of([SYSTEM], [1.0], Window(context=PAST, horizon=AHEAD))


def joint_law():
    """Simulate the equations on each independent source of randomness."""
    sources = np.eye(1 + STATES + (PAST + AHEAD) * CHANNELS)
    one, first, shocks = np.split(sources, [1, 1 + STATES], axis=1)
    state, samples = one * SYSTEM.start + first * np.sqrt(SYSTEM.variances), []
    for shock in np.split(shocks, PAST + AHEAD, axis=1):
        innovation = shock @ np.linalg.cholesky(SYSTEM.noise).T
        samples.append(state @ SYSTEM.C + one * SYSTEM.b + innovation)
        state = state @ SYSTEM.A + innovation @ SYSTEM.G
    responses = np.hstack(samples)
    return responses[0], responses[1:].T @ responses[1:]


def conditioned(values):
    mean, covariance = joint_law()
    seen = np.isfinite(values.ravel())
    gain = np.linalg.solve(covariance[seen][:, seen], covariance[seen])
    mean = mean + (values.ravel() - mean)[seen] @ gain
    return mean.reshape(values.shape), covariance - covariance[:, seen] @ gain


def window(seed, missing, inputs):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(PAST + AHEAD, CHANNELS))
    values[rng.random(values.shape) < missing] = np.nan
    values[PAST:, inputs:] = np.nan
    return values


@pytest.mark.parametrize("missing", [0, 0.3])
@pytest.mark.parametrize("inputs", [0, 1])
def test_forecasts_of_a_batch_and_of_a_feed(missing, inputs):
    windows = np.array([window(seed, missing, inputs) for seed in range(3)])
    (origin,) = ENGINE.filter(windows[:, :PAST], [PAST])
    batch = origin.forecast(AHEAD, windows[:, PAST:])
    for number, values in enumerate(windows):
        belief = ENGINE.start()
        for sample in values[:PAST]:
            belief = belief.after(sample)
        alone = belief.forecast(AHEAD, values[None, PAST:])
        mean, covariance = conditioned(values)
        variance = covariance.diagonal().reshape(mean.shape)
        shared = np.broadcast_to(batch.variance, batch.mean.shape)
        assert_allclose([batch.mean[number], alone.mean[0]], [mean[PAST:]] * 2, atol=1e-4)
        assert_allclose([shared[number], alone.variance[0]], [variance[PAST:]] * 2, atol=1e-4)


@pytest.mark.parametrize("inputs", [0, 1])
def test_paths_have_the_joint_covariance_after_a_gap(inputs):
    values = window(0, 0.1, inputs)
    values[PAST - 2 : PAST] = np.nan
    (origin,) = ENGINE.filter(values[None, :PAST], [PAST])
    law = origin.forecast(AHEAD, values[None, PAST:] if inputs else None)
    paths = np.concatenate([*law.deviations(np.sqrt(law.variance[0]), np.array([1]), 50_000, 0)])
    output = slice(PAST * CHANNELS + 1, None, CHANNELS)
    expected = conditioned(values)[1][output, output]
    assert_allclose(np.cov(paths[..., 0].T), expected, atol=0.03 * expected.max())


def test_a_long_future_is_conditioned_in_pieces_that_nearly_agree(monkeypatch):
    known = np.random.default_rng(1).normal(size=(1, 300, CHANNELS)) * [1, np.nan]
    whole = ENGINE.start().forecast(300, known)
    monkeypatch.setattr(future, "MOST_JOINT", 240)
    pieces = ENGINE.start().forecast(300, known)
    assert_allclose([pieces.mean, pieces.variance], [whole.mean, whole.variance], atol=0.05)


def test_smoothing_removes_the_expected_noise_and_fills_the_gaps():
    values, noise = window(1, 0.2, inputs=2), np.array([0.1, 0.05])
    mean, covariance = joint_law()
    seen = np.isfinite(values.ravel())
    expected = conditioned(values)[0].ravel()
    whitened = np.linalg.solve(covariance[seen][:, seen], (values.ravel() - mean)[seen])
    expected[seen] -= np.tile(noise, len(values))[seen] * whitened
    assert_allclose(ENGINE.smooth(values[None], noise).ravel(), expected, atol=1e-6)
    latents = ENGINE.latents(None)
    assert_allclose(latents.decode(latents.encode(values, True)), conditioned(values)[0], atol=1e-4)


def steady_belief():
    """Return the belief of a new engine, after so many samples that its covariance is steady."""
    engine = LinearEngine.of([SYSTEM], [1.0], ENGINE.window)
    return engine.start().through(np.zeros((1, 500, CHANNELS)))


def test_a_discarded_engine_is_freed_without_the_garbage_collector():
    belief = steady_belief()
    belief.forecast(AHEAD)
    parts = [weakref.ref(belief.engine.system.A), weakref.ref(belief.engine.response(AHEAD))]
    gc.disable()
    try:
        del belief
        assert all(part() is None for part in parts)
    finally:
        gc.enable()


def test_a_feed_that_is_asked_for_many_horizons_keeps_only_a_few():
    belief, responses = steady_belief(), weakref.WeakSet()
    for horizon in range(1, 50):
        belief.forecast(horizon)
        responses.add(belief.engine.response(horizon))
    assert len(responses) <= CACHED_HORIZONS


def test_paths_that_would_take_minutes_are_refused_with_sizes_that_will_do():
    ahead, channels = ENGINE.start().forecast(16_384), np.arange(1)
    std = np.sqrt(ahead.variance[0])
    with pytest.raises(KalikoError, match=r"horizon to 12500, .* count to 7629"):
        next(ahead.deviations(std, channels, 10_000, seed=0))
    assert next(ahead.deviations(std, channels, 3, seed=0)).shape == (3, 16_384, 1)
