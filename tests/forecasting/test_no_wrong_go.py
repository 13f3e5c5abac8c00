"""The rules against a wrong go, for every engine. Each test draws its cases from a seed."""

import io
from contextlib import suppress
from dataclasses import astuple
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy.signal import lfilter
from signals import fed, resonance

import kaliko
from kaliko.forecasting.criteria import Limit
from kaliko.forecasting.quantities import Quantity
from kaliko.logs.channels import Convention

PERIOD, MINUTE = 16, 120  # samples in a wave, and in seven and a half
ONSET, END = 120, 480
QUICK = {"context": 32, "horizon": 8, "period": 0.5, "progress": False}
ENGINES = {"linear": {"method": "linear"}, "lifted": {"method": "lifted"}, "network": {"steps": 1}}


def sea(samples, seed):
    """Two channels of size one, with a little noise."""
    waves = np.hstack([resonance(samples, PERIOD, seed + n, radius=0.93) for n in (0, 1000)]) / 5
    return waves + 0.01 * np.random.default_rng(seed).normal(size=waves.shape)


@pytest.fixture(scope="module")
def plain():
    return kaliko.fit(sea(3000, 0), method="linear", **QUICK)


@pytest.fixture(scope="module", params=ENGINES)
def fitted(request, plain):
    if request.param == "linear":
        return plain
    return kaliko.fit(sea(600, 0), **ENGINES[request.param], **QUICK)


def dithering(true, rng):
    return true[ONSET - 1] + rng.choice([0.001, 0.02, 0.2]) * rng.integers(-1, 2, len(true))


def fading(true, rng):
    return true * np.interp(np.arange(len(true)), [ONSET, ONSET + rng.integers(MINUTE)], [1, 0.1])


def looping(true, rng):
    length = rng.integers(5, ONSET)
    return true[ONSET - length + (np.arange(len(true)) - ONSET) % length]


def with_fault(fault, seed, samples=END, end=END):
    sent, rng = sea(samples, seed), np.random.default_rng(seed)
    channel = rng.integers(2)
    sent[ONSET:end, channel] = fault(sent[:, channel].copy(), rng)[ONSET:end]
    return sent, f"x{channel}"


def statuses(stream, samples):
    return np.array([fed(stream, [sample]).status for sample in samples])


def odds(prediction, **limits):
    return prediction.probability_within(limits, count=200)[-1]


def reopened(stream):
    file = io.BytesIO()
    stream.save(file)
    return kaliko.resume(io.BytesIO(file.getvalue()))


def test_there_is_no_go_from_outside_a_limit_that_applies_now(fitted):
    data, stream, tried = sea(100, 1), fitted.stream(), 0
    for sample in data:
        forecast = fed(stream, [sample]).forecast(2)
        clearly, barely = (None, sample[0] - 0.3), (None, sample[0] - 0.001)
        if forecast.status == "ok" and (forecast.mean[:, 0] < clearly[1]).all():  # it falls fast
            tried += 1
            assert odds(forecast, x0=clearly) == 0 < odds(forecast, x0=barely)
            assert forecast.probability_within({"x0": clearly}, start=1, count=200)[-1] > 0.4
    assert tried > 2


@pytest.mark.parametrize(
    ("value", "is_outside"), [(355, False), (349, False), (11, False), (345, True), (15, True)]
)
def test_an_angle_is_outside_its_arc_only_beyond_the_margin(value, is_outside):
    limit = Limit(Quantity("heading", (0,)), 350, 10)
    convention = Convention.of_ranges(["heading"], {"heading": (0, 360)})
    assert limit.is_broken_by(np.array([value]), np.array([2]), convention) == is_outside


def test_there_is_no_go_while_a_limited_channel_is_skipped(fitted):
    data, wide = sea(70, 2), (-1e3, 1e3)
    for skipped in (1, 3):
        spiked = np.vstack([data[:-skipped], data[-skipped:] + np.array([30, 0])])
        for forecast in (fitted.forecast(spiked), fed(fitted.stream(), spiked).forecast()):
            assert (odds(forecast, x0=wide), odds(forecast, x1=wide)) == (0, 1)
    stream = fed(fitted.stream(), [*data[:60], [30, data[60, 1]], [np.nan, data[61, 1]]])
    assert odds(stream.forecast(), x0=wide) == 0
    assert odds(fed(stream, [data[62]]).forecast(), x0=wide) == 1


@pytest.mark.parametrize("fault", [dithering, fading, looping])
def test_a_stream_learns_nothing_from_a_fault_and_never_gets_used_to_it(fitted, fault):
    sent, name = with_fault(fault, seed=3, samples=540, end=540)
    stream = fed(fitted.stream(adapt=True), sent[: ONSET + MINUTE + PERIOD])
    before = astuple(stream.model.forecast(sea(32, 4)))
    stream = reopened(stream)
    assert {*statuses(stream, sent[stream.count :])} <= {"frozen", "unreliable"}
    assert_array_equal(astuple(stream.model.forecast(sea(32, 4))), before)
    assert odds(stream.forecast(), **{name: (-9, 9)}) == 0


@pytest.mark.parametrize("fault", [dithering, fading, looping])
@pytest.mark.parametrize("seed", range(10, 13))
def test_a_fault_is_flagged_within_about_a_minute_and_until_it_ends(plain, fault, seed):
    sent, name = with_fault(fault, seed, samples=END + 2 * MINUTE)
    found = statuses(plain.stream(), sent)
    assert {*found[32:ONSET], found[-1]} == {"ok"}
    assert "ok" not in found[ONSET + MINUTE + 2 * PERIOD : END]
    whole = plain.forecast(sent[:END])
    assert whole.status in ("frozen", "unreliable") and repr(name) in whole.reason


