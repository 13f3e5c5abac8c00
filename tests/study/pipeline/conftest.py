import re
import shutil
import subprocess
from pathlib import Path

import pytest
from filelock import FileLock

from kaliko.study.pipeline.profiles import environment, lay_out, read_profile

PROJECT = Path(__file__).parents[3]

# Python runs this in every stage, since PYTHONPATH is src. It records the project code imported.
TRACER = """
import atexit, json, os, sys

@atexit.register
def record():
    files = [m.__file__ for name, m in sys.modules.items() if name.split(".")[0] == "kaliko"]
    with open(os.environ["IMPORT_LOG"], "a") as log:
        print(json.dumps({"command": " ".join(sys.argv), "files": files}), file=log)
"""

# After each stage, DVC takes seconds to parse the lock file that it has just written. With this it
# remembers what it wrote, and the file's content stays the same.
LOCK_MEMORY = """
if any(os.path.basename(word) == "dvc" for word in sys.orig_argv):
    import io
    from dvc.utils.serialize import _yaml

    parse, dump, written = _yaml.parse_yaml_for_update, _yaml._dump, {}

    def remember(data, stream):
        dump(data, text := io.StringIO())
        written.clear()
        written[text.getvalue()] = data
        stream.write(text.getvalue())

    _yaml._dump = remember
    _yaml.parse_yaml_for_update = lambda text, path: written.pop(text, None) or parse(text, path)
"""


class Workspace:
    """A git and DVC repository with the smoke profile's parameters."""

    def __init__(self, path):
        self.path, self.import_log = path, path.parent / "imports.jsonl"

    def run(self, command, check=True):
        env = environment() | {"KALIKO_WORKERS": "1", "IMPORT_LOG": str(self.import_log)}
        env.pop("PYTHONDONTWRITEBYTECODE", None)
        options = {"cwd": self.path, "env": env, "text": True, "stderr": subprocess.STDOUT}
        done = subprocess.run(command, shell=True, stdout=subprocess.PIPE, **options)
        assert not check or done.returncode == 0, done.stdout[-3000:]
        return done

    def stages_run_by(self, command):
        return set(re.findall(r"Running stage '(.+)':", self.run(command).stdout))

    def edit(self, name, old, new):
        text = (self.path / name).read_text()
        assert old in text
        (self.path / name).write_text(text.replace(old, new, 1))


@pytest.fixture(scope="session")
def project():
    return PROJECT


@pytest.fixture(scope="session")
def finished(tmp_path_factory, worker_id):
    """The smoke profile, run from nothing and committed. Tests leave it as it is."""
    base = tmp_path_factory.getbasetemp()
    shared = base if worker_id == "master" else base.parent  # by all of pytest's processes
    workspace = Workspace(shared / "smoke run/repo")
    with FileLock(shared / "smoke.lock"):
        if not workspace.path.exists():
            run_smoke(workspace)
    workspace.run("git rev-parse HEAD")  # fails if another process could not finish the run
    return workspace


def run_smoke(workspace):
    lay_out(PROJECT, read_profile(PROJECT, "smoke"), workspace.path)
    (workspace.path / "src/sitecustomize.py").write_text(TRACER + LOCK_MEMORY)
    shutil.copytree(PROJECT / "profiles", workspace.path / "profiles")
    shutil.copy(PROJECT / "Makefile", workspace.path)
    workspace.run("git config user.name test && git config user.email test@example.invalid")
    workspace.run("dvc repro && git add . && git commit --quiet --message smoke")


@pytest.fixture
def workspace(finished, tmp_path):
    return Workspace(shutil.copytree(finished.path, tmp_path / "repo"))
