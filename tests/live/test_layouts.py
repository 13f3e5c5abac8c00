"""Whatever a file may look like, a feed may too."""

import gzip
import io
import json
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from written_logs import COUNT, FRAME, LAYOUTS, saved

import kaliko
from kaliko.cli.main import main
from kaliko.live.lines import LineReader
from kaliko.live.stamps import Stamps

NEED_HINDSIGHT = ("newest first", "a wrong last stamp", "a preamble of numbers")
CONTENTS = {name: text.encode() for name, text in LAYOUTS.items() if name not in NEED_HINDSIGHT} | {
    "UTF-16": FRAME.to_csv(index=False).encode("utf-16"),
    "gzip": gzip.compress(FRAME.to_csv(index=False).encode()),
    "Parquet": saved(FRAME.to_parquet),
}


@pytest.mark.parametrize("content", CONTENTS.values(), ids=CONTENTS)
def test_watch_takes_the_file_that_fit_took(content, tmp_path, monkeypatch, capsys):
    (tmp_path / "log").write_bytes(content)
    model = kaliko.fit(tmp_path / "log", context=8, method="linear", progress=False)
    model.save(tmp_path / "model")
    stream = model.stream()
    for sample in kaliko.read(tmp_path / "log")[list(model.columns)].to_numpy():
        stream.update(sample)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
    assert not main(["watch", str(tmp_path / "model")])
    last = json.loads(capsys.readouterr().out.splitlines()[-1])
    assert last["sample"] == COUNT and ("time" in last) == bool(model.time_column)
    assert_allclose([*last["mean"].values()], stream.forecast().mean.T, atol=1e-3)


def taken(lines):
    return [*LineReader(["heave", "roll"], "time", None).read(lines, last=True)]


@pytest.mark.parametrize(
    "layout",
    ["%d/%m/%Y %T", "%m/%d/%Y %T", "%d-%m-%y %T.%f", "%m/%d/%Y %I:%M:%S %p", "%d/%m/%Y,%T"],
)
@pytest.mark.parametrize("day", ["2024-03-31", "2024-04-05", "2024-04-12"])
def test_dates_with_the_day_or_the_month_first_run_through_midnight(layout, day):
    times = pd.date_range(f"{day} 23:59:25", periods=38, freq="s")
    header = "date,time,heave,roll" if "," in layout else "time,heave,roll"
    stamps = Stamps("time", 1)
    rows = taken([header, *(f"{time:{layout}},0.5,1.5" for time in times)])
    seconds = [stamps.read(row.time, np.nan) for row in rows]
    assert_allclose(np.diff(seconds), [1] * 37)
    assert stamps.written(seconds[-1]) == times[-1].isoformat()


@pytest.mark.parametrize("header", [[], ["time,heave,roll"]])
def test_a_failed_formula_is_a_missing_value(header):
    rows = taken([*header, "0,#DIV/0!,1.5", "1,0.5,#VALUE!", "2,0.5,1.5"])
    assert_allclose([row.values for row in rows], [[np.nan, 1.5], [0.5, np.nan], [0.5, 1.5]])


def test_a_bad_first_row_gets_its_note(caplog):
    assert len(taken(["time,heave,roll", "0,oops,1.5", "1,0.5,1.5"])) == 1
    assert "line 2 is skipped: 'heave' is 'oops'" in caplog.text


def test_json_objects_may_each_hold_one_topic():
    rows = taken(['{"heave": 1}', '{"roll": 2}', '{"wind": 3}', '{"heave": 4}'])
    assert_allclose([row.values for row in rows], [[np.nan, 2], [4, np.nan]])


def test_watch_takes_a_bad_flag(vessel, monkeypatch, capsys):
    feed = "".join(f":0A0012 {n % 7:5}{'FH'[n > 4]}{n % 5:5} {n % 3:5}\n" for n in range(150))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(feed.encode())))
    assert not main(["watch", str(vessel), "--bad-flag", "tss1=H", "--every", "150"])
    assert json.loads(capsys.readouterr().out)["status"] == "no_data"
