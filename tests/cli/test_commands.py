"""The commands, run as a user would on a sinusoid whose future is known."""

import io
import json
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import kaliko
from kaliko.cli.main import main
from kaliko.logs.arrays import MAX_CHANNELS
from kaliko.logs.sources import read_log

SAMPLES, PERIOD, HORIZON = 1200, 0.1, 8


def truth(times):
    return pd.DataFrame({"time": times, "heave": np.sin(2 * times), "roll": 50 + np.cos(2 * times)})


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fitted")
    log = truth((np.arange(SAMPLES) * PERIOD).round(6))
    log[["heave", "roll"]] += np.random.default_rng(0).normal(0, 0.02, (SAMPLES, 2))
    log.insert(0, "run", np.repeat(["first", "second"], SAMPLES // 2))
    log.to_csv(folder / "log.csv", index=False)
    options = f"--group run --context 32 --horizon {HORIZON} --steps 3".split()
    assert main(["fit", str(folder / "log.csv"), "--out", str(folder / "model"), *options]) == 0
    return SimpleNamespace(log=log, model=(folder / "model").read_bytes())


@pytest.fixture
def run(fitted, tmp_path, monkeypatch, capsys):
    """Runs a command line in a folder that holds `log.csv` and `model`."""
    monkeypatch.chdir(tmp_path)
    fitted.log.to_csv("log.csv", index=False)
    Path("model").write_bytes(fitted.model)

    def run_line(line):
        capsys.readouterr()
        try:
            status = main(line.split())
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run_line


def table_of(result):
    return pd.read_csv(io.StringIO(result.out))


def python(*arguments, **options):
    environment = {**os.environ, "PYTHONPATH": str(Path(kaliko.__file__).parents[1])}
    command = [sys.executable, *arguments]
    return subprocess.run(command, env=environment, text=True, stderr=subprocess.PIPE, **options)


def test_forecast_continues_the_last_record(run):
    result = run("forecast model log.csv --horizon 11 --plot plots/next.png")
    table = table_of(result)
    expected = truth((SAMPLES + np.arange(11)) * PERIOD)
    assert list(table)[:4] == ["heave", "roll", "heave_lower", "heave_upper"]
    assert_allclose(table["time"], expected["time"])
    assert_allclose(table[["heave", "roll"]], expected[["heave", "roll"]], atol=0.1)
    assert table["roll"].between(table["roll_lower"], table["roll_upper"], "neither").all()
    assert "run second" in result.err
    assert Path("plots/next.png").read_bytes().startswith(b"\x89PNG")


def test_forecast_is_the_same_from_a_spreadsheet_export(run, fitted):
    saved = fitted.log.iloc[:, ::-1].rename(columns=str.upper)
    text = saved.to_csv(sep=";", decimal=",", index=False, lineterminator="\r\n")
    Path("saved.csv").write_bytes(f"Sea trial\r\n\r\n{text}".encode("utf-16"))
    assert run("forecast model saved.csv").out.lower() == run("forecast model log.csv").out != ""


def test_gap_in_time_is_the_same_as_empty_cells(run, fitted):
    gap, emptied = fitted.log.index[-6:-2], fitted.log.copy()
    emptied.loc[gap, ["heave", "roll"]] = np.nan
    emptied.to_csv("emptied.csv", index=False)
    fitted.log.drop(gap).to_csv("gap.csv", index=False)
    assert run("forecast model gap.csv").out == run("forecast model emptied.csv").out != ""


def test_time_column_may_be_renamed_or_absent(run, fitted):
    fitted.log.rename(columns={"time": "clock"}).to_csv("other.csv", index=False)
    assert run("forecast model other.csv --time clock").out.split()[0].endswith(",clock")
    assert "no time column" in run("forecast model other.csv").err


def test_evaluate_against_closed_forms(run):
    scores = json.loads(run("evaluate model log.csv --json").out)
    lags = np.arange(1, HORIZON + 1) * PERIOD
    assert scores["mean"]["mse"] == pytest.approx(0.5, rel=0.1)
    assert scores["last_value"]["mse"] == pytest.approx(np.mean(1 - np.cos(2 * lags)), rel=0.05)
    assert scores["model"]["mse"] < 0.005
    table = run("evaluate model log.csv").out
    assert f"{scores['model']['mse']:.4g}" in table
    assert f"{scores['model']['coverage_90']:.1%}" in table


@pytest.mark.parametrize("name", ["example.csv", "example.tsv", "example.parquet"])
def test_example_reads_back_and_can_be_written_again(run, name):
    assert run(f"example {name}").status == run(f"example {name}").status == 0
    expected = kaliko.example_data().drop(columns="time")
    assert_allclose(read_log(name).records[0], expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "required"),
        ("fit log.csv", "--out"),
        ("fit log.csv --out model --horizon 0", "above 0"),
        ("fit log.csv --out model --horizon 999999999", "horizon"),
        ("fit absent.csv --out model", "absent.csv: cannot read"),
        ("fit short.csv --out model", "samples"),
        ("fit wide.csv --out model", "channels"),
        ("fit log.csv --out model --columns heave,yaw", "'yaw' is missing"),
        ("fit log.csv slow.csv --out model", "slow.csv: the sample rate"),
        ("fit log.csv --out ./log.csv", "also an input"),
        ("fit --out log.csv slow.csv", "log.csv: it is not a kaliko model"),
        ("fit --out a.asc log.csv", "a.asc: it is not a kaliko model"),
        ("forecast model log.csv --level 95", "between 0 and 1"),
        ("fit log.csv --out log.csv/model", "cannot write"),
        ("fit log.csv --out .", "folder"),
        ("forecast model slow.csv", "sample rate"),
        ("forecast model log.csv --horizon 999999999", "horizon"),
        ("forecast model log.csv --plot log.csv", ".png"),
        ("forecast truncated log.csv", "truncated"),
        ("forecast log.csv log.csv", "log.csv is truncated, or is not a kaliko model"),
        ("forecast log.csv model", "model: this is neither a text table nor a Parquet file"),
        ("evaluate model short.csv", "short.csv: too little data"),
        ("fit log.csv --out model --inputs wave", "no channel 'wave'"),
        ("fit log.csv --out model --angle yaw=0:360", "no channel 'yaw'"),
        ("fit log.csv --out model --angle roll=360", "COL=LOW:HIGH"),
        ("fit log.csv --out model --missing none", "list of numbers"),
        ("forecast model log.csv --limit yaw=0:1", "no channel 'yaw'"),
        ("forecast model log.csv --limit roll=1:0", "above the high"),
        ("forecast model log.csv --limit roll=0:1 --start 8", "between 0 and 7"),
        ("evaluate model log.csv --memory 500", "--adapt"),
        ("watch model --limit yaw=0:1", "no channel 'yaw'"),
        ("watch model --save log.csv", "not a kaliko model"),
        ("example log.csv", "will not overwrite"),
    ],
)
def test_failure_is_one_line_and_damages_nothing(run, fitted, line, cause):
    log = fitted.log.head(200)
    log.head(3).to_csv("short.csv", index=False)
    log.to_csv("a.asc", index=False)
    log.assign(time=log["time"] * 1000).drop(columns="run").to_csv("slow.csv", index=False)
    if "wide" in line:
        pd.DataFrame(np.ones((3, MAX_CHANNELS + 1))).add_prefix("x").to_csv("wide.csv", index=False)
    Path("truncated").write_bytes(fitted.model[:-100])
    before = {path: path.read_bytes() for path in Path().iterdir()}
    result = run(line)
    assert (result.status != 0, result.out) == (True, "")
    assert result.err.startswith("kaliko: error: ")
    assert result.err.count("\n") == 1
    assert cause in result.err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize(
    ("failure", "status"), [(KeyboardInterrupt(), 130), (RuntimeError("two\nlines"), 1)]
)
def test_stop_during_training_keeps_the_old_model(run, fitted, monkeypatch, failure, status):
    def stop(*_, **__):
        raise failure

    monkeypatch.setattr(kaliko, "fit", stop)
    monkeypatch.delenv("KALIKO_DEBUG", raising=False)
    result = run("fit log.csv --out model --group run")
    assert (result.status, result.err.count("\n")) == (status, 1)
    assert Path("model").read_bytes() == fitted.model


