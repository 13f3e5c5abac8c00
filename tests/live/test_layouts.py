"""Whatever a file may look like, a feed may too."""

import gzip
import io
import json
import sys

import pytest
from numpy.testing import assert_allclose
from written_logs import COUNT, FRAME, LAYOUTS, saved

import kaliko
from kaliko.cli.main import main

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
