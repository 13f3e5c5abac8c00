"""What a session says by the clock. The clock is the test's own, so nothing waits."""

import json
import time
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import kaliko
from kaliko.live.lines import LineReader
from kaliko.live.receiver import Batch
from kaliko.live.session import Outputs, Session
from kaliko.live.watcher import Request, Watcher

NOON = 1_700_049_600  # s


class Bridge:
    """A session on a live source, with the lines that it writes and the events of its page."""

    def __init__(self, model, monkeypatch, every=1, horizon=None, hold=0):
        self.now, self.lines, self.events = 0.0, [], []
        monkeypatch.setattr(time, "monotonic", lambda: self.now)
        rule = kaliko.Rule({"heave": (-9, 9)}, hold=hold)
        request = Request(horizon, 0.9, every, rule, model.time_column, [], {"model": "vessel"})
        source = SimpleNamespace(name="the feed", is_live=True, is_replay=False)
        server = SimpleNamespace(
            publish=lambda *_: None, show=lambda update: self.events.append(json.loads(update))
        )
        self.session = Session(
            Watcher(model.stream(), request),
            LineReader(model.columns, model.time_column, None, []),
            SimpleNamespace(source=source, is_live=True, is_idle=True),
            Outputs(lambda line: self.lines.append(json.loads(line)), time.sleep, server, None),
            speed=1,
            max_age=None,
        )
        self.send(0, ",".join([model.time_column, *model.columns]))

    def send(self, wait, *lines):
        """Let so many seconds pass, and return the last status."""
        self.now += wait
        self.session.looked = self.now
        self.session.take(Batch(list(lines), self.now, NOON + self.now))
        return self.lines[-1]["status"] if self.lines else None


def stamped(seconds, sample, layout="{}"):
    return ",".join([layout.format(seconds), *map(str, sample)])


@pytest.mark.parametrize("every", [1, 50])
def test_times_that_fall_behind_the_clock_are_late_until_they_catch_up(
    linear, values, monkeypatch, every
):
    bridge = Bridge(linear, monkeypatch, every)
    waits = [0.2001] * 100 + [0.4] * 30 + [0.2] * 30 + [0.0] * 30 + [0.2] * 10
    found = [bridge.send(wait, stamped(n / 5, values[n])) for n, wait in enumerate(waits)]
    assert {*found[50:102], *found[190:]} == {"ok"} and {*found[106:180]} == {"late"}


@pytest.mark.parametrize("layout", ["{0.value}", "{0:%Y-%m-%dT%H:%M:%S.%f}Z", "{0:%H:%M:%S.%f}"])
@pytest.mark.parametrize("offset", [0, 13])
def test_a_constant_offset_gets_a_note(linear, values, monkeypatch, caplog, layout, offset):
    bridge = Bridge(linear, monkeypatch)
    for n, sample in enumerate(values[:40], start=1):
        moment = pd.Timestamp(1000 * (NOON - offset) + 200 * n, unit="ms").as_unit("ns")
        status = bridge.send(0.2, stamped(moment, sample, layout))
    assert status == "ok" and caplog.text.count("13 s behind this computer") == bool(offset)
    assert len(caplog.records) == bool(offset)


def test_a_go_lasts_for_its_horizon_however_rare_the_forecasts(linear, values, monkeypatch):
    bridge = Bridge(linear, monkeypatch, every=50)
    for n, sample in enumerate(values[:50]):
        bridge.send(0.2, stamped(n / 5, sample))
    (event,) = bridge.events
    assert event["go"] and event["lasts"] == pytest.approx(16 * 0.2, abs=0.01)


@pytest.mark.parametrize(
    ("name", "period", "seconds"), [("time_min", 1, 60), ("time_h", 0.5, 1800)]
)
def test_a_period_in_minutes_or_hours_sets_the_longest_silence(
    values, monkeypatch, name, period, seconds
):
    log = pd.DataFrame({name: [period * n for n in range(800)], "heave": values[:, 0]})
    model = kaliko.fit(log, context=8, method="linear", progress=False)
    bridge = Bridge(model, monkeypatch)
    for n in range(20):
        bridge.send(seconds, stamped(period * n, values[n, :1]))
    assert (bridge.send(3.9 * seconds), bridge.send(0.2 * seconds)) == ("ok", "no_data")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("3.8,0.1,0.2,0.3", "its time is not after the last row's, but repeats it"),
        ("4.0,0.1,#x!,0.3", "'roll' is '#x!', which is not a number"),
        ("\x93\xf1~", "it has 1 cells, and not 4"),
    ],
)
def test_lines_of_no_use_are_told_from_silence(linear, values, monkeypatch, line, cause):
    bridge = Bridge(linear, monkeypatch)
    for n in range(20):
        bridge.send(0.2, stamped(n / 5, values[n]))
    assert [bridge.send(0.2, line) for _ in range(8)][-1] == "no_data"
    reason = bridge.lines[-1]["reason"]
    assert reason.startswith("the feed sends lines, but for 2 s") and reason.endswith(cause)
    bridge.send(2)
    assert bridge.lines[-1]["reason"].startswith("the feed has sent no sample of 'heave'")


def test_lines_of_another_instrument_are_told_from_silence(linear, monkeypatch):
    bridge = Bridge(linear, monkeypatch)
    assert [bridge.send(0.2, "depth 31 m") for _ in range(8)][-1] == "no_data"
    assert bridge.lines[-1]["reason"].endswith("none could be read as 'heave', 'roll', 'pitch'")


def test_a_fast_feed_gives_the_page_few_light_updates_but_a_no_go_at_once(values, monkeypatch):
    log = pd.DataFrame({"time": np.arange(800) / 100, "heave": values[:, 0]})
    model = kaliko.fit(log, context=16, horizon=4, method="linear", progress=False)
    bridge = Bridge(model, monkeypatch)
    for n in range(200):
        bridge.send(0.01, stamped(n / 100, values[n, :1]))
    assert len(bridge.lines) == 200 and 20 <= len(bridge.events) < 30 and bridge.events[-1]["go"]
    bridge.send(0.001, stamped(2, [50]))
    assert not bridge.events[-1]["go"] and bridge.events[-1]["sample"] == 201

    bridge = Bridge(model, monkeypatch, every=800, horizon=400)
    for n, sample in enumerate(values):
        bridge.send(0.01, stamped(n / 100, sample[:1]))
    (panel,) = bridge.events[-1]["panels"]
    assert max(len(panel[part]) for part in ("recent", "mean", "lower", "upper")) == 150
    peaks = values[:, 0].min(), values[:, 0].max()
    assert (min(panel["recent"]), max(panel["recent"])) == pytest.approx(peaks, abs=1e-4)
    assert panel["mean"][-1] == pytest.approx(bridge.lines[-1]["mean"]["heave"][-1], abs=1e-4)


def test_the_page_is_told_how_long_a_hold_has_left(linear, values, monkeypatch):
    bridge = Bridge(linear, monkeypatch, hold=3)
    for n, sample in enumerate(values[:50]):
        bridge.send(0.2, stamped(n / 5, sample))
    told = [(event["go"], event["hold"]) for event in bridge.events if event["status"] == "ok"]
    assert told[:4] == [(False, 3), (False, 2), (False, 1), (True, 0)]