@pytest.fixture
def fits(run, monkeypatch, capsys):
    """Replaces training, and records each call's options and what was printed before it."""
    calls = []

    def fit(_, **options):
        calls.append(SimpleNamespace(**options, err=capsys.readouterr().err))
        return kaliko.load("model")

    monkeypatch.setattr(kaliko, "fit", fit)
    return calls


@pytest.mark.parametrize("size", [0, 100, None], ids=["empty", "truncated", "whole"])
def test_refit_replaces_a_model_of_any_name(run, fitted, fits, size):
    Path("model.dat").write_bytes(fitted.model[:size])
    assert run("fit log.csv --out model.dat --seed 7").status == 0
    assert kaliko.load("model.dat").channels == ("heave", "roll")
    assert fits[0].seed == 7


def test_notes_name_their_file_and_come_before_training(run, fitted, fits):
    Path("cut.csv").write_text(fitted.log.to_csv(index=False) + "second,12")
    run("fit log.csv cut.csv --out model --group run")
    assert fits[0].err == f"note: cut.csv: line {SAMPLES + 2} is cut short and is skipped\n"


def test_level_scales_the_band_as_a_gaussian(run):
    usual = table_of(run("forecast model log.csv"))
    half = table_of(run("forecast model log.csv --level 0.5"))
    ratio = (half["roll_upper"] - half["roll"]) / (usual["roll_upper"] - usual["roll"])
    assert_allclose(ratio, 0.6745 / 1.6449, rtol=0.01)


