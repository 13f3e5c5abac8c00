import resource
import shutil
import subprocess
import sys

import pytest

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.files import atomic, write_text
from kaliko.conventions.settings import Window
from kaliko.study.running.params import read_params


def test_a_write_that_runs_out_of_room_keeps_the_old_file(tmp_path):
    path = tmp_path / "result.txt"
    path.write_text("old")
    code = (
        "import pathlib; from kaliko.conventions import files;"
        "from kaliko.study.running import params;"
        "params.run_stage(lambda path: files.write_text(pathlib.Path(path), 'x' * 100_000))"
    )
    done = subprocess.run(
        [sys.executable, "-B", "-c", code, path],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096)),
        capture_output=True,
        text=True,
    )
    assert done.stderr == f"error: cannot write {path}: File too large\n"
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_a_save_removes_what_a_killed_one_left_and_no_other(tmp_path):
    code = (
        "import pathlib, sys; from kaliko.conventions.files import atomic\n"
        "with atomic(pathlib.Path(sys.argv[1])) as scratch:\n"
        "    scratch.write_text('part'); print(flush=True); input()"
    )
    path, pipes = tmp_path / "model", {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code, path], **pipes) as writer:
        writer.stdout.readline()
        write_text(path, "while the other writes")
        writer.kill()
    write_text(tmp_path / "another", "")
    assert len([*tmp_path.glob(".partial-*")]) == 1
    with atomic(path) as scratch:
        scratch.write_text("outer")
        write_text(path, "inner")
    assert not [*tmp_path.glob(".partial-*")] and path.read_text() == "outer"


def test_unbuffered_output_that_runs_out_of_room_is_an_error(tmp_path):
    with (tmp_path / "out").open("w") as out:
        done = subprocess.run(
            [sys.executable, "-Bu", "-c", "from kaliko.cli.standard import *; write('x' * 9000)"],
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096)),
            stdout=out,
            stderr=subprocess.PIPE,
        )
    assert done.returncode and b"cannot write to standard output: File too large" in done.stderr


def test_a_number_as_dvc_writes_it_is_a_number(tmp_path):
    (tmp_path / "params.yaml").write_text("rate: 2e-05")
    assert read_params(tmp_path / "params.yaml") == {"rate": 0.00002}


@pytest.mark.parametrize("value", [0, 1.5, "8", True, None])
def test_a_bad_value_is_named(value):
    with pytest.raises(KalikoError, match=r"^window\.horizon: "):
        Window.parse({"context": 4, "horizon": value}, "window")


def test_a_full_disk_leaves_no_part_of_a_dataset(tmp_path):
    private = ["unshare", "--map-root-user", "--mount", "sh", "-c"]
    mount = f"mount -t tmpfs -o size=64k none {tmp_path}"
    if not shutil.which("unshare") or subprocess.run([*private, mount]).returncode:
        pytest.skip("this user cannot mount a small private disk")
    code = (
        "import pathlib, numpy as np; from kaliko.study.running.params import run_stage;"
        "from kaliko.study.scenario.dataset.parquet import *; x = np.random.rand(9, 9000, 6);"
        "run_stage(lambda p: write_dataset(pathlib.Path(p), [Split('a', range(9), x, x, 1)], 1))"
    )
    script = f'{mount}; "$0" -c "$1" {tmp_path}/set.parquet; ls -A {tmp_path}'
    done = subprocess.run([*private, script, sys.executable, code], capture_output=True, text=True)
    assert done.stderr == f"error: cannot write {tmp_path}/set.parquet: No space left on device\n"
    assert done.stdout == ""


def test_a_link_is_written_through_and_permissions_are_kept(tmp_path):
    private, link = tmp_path / "private", tmp_path / "link"
    private.touch(mode=0o600)
    link.symlink_to(private)
    write_text(link, "new")
    assert (private.read_text(), private.stat().st_mode & 0o777) == ("new", 0o600)
