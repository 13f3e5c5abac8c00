"""`kaliko watch`, on a sinusoid whose future is known."""

import io
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import kaliko
from kaliko.cli.main import main

PERIOD, HEADER = 0.1, "time,heave,roll\n"


def truth(times):
    return np.column_stack([np.sin(2 * np.asarray(times)), np.cos(2 * np.asarray(times))])


def rows(times, layout="{t},{heave},{roll}"):
    pairs = zip(times, truth(times), strict=True)
    return "".join(layout.format(t=t, heave=h, roll=r) + "\n" for t, (h, r) in pairs)


def grid(first, stop):
    return (PERIOD * np.arange(first, stop)).round(6)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    noisy = truth(grid(0, 1500)) + np.random.default_rng(0).normal(0, 0.02, (1500, 2))
    log = pd.DataFrame(noisy, columns=["heave", "roll"]).assign(time=grid(0, 1500))
    path = tmp_path_factory.mktemp("watch") / "model"
    kaliko.fit(log, context=32, horizon=5, progress=False).save(path)
    return path


@pytest.fixture
def watch(saved, monkeypatch, capsys):
    def run(text, *options, model=saved, status=0):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
        assert main(["watch", str(model), *map(str, options)]) == status
        out, err = capsys.readouterr()
        return list(map(json.loads, out.splitlines())), err

    return run


def assert_right(forecast, now, tolerance=0.03):
    mean = np.transpose([forecast["mean"]["heave"], forecast["mean"]["roll"]])
    assert_allclose(mean, truth(now + grid(1, 6)), atol=tolerance)


@pytest.mark.parametrize("ending", ["end of input", signal.SIGINT, signal.SIGTERM])
def test_it_answers_each_line_of_a_pipe_and_saves_however_it_ends(saved, tmp_path, ending):
    command = [sys.executable, "-m", "kaliko", "watch", saved, "--adapt", "--every", "20"]
    command += ["--limit", "heave=-2:2", "--save", tmp_path / "stream"]
    environment = {**os.environ, "PYTHONPATH": str(Path(kaliko.__file__).parents[1])}
    environment.pop("PYTHONUNBUFFERED", None)
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, env=environment, text=True, **pipes) as process:
        try:
            for first in (0, 20, 40):
                times = grid(first, first + 20)
                header = HEADER if first == 0 else ""
                print(header + rows(times), file=process.stdin, flush=True)
                forecast = json.loads(process.stdout.readline())
                assert (forecast["sample"], forecast["time"]) == (first + 20, times[-1])
            if ending == "end of input":
                process.stdin.close()
            else:
                process.send_signal(ending)
            assert process.wait(60) == 0
        finally:
            process.kill()
        saying, *summary = process.stderr.read().splitlines()
    assert saying == f"saved {tmp_path / 'stream'} after 60 samples"
    assert summary[-1].startswith("decisions: ")
    assert_right(forecast, 5.9)
    assert forecast["probability"] == [1] * 5
    assert_allclose(
        kaliko.resume(tmp_path / "stream").forecast().mean[:, 0], forecast["mean"]["heave"]
    )


def test_a_gap_is_missing_samples_and_bad_lines_are_skipped(watch):
    emptied = HEADER + rows(grid(0, 40)) + rows(grid(40, 44), "{t},,") + rows(grid(44, 46))
    bad = "4.1,oops,1\n4.2,1\n3.0,1,1\n4.3,inf,1\nsoon,1,1\n\x00\x01\n{\n,1,1\n"
    gap, notes = watch(HEADER + rows(grid(0, 40)) + bad + rows(grid(44, 46)), "--every", 46)
    same, none = watch(emptied, "--every", 46)
    assert gap == same and len(gap) == 1 and not none
    assert [line.split(" is ")[0] for line in notes.splitlines()] == [
        f"note: line {number}" for number in range(42, 50)
    ]


@pytest.mark.parametrize(
    ("header", "layout"),
    [
        ("", "{t},{heave},{roll}"),
        ("", '{{"ROLL": {roll}, "heave": {heave}, "time": {t}}}'),
        ("# roll status heave time\n# deg - m s\n", "{roll} ok {heave} {t}"),
        ("", "17000000{t:04.1f} $PSXN,23,{roll},0,0,{heave}\n$GPHDT,1,T"),
        ("heave;roll;time\n", "{heave};{roll};2024-03-25T10:00:{t:04.1f}Z"),
    ],
)
def test_feeds_of_other_kinds(watch, header, layout):
    (forecast,), _ = watch(header + rows(np.delete(grid(0, 50), 47), layout), "--every", 50)
    assert_right(forecast, 4.9)


