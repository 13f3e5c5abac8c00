"""Sensors that fail, and models that do not fit. None of them may lead to a go."""

import io
from itertools import groupby, pairwise
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from signals import fed, resonance

import kaliko

QUICK = {"context": 64, "horizon": 8, "progress": False}


def statuses(stream, samples):
    """The status after each sample. Whenever it is not ok, the odds of a sure thing must be 0."""
    found = []
    for sample in samples:
        stream.update(sample)
        prediction = stream.forecast(2)
        found.append(prediction.status)
        if prediction.status != "ok":
            limits = {stream.model.channels[0]: (-1e9, 1e9)}
            assert not prediction.probability_within(limits).any() and prediction.reason
            assert np.isfinite([prediction.mean, prediction.upper]).all()
    return np.array(found)


def test_a_healthy_feed_warms_up_and_does_so_again_after_a_pause(model, values):
    stream = model.stream()
    for _ in range(2):
        assert [name for name, _ in groupby(statuses(stream, values[:400]))] == ["warming_up", "ok"]
        stream.interrupt()
    assert [model.forecast(values[:n]).status for n in (5, 64)] == ["warming_up", "ok"]


@pytest.mark.parametrize("adapt", [False, True])
@pytest.mark.parametrize("channels", [[1], [0, 1, 2]])
@pytest.mark.parametrize(
    ("fault", "status"), [("held", "frozen"), (0, "frozen"), (np.nan, "no_data")]
)
def test_a_dead_sensor_is_flagged_until_it_recovers(linear, values, fault, status, channels, adapt):
    values[300:500, channels] = values[299, channels] if fault == "held" else fault
    found = statuses(linear.stream(adapt=adapt), values)
    assert {*found[64:300], *found[564:]} == {"ok"} and {*found[312:500]} == {status}
    whole = linear.forecast(values[:400] if len(channels) == 1 else values[:330])
    assert whole.status == status and linear.channels[channels[0]] in whole.reason


def test_a_frozen_stretch_counts_as_missing_from_its_first_sample(model, values):
    frozen, missing = values[:215].copy(), values[:215].copy()
    frozen[200:, 1], missing[200:, 1] = 0, np.nan
    assert_allclose(model.forecast(frozen).mean, model.forecast(missing).mean)
    found, expected = (fed(model.stream(), data).forecast() for data in (frozen, missing))
    assert (abs(found.mean - expected.mean) < 0.5 * expected.std).all()


def test_a_flag_a_constant_and_a_coarse_sensor_in_calm_water_are_healthy():
    def log(height, seed):
        coarse = (height * resonance(3000, 40, seed, radius=0.99) / 30).round()
        flag = np.arange(3000) // 700 % 2
        return np.c_[coarse, flag, np.full(3000, 5), resonance(3000, seed=seed + 9)]

    model, calm = kaliko.fit(log(20, 0), **QUICK), log(1.5, 1)
    assert max(len([*run]) for _, run in groupby(calm[:, 0])) > 18
    found = statuses(model.stream(), calm)
    assert "frozen" not in found and np.mean(found[64:] == "ok") > 0.99


def test_radians_for_degrees_do_not_pass_for_a_calm_sea(linear, values):
    values[300:, 1] /= 57.3
    found = statuses(linear.stream(), values)
    assert {*found[64:300]} == {"ok"} and {*found[364:]} == {"unreliable"}
    assert "'heave' moves far less" in linear.forecast(values / 57.3).reason
    assert linear.forecast(values[:300] / 5).status == "ok"


def test_a_spike_is_skipped_with_a_note(model, values, caplog):
    values[300, 0], skipped = 20, values[:303].copy()
    skipped[300, 0] = np.nan
    assert_allclose(model.forecast(values[:303]).mean, model.forecast(skipped).mean)
    found, expected = (fed(model.stream(), data).forecast() for data in (values[:303], skipped))
    assert_allclose(found.mean, expected.mean)
    assert found.status == "ok" and caplog.text.count("sample 301 of 'heave' is skipped") == 2


def test_a_real_step_is_accepted_after_a_few_samples():
    model, data = kaliko.fit(resonance(3000), drift=True, **QUICK), resonance(600, seed=1)
    data[300:] += 200
    stream = model.stream()
    assert statuses(stream, data[:306])[-1] == "unreliable"
    assert statuses(stream, data[306:-8])[-1] == "ok"
    assert_allclose(stream.forecast().mean, data[-8:], atol=15)


