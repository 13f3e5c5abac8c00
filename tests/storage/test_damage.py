"""A file that has been changed is refused, whichever release wrote it."""

import io
import json
from pathlib import Path

import pytest

import kaliko
from kaliko import KalikoError
from kaliko.conventions import model_files

STORED = Path(__file__).with_name("stored")


def edited(content):
    """Yield the file with each array's type or shape changed, and its size kept."""
    length = int.from_bytes(content[:8], "little")
    listed = json.loads(content[8 : 8 + length])
    for name, entry in listed.items():
        if name == "__metadata__" or 0 in entry["shape"]:
            continue
        swapped = {"F64": "I64", "I64": "F64", "F32": "I32", "BOOL": "U8"}[entry["dtype"]]
        changes = [{"dtype": swapped}, {"shape": [*entry["shape"], 1]}]
        if entry["dtype"] == "F64" and entry["shape"]:
            changes.append({"dtype": "F32", "shape": [2 * entry["shape"][0], *entry["shape"][1:]]})
        for change in changes:
            header = json.dumps(listed | {name: entry | change}).encode()
            yield io.BytesIO(len(header).to_bytes(8, "little") + header + content[8 + length :])


@pytest.mark.parametrize(
    "name", ["format-1.kaliko", "format-1-kaliko.safetensors", "format-2.kaliko"]
)
def test_an_older_model_with_one_type_or_shape_changed(name):
    for file in edited((STORED / name).read_bytes()):
        with pytest.raises(KalikoError, match="damaged"):
            kaliko.load(file)


def test_an_older_stream_with_one_type_or_shape_changed():
    for file in edited((STORED / "format-2-stream.kaliko").read_bytes()):
        with pytest.raises(KalikoError):
            kaliko.resume(file)


def test_a_stream_with_one_type_or_shape_changed(linear):
    saved = io.BytesIO()
    linear.stream(adapt=True).save(saved)
    for file in edited(saved.getvalue()):
        with pytest.raises(KalikoError, match="checksum"):
            kaliko.load(file)


def test_a_newer_format_is_refused(linear, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(model_files, "FORMAT_VERSION", 99)
        linear.save(tmp_path / "newer")
    with pytest.raises(KalikoError, match="format version 99"):
        kaliko.load(tmp_path / "newer")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda pacer: pacer.pop("now"), "Pacer.now: missing"),
        (lambda pacer: pacer.update(later=1), "Pacer.later: unknown key"),
        (lambda pacer: pacer.update(taken="3"), "Pacer.taken: input should be a valid integer"),
    ],
)
def test_a_stream_whose_state_is_not_as_declared_is_refused(linear, tmp_path, change, message):
    linear.stream().save(tmp_path / "stream")
    arrays, header = model_files.read_arrays(tmp_path / "stream")
    change(header["stream"]["feed"]["pacer"])
    model_files.write_arrays(tmp_path / "stream", arrays, header)
    with pytest.raises(KalikoError, match=message):
        kaliko.resume(tmp_path / "stream")
