"""A mass on a spring, pushed by a force that is known ahead."""

import io
from dataclasses import astuple

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from signals import fed, poles

import kaliko

HORIZON = 12


def response(force):
    return lfilter([0.2, 0.5], poles(radius=0.9), force)


def driven(samples, seed):
    force, noise = np.random.default_rng(seed).normal(size=(2, samples))
    force = lfilter([1], [1, -0.6], force)
    times = np.arange(samples) / 2
    return pd.DataFrame({"time": times, "force": force, "x": response(force) + 0.02 * noise})


@pytest.fixture(scope="module")
def spring():
    return kaliko.fit(
        driven(6000, 0), inputs=["Force"], context=48, horizon=HORIZON, progress=False
    )


PAST, FUTURE = driven(200, 1)[:96], driven(200, 1)[96:]


def test_it_recovers_the_response_to_a_step(spring):
    assert (spring.channels, spring.inputs, spring.columns) == (("x",), ("force",), ("force", "x"))
    still, pushed = (spring.forecast(PAST, 40, inputs=np.full(40, size)).mean for size in (0, 3))
    assert_allclose(pushed - still, response(np.full(40, 3))[:, None], atol=0.1)
    assert spring.smooth(PAST).shape == spring.decode(spring.encode(PAST)).shape == (96, 1)


def test_the_band_widens_as_less_is_known(spring):
    force, holed = FUTURE.force.to_numpy()[:HORIZON], FUTURE.force.to_numpy()[:HORIZON].copy()
    holed[7] = np.nan
    futures = (force, holed, force[:4], None)
    stds = np.array([spring.forecast(PAST, inputs=each).std[:, 0] for each in futures])
    assert (np.diff(stds, axis=0) > -1e-9).all() and (np.diff(stds.sum(1)) > 0.1).all()
    assert stds[0].max() < 0.05 and stds[2, 3] < 0.05 and stds[3, 3] > 1
    assert_array_equal(astuple(spring.forecast(PAST, inputs=[])), astuple(spring.forecast(PAST)))


def test_the_future_may_come_in_any_form(spring):
    expected = spring.forecast(PAST, inputs=FUTURE.force.to_numpy()[:HORIZON]).mean
    whole_log = pd.concat([PAST, FUTURE])  # placed by its times; its future of x is not read
    for future in (FUTURE, whole_log, FUTURE[["force"]], FUTURE.force, {"FORCE": FUTURE.force}):
        assert_array_equal(spring.forecast(PAST, inputs=future).mean, expected)
    late = spring.forecast(PAST, inputs=FUTURE[2:]).mean
    assert_array_equal(late, spring.forecast(PAST, inputs=[None, None, *FUTURE.force[2:]]).mean)


@pytest.mark.parametrize("adapt", [False, True])
def test_streams_evaluations_and_files_use_them(spring, adapt):
    file = io.BytesIO()
    spring.save(file)
    loaded = kaliko.load(io.BytesIO(file.getvalue()))
    stream = fed(loaded.stream(adapt=adapt), PAST.to_dict("records"))
    for step in range(5):  # from each place in a chunk
        forecast = stream.forecast(inputs=FUTURE.force[step:])
        assert_allclose(forecast.mean[:, 0], FUTURE.x[step:][:HORIZON], atol=0.1)
        stream.update(FUTURE.iloc[step])
    log = driven(700, 2)
    log.loc[::50, "force"] = np.nan
    assert loaded.evaluate(driven(700, 2), adapt=adapt)["model"]["mse"] < 2 * 0.02**2
    assert 0.82 < loaded.evaluate(log, adapt=adapt)["model"]["coverage_90"] < 0.97


def test_a_stream_with_times_places_a_table_by_them(spring):
    stream = spring.stream()
    for _, row in PAST.iterrows():
        stream.update(row, row.time)
    placed = stream.forecast(inputs=pd.concat([PAST, FUTURE]))
    assert_array_equal(placed.mean, stream.forecast(inputs=FUTURE.force.to_numpy()).mean)


def test_the_band_notices_another_response(spring):
    log = driven(1500, 3)
    scores = spring.evaluate(log.assign(x=log.x + 0.1 * lfilter([0.1], [1, -0.9], log.x)))["model"]
    assert scores["mse"] > 5 * 0.02**2 and scores["coverage_90"] > 0.8


def test_paths_keep_to_the_known_future(spring):
    forecast = spring.forecast(PAST, inputs=FUTURE.force[:6])
    assert_allclose(forecast.sample(4000).std(0), forecast.std, rtol=0.05)


def test_the_published_method_takes_inputs_too():
    options = {"context": 16, "steps": 3, "progress": False}
    model = kaliko.fit(driven(500, 0), inputs="force", method="kaliko", **options)
    given, free = model.forecast(PAST, inputs=FUTURE), model.forecast(PAST)
    assert given.mean.shape == (4, 1) and (given.mean != free.mean).all()


def test_misuse_names_its_cause(spring, model, values):
    for cause, action in [
        ("no input 'x'", lambda: spring.forecast(PAST, inputs={"x": [1]})),
        ("none of the inputs", lambda: spring.forecast(PAST, inputs=FUTURE[["x"]])),
        ("as .step, input.", lambda: spring.forecast(PAST, inputs=np.ones((3, 2)))),
        ("end before", lambda: spring.forecast(PAST, inputs=PAST)),
        ("has no inputs", lambda: model.forecast(values, inputs=[1])),
        ("no channel 'wave'", lambda: kaliko.fit(PAST, inputs=["wave"])),
        ("nothing to forecast", lambda: kaliko.fit(driven(500, 0), inputs=["x", "force"])),
    ]:
        with pytest.raises(kaliko.KalikoError, match=cause):
            action()