@pytest.mark.parametrize(
    "change",
    [
        lambda x: x * [1, 57.3, 57.3],
        lambda x: x / [1, 57.3, 57.3],
        lambda x: x + [1, 0, 0] * np.linspace(2, 4, len(x))[:, None],
        lambda x: resonance(len(x), period=5) / [10, 3, 5],
    ],
    ids=["degrees", "radians", "a tide", "another vessel"],
)
def test_a_model_that_does_not_fit_says_so_or_widens_its_band(linear, values, change):
    changed, stream, inside = change(values), fed(linear.stream(), values[-200:]), []
    fed(stream, changed[:128])
    for now in range(128, 600):
        prediction, future = stream.forecast(), changed[now : now + 16]
        if prediction.status == "ok":
            inside.append(np.mean((prediction.lower <= future) & (future <= prediction.upper)))
        stream.update(changed[now])
    assert not inside or np.mean(inside) > 0.8


def test_a_fixed_stream_steers_its_band_to_errors_of_another_shape():
    model = kaliko.fit(resonance(6000), **QUICK)
    gains = np.random.default_rng(0).choice([0.8, 1.2], (6000, 1))
    other = gains * resonance(6000, period=8, seed=1)
    stream, inside = fed(model.stream(), other[:2000]), []
    for now in range(2000, 5990):
        prediction = stream.forecast()
        inside.append(abs(other[now : now + 8] - prediction.mean) < 1.645 * prediction.std)
        stream.update(other[now])
    assert np.mean(inside) == pytest.approx(0.9, abs=0.015)


def test_a_saved_stream_stays_frozen(linear, values):
    values[100:] = values[99]
    file = io.BytesIO()
    fed(linear.stream(), values[:150]).save(file)
    assert {*statuses(kaliko.resume(io.BytesIO(file.getvalue())), values[150:160])} == {"frozen"}


def test_a_model_of_an_earlier_release_has_a_status():
    model = kaliko.load(Path(__file__).parents[1] / "storage/stored/format-1.kaliko")
    wave = np.sin(0.3 * np.arange(200)) + 0.02 * np.random.default_rng(0).normal(size=200)
    found = statuses(model.stream(), [*wave, *[0.0] * 20])
    assert {*found[32:200]} == {"ok"} and found[-1] == "frozen"


@pytest.mark.parametrize(
    ("rows", "columns", "value", "said"),
    [
        ([300, 700, 1300], [0], 8.0, "rows 301, 701 and 1301 are left out"),
        ([500, 900], [1], 6.5, "rows 501 and 901 are left out"),
        (range(600, 900), [1], 1.25, "'x1' is frozen: rows 601–900"),
        (range(600, 900), [0, 1, 2], 0.0, "lost frames: rows 601–900"),
        ([200, 201, 800], [0, 1, 2], 0.0, "lost frames: rows 201–202 and 801"),
    ],
)
def test_a_fit_leaves_faults_out_and_names_their_rows(
    log, values, caplog, rows, columns, value, said
):
    clean = log[:2200].drop(columns="time").to_numpy()
    faulty = clean.copy()
    faulty[np.ix_(rows, columns)] = value
    best = kaliko.fit(clean, **QUICK).evaluate(values)["model"]["mse"]
    found = kaliko.fit(faulty, **QUICK).evaluate(values)["model"]["mse"]
    assert found < 1.1 * best and said in caplog.text


def test_a_sensor_that_saturates_is_not_frozen(caplog):
    model = kaliko.fit(resonance(4000, 100, radius=0.99).clip(max=60), **QUICK)
    assert "frozen" not in caplog.text
    later = resonance(1000, 100, 1, radius=0.99).clip(max=60)
    assert "frozen" not in statuses(model.stream(), later)


@pytest.mark.parametrize(("move", "count"), [(40, 0.1), (12, 0.01), (25, 0.5)])
def test_a_boom_that_waits_is_not_frozen_but_one_that_stops_at_speed_is(caplog, move, count):
    rng, ease = np.random.default_rng(move), (1 - np.cos(np.linspace(0, np.pi, move))) / 2
    targets = 40 * (-1) ** np.arange(25) * rng.random(25)
    moves = [np.r_[a + (b - a) * ease, [b] * rng.integers(20, 60)] for a, b in pairwise(targets)]
    slew = (np.concatenate(moves) / count).round() * count
    model = kaliko.fit(slew, method="linear", **QUICK)
    assert "left out" not in caplog.text and "frozen" not in statuses(model.stream(), slew[:400])
    fastest = abs(np.diff(slew)).argmax()
    slew[fastest : fastest + 100] = slew[fastest]
    assert model.forecast(slew[: fastest + 100]).status == "frozen"
    model.evaluate(slew)
    assert f"is frozen: rows {fastest + 1}–{fastest + 100} are" in caplog.text
