"""One rule in `forecast`, `evaluate` and `watch`."""

import hashlib
import io
import json
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from kaliko.cli.main import main
from kaliko.cli.parser import parse

RULE = (
    "--point tip=-20,6,12 --axes z-up --units deg --rate-limit tip=-0.9:0.9 --limit inclination=:4"
)


@pytest.fixture
def run(linear, log, tmp_path, monkeypatch, capsys):
    def command(line, feed="log.csv", status=0):
        text = (tmp_path / feed).read_bytes()
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text)))
        assert main(line.split()) == status
        return capsys.readouterr()

    monkeypatch.chdir(tmp_path)
    linear.save("model")
    log[2200:2450].to_csv("log.csv", index=False)
    return command


def test_the_three_commands_agree(run, tmp_path):
    options = f"{RULE} --every 1s --hold 1s --duration 2s"
    out, summary = run(f"watch model {options}")
    lines = [*map(json.loads, out.splitlines())]
    table, _ = run(f"evaluate model log.csv {options} --plot replay.png")
    assert summary.splitlines()[-4:] == table.splitlines()[-4:]
    decisions = json.loads(run(f"evaluate model log.csv {options} --json").out)["decisions"]
    assert 0 < decisions["go"] == sum(line["go"] for line in lines) / len(lines) < 1
    assert {"cause", "later", "hold"} <= {name for line in lines for name in line}

    out, notes = run(f"forecast model log.csv {RULE} --duration 2s --threshold 0.95 --plot a.png")
    forecast, last = pd.read_csv(io.StringIO(out)), lines[-1]
    assert_allclose(forecast.tip, last["mean"]["tip"], atol=0.02)
    assert_allclose(forecast.inclination_upper, last["upper"]["inclination"], rtol=0.1)
    assert forecast.probability[9] == pytest.approx(last["odds"], abs=0.1)
    assert "'tip' is 20 aft, 6 to port, 12 up" in notes and "GO: the odds are" in notes
    assert {"replay.png", "a.png"} <= {path.name for path in tmp_path.iterdir()}


def test_a_compact_line_has_the_verdict_and_now_and_then_the_rule(run, tmp_path):
    command = "watch model --limit heave=:0.6 --every 2 --threshold 0.9"
    whole, compact = (
        [*map(json.loads, run(command + more).out.splitlines())] for more in ("", " --compact")
    )
    rule = whole[-1]["rule"]
    assert rule["sha256"] == hashlib.sha256((tmp_path / "model").read_bytes()).hexdigest()
    assert (rule["threshold"], rule["limits"]) == (0.9, {"heave": [None, 0.6]})
    for number, (line, short) in enumerate(zip(whole, compact, strict=True)):
        assert line["go"] == (line["probability"][-1] >= 0.9) == (line["limits"]["heave"] >= 0.9)
        left_out = {"mean", "lower", "upper", "probability", "rule" if number % 100 else ""}
        assert short == {name: value for name, value in line.items() if name not in left_out}


def test_a_feed_of_messages_brings_its_own_signs(run, log, tmp_path):
    rows = log[2200:2300].itertuples()
    feed = "".join(f"$PSXN,23,{row.roll},{-row.pitch},90,{-row.heave}\n" for row in rows)
    (tmp_path / "feed").write_text(feed)
    out, notes = run(f"watch model {RULE} --every 100", "feed")
    mean = pd.DataFrame(json.loads(out.splitlines()[-1])["mean"])
    assert_allclose(mean.tip, -mean.heave + np.radians(6 * mean.roll - 20 * mean.pitch), atol=0.05)
    assert "by the format of the feed" in notes and "bow-up" in notes


@pytest.mark.parametrize(
    "command", ["forecast model log.csv", "evaluate model log.csv", "watch model"]
)
def test_a_point_without_its_axes_is_refused_at_once(run, command):
    out, error = run(f"{command} --point tip=1,2,3 --limit tip=-1:1", status=1)
    assert not out and error.count("\n") == 1 and "--axes z-up" in error


def test_earlier_abbreviations_keep_their_meaning():
    options = parse(["evaluate", "model", "log", "--a", "--ho", "5", "--t", "clock"])
    assert (options.adapt, options.horizon, options.time) == (True, 5, "clock")
    assert parse(["forecast", "model", "log", "--p", "a.png"]).plot.name == "a.png"
