"""`kaliko watch` as a process of its own, on the loopback address."""

import json
import os
import queue
import socket
import subprocess
import sys
import threading
from contextlib import ExitStack
from pathlib import Path

import pytest

import kaliko

PATIENCE = 60  # s


class Watch:
    """A watch is a running command, whose lines and notes are collected as they come."""

    def __init__(self, *arguments, prelude=""):
        code = f"{prelude}\nfrom kaliko.cli.main import main\nraise SystemExit(main())"
        environment = {**os.environ, "PYTHONPATH": str(Path(kaliko.__file__).parents[1])}
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        command = [sys.executable, "-c", code, "watch", *map(str, arguments)]
        self.process = subprocess.Popen(command, env=environment, text=True, **pipes)
        self.lines, self.notes, self.seen = queue.Queue(), queue.Queue(), []
        for pipe, found in ((self.process.stdout, self.lines), (self.process.stderr, self.notes)):
            threading.Thread(target=lambda p=pipe, f=found: [*map(f.put, p)], daemon=True).start()

    def until(self, **wanted):
        """Return the first line that has these fields."""
        for _ in range(100_000):
            line = json.loads(self.lines.get(timeout=PATIENCE))
            self.seen.append(line)
            if wanted.items() <= line.items():
                return line
            assert sum(each["status"] == "no_data" for each in self.seen) < 20, line
        raise AssertionError(wanted)

    def until_note(self, text):
        while text not in (line := self.notes.get(timeout=PATIENCE)):
            pass
        return line

    def send(self, text):
        print(text, end="", file=self.process.stdin, flush=True)

    def stop(self):
        self.process.kill()
        self.process.wait()


@pytest.fixture
def start():
    def started(*arguments, **options):
        watch = Watch(*arguments, **options)
        stack.callback(watch.stop)
        return watch

    with ExitStack() as stack:
        yield started


@pytest.fixture(scope="session")
def vessel(linear, tmp_path_factory):
    path = tmp_path_factory.mktemp("live") / "vessel.kaliko"
    linear.save(path)
    return path


@pytest.fixture(scope="session")
def rows(log):
    """The lines of a feed that the model has not seen, without a header."""
    return log[2200:].to_csv(index=False, header=False).splitlines(keepends=True)


@pytest.fixture
def port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]
