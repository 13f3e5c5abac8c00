"""Why and when, the hold, and the track record."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import savgol_filter
from signals import fed

import kaliko
from kaliko.forecasting.rates import motion_steps
from kaliko.forecasting.referee import Referee
from kaliko.logs.channels import Convention

CALM = {"heave": (-0.6, 0.6)}


def test_a_no_go_names_its_cause_and_the_first_later_go(linear, values):
    stream, openings = fed(linear.stream(), values[:60]), 0
    limits, rates = {"heave": (None, 0.1), "roll": (-20, 20)}, {"pitch": (-20, 20)}
    for sample in values[60:120]:
        forecast = fed(stream, [sample]).forecast()
        decision = forecast.decide(kaliko.Rule(limits, rates=rates, duration="1s"), count=200)
        assert decision.limits == {"heave": decision.odds, "roll": 1, "pitch rate": 1}
        assert decision.cause == (None if decision.go else "heave")
        if not decision.go:
            rules = (kaliko.Rule(limits, rates=rates, start=n, duration=5) for n in range(1, 12))
            gos = [rule.start for rule in rules if forecast.decide(rule, count=200).go]
            assert [*(decision.later or ())[:2]] == [n + more for n in gos[:1] for more in (0, 5)]
            openings += bool(gos)
    assert openings > 5


def test_without_a_duration_a_later_job_lasts_until_the_horizon(linear, values):
    limits, starts = {"heave": (None, 0.3)}, set()
    for now in range(60, 160, 5):
        forecast = linear.forecast(values[:now])
        odds = [forecast.probability_within(limits, start=n, count=200)[-1] for n in range(9)]
        gos = [(n, 16, each) for n, each in enumerate(odds) if each >= 0.95]  # of 8 steps or more
        later = forecast.decide(kaliko.Rule(limits), count=200).later
        assert later == (gos[0] if gos and gos[0][0] else None)
        starts.add(later and later.start)
    assert len(starts) > 2


def test_a_hold_delays_each_go_and_no_no_go(linear, values):
    stream, last, likely, gos = linear.stream(), None, [], []
    for sample in values[:200]:
        last = fed(stream, [sample]).decide(kaliko.Rule(CALM, hold="1s"), last, horizon=4)
        likely.append(last.odds >= 0.95)
        gos.append(last.go)
    assert gos == [all(likely[max(n - 5, 0) : n + 1]) for n in range(200)]
    assert 0 < sum(gos) < sum(likely)


def test_a_replay_counts_what_the_log_shows(linear, values):
    replay = linear.replay(values[:400], kaliko.Rule(CALM, threshold=0.3, start=2), every=4)
    table = replay.to_frame()
    outside = np.array(
        [(abs(values[:400][n + 2 : n + 16, 0]) > 0.6).any() for n in table["sample"]]
    )
    safe, go = ~outside & (table["sample"] <= 384), table.go
    assert replay.summary == {
        "decisions": len(table),
        "safe": safe.sum(),
        "go": go.mean(),
        "gos": go.sum(),
        "wrong": (go & outside).sum(),
        "unchecked": (go & ~safe & ~outside).sum(),
        "missed": (~go & safe).sum(),
        "always_go": {
            "go": 1,
            "gos": len(table),
            "wrong": outside.sum(),
            "unchecked": (~safe & ~outside).sum(),
            "missed": 0,
        },
    }
    assert 0 < replay.summary["wrong"] < outside.sum() / 2


@pytest.mark.parametrize(
    ("fault", "outcome"),
    [
        ({}, "held"),
        ({(5, 0): np.nan}, "unchecked"),
        ({(5, 0): 50}, "unchecked"),  # a spike
        ({(5, 1): 500}, "held"),  # in a channel that has no limit
        ({(n, 0): 0.0 for n in range(12, 40)}, "unchecked"),  # it is seen after the job's end
        ({(n, 0): 9.0 for n in range(12, 40)}, "unchecked"),
        ({(n, 0): 9.0 + n / 50 for n in range(5, 40)}, "broken"),  # a jump that is accepted
    ],
)
def test_a_go_is_judged_only_by_sound_values(linear, values, fault, outcome):
    stream, future = fed(linear.stream(), values[:100]), values[100:140]
    for place, value in fault.items():
        future[place] = value
    criteria = linear.resolve(kaliko.Rule({"heave": (-3, 3)}))
    referee = Referee(stream, criteria, every=1)
    entry = referee.enter(stream.forecast(), stream.forecast().decide(criteria))
    for sample in future:
        stream.update(sample)
        referee.look()
    summary = referee.record.summary()
    assert entry.go and entry.outcome == outcome
    assert (summary["wrong"], summary["unchecked"]) == (outcome == "broken", outcome == "unchecked")


@pytest.mark.parametrize("length", [9, 20, 100])
def test_a_smoothed_rate_is_savitzky_and_golays(length):
    values = np.random.default_rng(0).normal(size=(length, 2))
    steps = motion_steps(values, 9, Convention.of_ranges(["x"], {}))
    assert_allclose(steps, savgol_filter(values, 9, 2, deriv=1, axis=0)[1:], atol=1e-12)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"start": 10, "duration": "2s"}, "end within the horizon of 16"),
        ({"duration": 0}, "a step or more"),
        ({"threshold": 95}, "between 0 and 1"),
        ({"hold": -1}, "zero or more"),
    ],
)
def test_a_bad_rule_names_its_cause(linear, options, cause):
    with pytest.raises(kaliko.KalikoError, match=cause):
        linear.resolve(kaliko.Rule(CALM, **options))
