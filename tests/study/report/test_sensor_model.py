"""The answer's model, on what a real motion sensor sends."""

import io
import json
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import kaliko
from kaliko.cli.main import main
from kaliko.conventions.settings import Window
from kaliko.network.methods.registry import KalikoPlus
from kaliko.network.plus.settings import ModelSettings
from kaliko.network.training.loop import TrainingSettings, train
from kaliko.study.report.answer.model import save_for_sensor
from kaliko.study.scenario.dataset import se3
from kaliko.study.scenario.dataset.parquet import Split

SIZES = np.array([0.3, 0.3, 0.5, 0.05, 0.04, 0.01])
LAYOUTS = {  # of a time, a heave in m, and a roll and a pitch in degrees, all with z up
    "PSXN": lambda t, h, r, p: f"$PSXN,23,{r:.3f},{-p:.3f},90,{-h:.3f}",
    "TSS1": lambda t, h, r, p: f":000000 {100 * h:+05.0f}F{100 * r:+05.0f} {-100 * p:+05.0f}",
    "JSON": lambda t, h, r, p: json.dumps(
        {"heave": h, "roll": np.radians(r), "pitch": np.radians(p)}
    ),
    "CSV": lambda t, h, r, p: (
        ("" if t else "time,pitch,roll,heave\n") + f"{t:.2f},{np.radians(p)},{np.radians(r)},{h}"
    ),
    "PASHR": lambda t, h, r, p: f"$PASHR,,90,T,{r:.3f},{-p:.3f},{h:.3f},0.1,0.1,0.1,1,1",
}


def poses(count, samples, seed):
    """Each axis has a frequency of its own."""
    rng, time = np.random.default_rng(seed), 0.05 * np.arange(samples)[:, None]
    phases = np.linspace(1, 2.5, 6) * time + rng.uniform(0, 2 * np.pi, (count, 1, 6))
    return SIZES * (np.sin(phases) + 0.01 * rng.standard_normal(phases.shape))


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    settings = ModelSettings(
        n_delays=1, chunk=8, latent=14, decoder="linear", members=1, poses=True, shared_noise=True,
        subspace_start=True, filter_weight=0, replay_weight=0, learning_rate=0.01,
    )  # fmt: skip
    budget = TrainingSettings(
        steps=0, batch_size=1, clip=1, validate_every=1, validation_windows=4, device="cpu"
    )
    twists, path = se3.log(poses(30, 300, 0)), tmp_path_factory.mktemp("answer") / "vessel"
    window = Window(context=64, horizon=16)
    method = train(KalikoPlus, settings, window, twists, twists, budget, 0).method
    save_for_sensor(path, method, Split("validation", np.arange(30), twists, twists, 0.05))
    return path


@pytest.fixture
def send(saved, tmp_path, monkeypatch, capsys):
    """Write 200 samples, and return the file, what `watch` makes of it, and the next 16."""

    def run(kind, *options, status=0):
        (motion,) = poses(1, 216, 1)
        rows = np.c_[0.05 * np.arange(216), motion[:, 2], np.degrees(motion[:, 3:5])]
        text = "".join(LAYOUTS[kind](*row) + "\n" for row in rows[:200].tolist())
        (tmp_path / "log").write_text(text)
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
        assert main(["watch", str(saved), "--every", "50", *options]) == status
        out, err = capsys.readouterr()
        last = json.loads(out.splitlines()[-1]) if status == 0 else err
        return tmp_path / "log", last, motion[200:, 2:5]

    return run


@pytest.mark.parametrize("kind", ["PSXN", "TSS1", "JSON", "CSV"])
def test_heave_roll_and_pitch_alone_are_forecast_in_the_models_axes(saved, send, kind):
    log, last, future = send(kind, "--point", "tip=0,4,0", "--limit", "tip=-1:1")
    assert (last["status"], last["go"]) == ("ok", True)
    live = pd.DataFrame(last["mean"])
    from_file = kaliko.load(saved).forecast(log).mean[:, 2:5]
    for found in (live[["heave", "roll", "pitch"]], from_file):
        assert_allclose(found / SIZES[2:5], future / SIZES[2:5], atol=0.05)
    assert_allclose(live.tip, future[:, 0] + 4 * future[:, 1], atol=0.03)
    assert main(["evaluate", str(saved), str(log), "--limit", "heave=-1:1"]) == 0


def test_a_sign_that_the_format_leaves_open_is_refused_by_name(saved, send):
    log, refusal, _ = send("PASHR", status=1)
    assert "do not define the sign of 'heave'" in refusal
    with pytest.raises(kaliko.KalikoError, match="sign of 'heave'"):
        kaliko.load(saved).forecast(log)


def test_a_limit_on_an_axis_that_is_not_measured_is_no_go(send):
    _, last, _ = send("PSXN", "--limit", "sway=-9:9")
    assert (last["go"], last["odds"], last["cause"]) == (False, 0, "sway")


def test_a_needed_axis_is_still_needed(saved):
    stream = kaliko.load(saved).stream()
    stream.update({"heave": 0.1, "roll": 0.0, "pitch": 0.0})
    with pytest.raises(kaliko.KalikoError, match="no value for 'roll'"):
        stream.update({"heave": 0.1, "pitch": 0.0})