@pytest.mark.parametrize(
    "stamps", ["235958.{} 235959.{} 000000.{}", "23:59:58.{} 23:59:59.{} 00:00:00.{}"]
)
def test_a_time_of_day_runs_through_midnight(watch, stamps):
    feed = [stamp.format(tenth) for stamp in stamps.split() for tenth in range(10)]
    forecasts, notes = watch(HEADER + "".join(f"{stamp},0,1\n" for stamp in feed))
    assert [forecast["sample"] for forecast in forecasts] == list(range(1, 31)) and not notes


@pytest.mark.parametrize(
    "steps", [[0.07, 0.12, 0.13], [0.01], [0.03], [0.08], [0.2]], ids=["uneven", *"abcd"]
)
def test_another_pace_is_resampled_without_a_look_ahead(watch, steps):
    times = np.cumsum(np.resize(steps, int(8 / np.mean(steps)))).round(6)
    forecasts, _ = watch(HEADER + rows(times))
    assert_right(forecasts[-1], forecasts[-1]["time"])
    assert times[-1] - 1.5 * PERIOD < forecasts[-1]["time"] <= times[-1] + 1e-9
    earlier, _ = watch(HEADER + rows(times[:-25]))
    assert earlier == forecasts[: len(earlier)]


def test_a_fast_vibration_does_not_alias_to_the_motion(watch):
    times = np.arange(0, 6, 0.005).round(6)
    shaken = truth(times) + np.sin((2 + 2 * np.pi / PERIOD) * times)[:, None]
    forecasts, _ = watch(pd.DataFrame(np.c_[times, shaken]).to_csv(header=False, index=False))
    assert_right(forecasts[-1], forecasts[-1]["time"], tolerance=0.06)


def test_a_clock_that_starts_again_or_jumps_starts_a_record(watch):
    feed = rows(grid(500, 540)) + "9e9,0,0\n" + rows(grid(0, 40))
    forecasts, notes = watch(HEADER + feed)
    assert_right(forecasts[-1], 3.9)
    assert notes.count("skipped") == 2


def test_a_saved_stream_goes_on(watch, tmp_path):
    whole, _ = watch(HEADER + rows(grid(0, 300)), "--adapt", "--every", 100)
    watch(HEADER + rows(grid(0, 150)), "--adapt", "--every", 100, "--save", tmp_path / "stream")
    rest = HEADER + rows(grid(150, 300))
    assert watch(rest, "--adapt", "--every", 100, model=tmp_path / "stream")[0] == whole[1:]


def test_rows_that_arrive_in_bursts_are_all_samples(watch):
    stamps = np.arange(60) // 3 * 0.3 + np.arange(60) % 3 / 1000
    feed = pd.DataFrame(np.c_[stamps, truth(grid(0, 60))])
    forecasts, _ = watch(feed.to_csv(header=False, index=False))
    assert_right(forecasts[-1], 5.9)


def test_a_feed_that_cannot_be_used_says_why(watch):
    assert "another unit" in watch(HEADER + rows(1000 * grid(0, 9)))[1]
    assert "no header that names" in watch("time,heave\n0,1\n", status=1)[1]
    assert "no column 'clock'" in watch(HEADER + "0,1,1\n", "--time", "clock", status=1)[1]
    assert "no line of the input was a sample" in watch("a,b\n", status=1)[1]


def test_a_change_of_status_and_a_broken_go_do_not_wait_for_their_turn(watch):
    frozen = rows(grid(0, 60)) + rows(grid(60, 80), "{t},0.5,{roll}") + rows(grid(80, 99))
    forecasts, _ = watch(HEADER + frozen, "--every", 50, "--limit", "heave=-2:2")
    assert [line["status"] for line in forecasts] == ["ok", "frozen", "warming_up", "ok"]
    assert forecasts[1]["sample"] < 75

    outside = rows(grid(0, 52)) + rows(grid(52, 53), "{t},3,{roll}") + rows(grid(53, 60))
    forecasts, _ = watch(HEADER + outside, "--every", 50, "--limit", "heave=-2:2")
    assert [(line["sample"], line["probability"][-1]) for line in forecasts] == [(50, 1), (53, 0)]


@pytest.mark.parametrize(
    "layouts", ["{heave},{roll} {heave},{roll}", "{heave},{roll} {t},{heave},{roll}"]
)
def test_a_saved_stream_without_times_warms_up_again(watch, tmp_path, layouts):
    earlier, later = layouts.split()
    assert watch(rows(grid(0, 50), earlier), "--save", tmp_path / "stream")[0][-1]["status"] == "ok"
    forecasts, _ = watch(rows(grid(50, 100), later), model=tmp_path / "stream")
    assert (forecasts[0]["status"], forecasts[-1]["status"]) == ("warming_up", "ok")