@pytest.mark.parametrize("fault", [dithering, fading, looping])
def test_a_model_of_an_earlier_release_gets_the_checks(fault):
    model = kaliko.load(Path(__file__).parents[1] / "storage/stored/format-3-linear.kaliko")
    rng = np.random.default_rng(1)
    true = 0.6 * rng.normal(size=END)
    sent = np.r_[true[:ONSET], fault(true, rng)[ONSET:]]
    assert model.forecast(true).status == "ok" != model.forecast(sent).status


def test_a_sensor_that_is_dead_from_the_start_is_frozen(plain):
    dead = 0.4 + 0.01 * np.random.default_rng(0).integers(-1, 2, (200, 2))
    assert {*statuses(plain.stream(), dead)[2 * PERIOD :]} == {"frozen"}


def test_a_fade_outlasts_a_short_pause_but_not_a_new_record(plain):
    sent, stream = with_fault(fading, seed=5)[0], plain.stream()
    for now, sample in enumerate(sent):
        stream.update(sample, time=now / 2 + 30 * (now > 350))
    assert "faded" in stream.forecast().reason
    stream.interrupt()
    assert fed(stream, sent[-100:] * 2).status == "ok"


def test_a_sea_that_calms_over_an_hour_stays_ok(plain):
    calming = sea(60 * MINUTE, 6) * np.geomspace(1, 0.04, 60 * MINUTE)[:, None]
    assert np.mean(statuses(plain.stream(), calming) == "ok") > 0.99


def test_a_motion_that_dies_down_or_repeats_in_training_may_do_so():
    steps = np.arange(400)
    decay = np.exp(-steps / 40) * np.sin(0.5 * steps)
    cycle = np.tile(np.sin(2 * np.pi * np.arange(25) / 25).round(3), 16)
    model = kaliko.fit([np.c_[size * decay, cycle] for size in (1, 2, 3)], method="linear", **QUICK)
    assert {*statuses(model.stream(), np.c_[2 * decay, cycle])[32:]} == {"ok"}


@pytest.mark.parametrize("ahead", [0, 0.25, 1, 5, 100])
def test_two_senders_that_take_turns_are_not_ok_until_one_stops(plain, ahead):
    real, other, stream, found = sea(400, 7), 0.3 * sea(400, 8) + 2, plain.stream(), []
    for now in range(400):
        for sample, time in [(real[now], now / 2), (other[now], now / 2 + ahead)][
            : 1 + (100 <= now < 250)
        ]:
            with suppress(kaliko.KalikoError):
                stream.update(sample, time=time)
        found.append(stream.status)
        if now == 249:
            assert "two senders" in stream.forecast().reason
    assert found[99] == found[-1] == "ok" and "ok" not in found[130:250]


def test_rows_that_come_twice_or_out_of_order_are_no_second_sender(plain):
    data, stream, rng = sea(300, 9), plain.stream(), np.random.default_rng(0)
    swapped = np.argsort(np.arange(300) + 1.5 * (rng.random(300) < 0.1))
    for now in swapped.repeat(2):
        with suppress(kaliko.KalikoError):
            stream.update(data[now], time=now / 2)
        assert stream.status == "ok" or now < 32


def driven(drive, seed):
    noise = 0.01 * np.random.default_rng(seed).normal(size=len(drive))
    return pd.DataFrame({"drive": drive, "roll": lfilter([0, 0.2], [1, -1.6, 0.7], drive) + noise})


@pytest.mark.parametrize(
    ("engine", "noise"), [("linear", 0), ("linear", 0.005), ("lifted", 0), ("published", 0)]
)
def test_an_input_that_training_never_showed_is_named(engine, noise):
    sine = np.sin(0.27 * np.arange(800)) + noise * np.random.default_rng(1).normal(size=800)
    options = ENGINES.get(engine, {"method": "kaliko", "steps": 1, "latent": 4, "decoder_width": 4})
    model = kaliko.fit(driven(sine, 0)[400:700], inputs=["drive"], **options, **QUICK)
    past, plan = driven(sine, 1)[600:700], sine[700:708]
    for forecast in (
        model.forecast,
        lambda past, **k: fed(model.stream(), past.values).forecast(**k),
    ):
        assert forecast(past, inputs=plan).status == "ok"
        for other in (0 * plan, np.r_[plan[:4], -plan[4:]], np.r_[plan[:-1] + 1, np.nan]):
            doubtful = forecast(past, inputs=other)
            assert "'drive' is to move" in doubtful.reason and odds(doubtful, roll=(-99, 99)) == 0
        stopped = driven(np.r_[sine[:700], 0, 0, 0], 1)[600:]
        assert "'drive' has moved" in forecast(stopped).reason


def test_an_input_that_stood_still_in_training_may_not_be_planned_to_move():
    log = pd.DataFrame({"rudder": 2.0, "roll": sea(600, 0)[:, 0]})
    model = kaliko.fit(log, inputs=["rudder"], method="linear", **QUICK)
    assert model.forecast(log, inputs=[2, 2]).status == "ok"
    assert "'rudder'" in model.forecast(log, inputs=[2, 10]).reason
