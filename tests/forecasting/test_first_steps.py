"""What a Python user tries first."""

import doctest
import inspect
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import scipy.signal
from numpy.testing import assert_allclose, assert_array_equal
from signals import fed, poles

import kaliko
from kaliko.cli.main import main

WITHOUT_TORCH = """
import io, sys, kaliko
from kaliko.cli.main import main
log = kaliko.example_data(1500)
log.to_csv("log.csv", index=False)
kaliko.fit("log.csv", progress=False).save("model")
model = kaliko.load("model")
model.forecast(log).probability_within({"heave": (-1, 1)})
model.evaluate(log), model.evaluate(log[:600], adapt=True), model.smooth(log), model.spectrum()
sys.stdin = open("log.csv")
assert not main(["watch", "model", "--adapt", "--every", "500", "--save", "stream"])
kaliko.resume("stream").forecast()
assert "torch" not in sys.modules
"""


def test_the_default_never_imports_torch(tmp_path):
    subprocess.run([sys.executable, "-c", WITHOUT_TORCH], cwd=tmp_path, check=True)


def test_a_path_is_read_as_the_command_reads_it(log, tmp_path, capsys):
    path, kept = tmp_path / "log.txt", log.drop(range(100, 104))
    path.write_text("Sea trial\n" + kept.to_csv(sep=";", decimal=",", index=False))
    frame = kaliko.read(path)
    assert_allclose(frame, log.mask(log.index.isin(range(100, 104))[:, None] & [0, 1, 1, 1] == 1))
    model = kaliko.fit(path, progress=False)
    assert model.evaluate([str(path)]) == model.evaluate(frame)

    model.save(tmp_path / "model")
    assert not main(["forecast", str(tmp_path / "model"), str(path), "--limit", "roll=-3:3"])
    printed = [line.split(",") for line in capsys.readouterr().out.split()]
    table = model.forecast(path).to_frame({"roll": (-3, 3)})
    assert list(table) == printed[0] and table.time[0] == 600
    assert_allclose(table, np.array(printed[1:], float), atol=1e-4)


def test_records_and_date_times_survive_reading(tmp_path):
    times = pd.date_range("2024-03-25", periods=40, freq="500ms")
    log = pd.DataFrame({"when": times, "run": np.repeat(["a", "b"], 20), "x": np.sin(range(40))})
    log.to_csv(tmp_path / "log.csv", index=False)
    frame = kaliko.read(tmp_path / "log.csv", group="run")
    pd.testing.assert_frame_equal(frame, log, check_dtype=False)


def test_a_streams_table_goes_on_from_its_times(linear, values):
    stream, times = linear.stream(), pd.date_range("2024-03-25", periods=52, freq="200ms", tz="UTC")
    assert "time" not in fed(linear.stream(), values[:50]).forecast().to_frame()
    for sample, time in zip(values, times[:50], strict=False):
        stream.update(sample, time)
    assert_array_equal(stream.forecast(2).to_frame().time, times[50:])


def test_the_picture_shows_the_context_the_forecast_and_the_odds(linear, values):
    prediction = linear.forecast(values)
    *panels, odds = prediction.plot({"roll": (-3, 3)}).axes
    assert [panel.get_title("right") for panel in panels] == list(linear.channels)
    assert_array_equal(panels[1].lines[0].get_ydata(), values[-linear.context :, 1])
    assert_array_equal(panels[1].lines[1].get_ydata(), prediction.mean[:, 1])
    percentages = 100 * prediction.probability_within({"roll": (-3, 3)})
    assert_allclose(odds.lines[0].get_ydata(), percentages)
    assert "16 steps" in repr(prediction) and "linear engine" in repr(linear)


def own_filter(form, samples, horizon):
    """The textbook's Kalman filter, and then its forecast."""
    x, P = form.x0, form.P0
    for y in samples - form.y_offset:
        gain = np.linalg.solve(form.C @ P @ form.C.T + form.R, form.C @ P).T
        x, P = x + gain @ (y - form.C @ x), P - gain @ form.C @ P
        x, P = form.A @ x, form.A @ P @ form.A.T + form.Q
    return [form.C @ np.linalg.matrix_power(form.A, k) @ x + form.y_offset for k in range(horizon)]


@pytest.mark.parametrize("inputs", [None, ["x1"]])
def test_a_filter_on_the_state_space_form_gives_the_forecast(log, inputs):
    data = log.drop(columns="time").assign(constant=4.0).to_numpy() * [1, 50, 0.01, 1] + 7
    model = kaliko.fit(data, inputs=inputs, context=32, horizon=8, progress=False)
    found = np.array(own_filter(model.state_space(joint=True), data[-32:], 8))
    outputs = [model.columns.index(name) for name in model.channels]
    assert_allclose(found[:, outputs], model.forecast(data).mean, rtol=1e-5)


def test_inputs_drive_the_state_space_form():
    force, noise = np.random.default_rng(0).normal(size=(2, 6000))
    moved = scipy.signal.lfilter([0.2, 0.5], poles(radius=0.9), force) + 0.01 * noise
    model = kaliko.fit(np.c_[force, moved], inputs="x0", context=32, period=0.5, progress=False)
    form = model.state_space()
    system = scipy.signal.StateSpace(form.A, form.B, form.C, form.D, dt=form.dt)
    times, (step,) = scipy.signal.dstep(system, n=30)
    expected = scipy.signal.lfilter([0.2, 0.5], poles(radius=0.9), np.ones(30))
    assert times[1] == 0.5
    assert_allclose(step[:, 0], expected, atol=0.02)


def test_a_network_has_no_state_space_form(published):
    with pytest.raises(kaliko.KalikoError, match="no linear state-space form"):
        published.state_space()


def public_objects():
    for name in kaliko.__all__:
        public = getattr(kaliko, name)
        yield public
        members = vars(public).items() if inspect.isclass(public) else ()
        yield from (m for key, m in members if inspect.isfunction(m) and not key.startswith("_"))


@pytest.mark.parametrize("public", [*public_objects()], ids=lambda public: public.__qualname__)
def test_every_public_name_has_an_example_that_runs(public, linear, log, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    log.to_csv("log.csv", index=False)
    linear.save("vessel.kaliko")
    stream = linear.stream()
    stream.save("today.kaliko")
    names = {"kaliko": kaliko, "np": np, "log": log, "model": linear, "stream": stream}
    test = doctest.DocTestParser().get_doctest(public.__doc__, names, public.__name__, None, None)
    failed, attempted = doctest.DocTestRunner().run(test)
    assert attempted and not failed
    if inspect.isfunction(public):
        arguments = inspect.signature(public).parameters.keys() - {"self"}
        assert all(name in public.__doc__.partition("Args:")[2] for name in arguments)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda _: kaliko.example_data(0), "samples must be a positive"),
        (lambda _: kaliko.read(None), "expected the path of a file"),
        (lambda model: model.spectrum().eigenfunctions(np.ones((5, 999))), "must have the shape"),
        (lambda model: model.spectrum().project(1.0, 0), "must have the shape"),
    ],
)
def test_a_wrong_argument_is_named(model, call, cause):
    with pytest.raises(kaliko.KalikoError, match=cause):
        call(model)