def test_limits_add_the_odds(run):
    table = table_of(run("forecast model log.csv"))
    crossing = f"roll={table.roll[3]}:"  # it is falling fast
    options = f"--limit {crossing} --rate-limit roll=-9:9 --start 1 --plot odds.svg"
    odds = table_of(run(f"forecast model log.csv {options}"))
    pd.testing.assert_frame_equal(odds.iloc[:, :-1], table)
    assert_allclose(odds.probability, [np.nan, 1, 1, 0.5, 0, 0, 0, 0], atol=0.03)
    assert "odds that every limit holds" in Path("odds.svg").read_text()


def test_last_rows_with_inputs_alone_are_the_future(run):
    push = np.random.default_rng(0).normal(size=600)
    log = pd.DataFrame({"time": np.arange(600), "push": push, "x": 2 * np.roll(push, 1)})
    log.assign(x=log.x.mask(log.time >= 595, -9999)).to_csv("driven.csv", index=False)
    assert "inputs 'push'" in run("fit driven.csv --out m --inputs push --missing -9999,-1e9").err
    result = run("forecast m driven.csv --horizon 8")
    table = table_of(result)
    assert list(table) == ["x", "x_lower", "x_upper", "time"] and "5 of the 8" in result.err
    assert table.time.tolist() == list(range(595, 603))
    assert_allclose(table.x[:6], 2 * push[594:], atol=0.01)
    assert (table.x_upper - table.x)[6] > 100 * (table.x_upper - table.x)[5]


def test_a_declared_quaternion_keeps_its_attitude_when_a_log_is_resampled(run):
    def attitudes(times):  # in thousandths, which no guess takes for a quaternion
        half = 1 + 0.1 * np.sin(2 * times)
        return pd.DataFrame({"time": times, "a": 1000 * np.cos(half), "b": 1000 * np.sin(half)})

    noise = np.random.default_rng(0).normal(0, 1, (800, 3)) * [0, 1, 1]
    (attitudes(np.arange(800) / 10) + noise).to_csv("slow.csv", index=False)
    fast = attitudes(np.arange(1000) / 40)
    fast.loc[901:950, ["a", "b"]] *= -1
    fast.to_csv("fast.csv", index=False)
    assert run("fit slow.csv --out m --quaternion a,b --context 32 --horizon 8").status == 0
    assert kaliko.load("m").quaternions == (("a", "b"),)
    table = table_of(run("forecast m fast.csv"))
    assert_allclose(table[["a", "b"]], attitudes(table.time)[["a", "b"]], atol=5)


def test_adapting_is_scored_beside_the_linear_baseline(run):
    faster = truth(np.arange(1500) * PERIOD * 1.7).assign(time=np.arange(1500) * PERIOD)
    faster[["heave", "roll"]] += np.random.default_rng(0).normal(0, 0.02, (1500, 2))
    faster.to_csv("faster.csv", index=False)
    scores = json.loads(run("evaluate model faster.csv --adapt --json").out)
    assert scores["model"]["mse"] < 0.3 * scores["linear"]["mse"]


def test_closed_pipe_is_quiet(run):
    reader, writer = os.pipe()
    os.close(reader)
    result = python("-m", "kaliko", "evaluate", "model", "log.csv", stdout=writer)
    os.close(writer)
    assert (result.returncode, result.stderr) == (141, "")


@pytest.mark.parametrize(
    ("line", "unloaded"),
    [
        ("--help", {"numpy", "pandas", "torch"}),
        ("fit log.csv --out model --horizon 999999999", {"torch"}),
    ],
)
def test_help_and_refusal_load_nothing_heavy(line, unloaded):
    result = python("-X", "importtime", "-m", "kaliko", *line.split(), stdout=subprocess.PIPE)
    loaded = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "kaliko.cli.parser" in loaded
    assert not loaded & unloaded
