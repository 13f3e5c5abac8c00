"""`kaliko watch` as a process: its delay from UDP to five browsers, and its memory in a replay."""

import json
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

import numpy as np
import pandas as pd
import psutil
from playwright.sync_api import sync_playwright

import kaliko
from benchmarks.speed import motion

HOST = "127.0.0.1"
CHANNELS = ["surge", "sway", "heave", "roll", "pitch", "yaw"]
RATE, WAVE_PERIOD = 100, 8  # Hz and s
TRAINED, SENT, REPLAYED = 60_000, 3000, 1_000_000  # samples
BROWSERS, DEADLINE = 5, 0.05  # and s

# Each page also follows `/events`, which has every verdict.
# An event's id is the time at which it left the server, by the clock that all processes share.
_LOG_EVENTS = """
window.departures = [];
new EventSource("events").onmessage = ({ data, lastEventId }) =>
  departures.push([JSON.parse(data).sample, Number(lastEventId)]);
"""
_OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


def vessel(samples: int, model: Path) -> pd.DataFrame:
    """Fit and save a default model, and return so many of the samples that follow."""
    log = pd.DataFrame(motion(TRAINED + samples, 6, RATE * WAVE_PERIOD).round(5), columns=CHANNELS)
    log.insert(0, "time", np.arange(len(log)) / RATE)
    kaliko.fit(log[:TRAINED], progress=False).save(model)
    return log[TRAINED:]


def free_port(kind: socket.SocketKind) -> int:
    with socket.socket(type=kind) as probe:
        probe.bind((HOST, 0))
        return int(probe.getsockname()[1])


@contextmanager
def watch(
    model: Path, options: list[str], output: IO[str] | int
) -> Iterator[tuple[psutil.Popen, str]]:
    """Start `kaliko watch` with a limit and a page, and yield the process and the page's URL."""
    command = [sys.executable, "-m", "kaliko", "watch", str(model), *options]
    command += ["--serve", str(free_port(socket.SOCK_STREAM)), "--limit", "heave=-2:2"]
    with psutil.Popen(command, stdout=output, stderr=subprocess.PIPE, text=True) as process:
        try:
            if not (first := process.stderr.readline()).startswith("serving"):
                raise kaliko.KalikoError(f"kaliko watch did not start: {first}")
            yield process, first.split()[1]
        finally:
            with suppress(psutil.NoSuchProcess):
                process.terminate()


def send(lines: list[str], port: int) -> np.ndarray:
    """Send a datagram for each line, at the sample rate, and return the times of sending."""
    times, began = [], time.monotonic()
    with socket.socket(type=socket.SOCK_DGRAM) as sensor:
        for count, line in enumerate(lines):
            time.sleep(max(began + count / RATE - time.monotonic(), 0))
            times.append(time.monotonic())
            sensor.sendto(line.encode(), (HOST, port))
    return np.array(times)


def delays(sent: np.ndarray, departures: list[list[float]]) -> np.ndarray:
    """Return each sample's delay on one page. That of a skipped forecast is infinite."""
    first = dict(reversed([(int(sample), left) for sample, left in departures]))
    return np.array([first.get(sample, np.inf) for sample in range(1, len(sent) + 1)]) - sent


def processor_times(process: psutil.Process) -> np.ndarray:
    """Return the seconds used by this process, and by all that are no part of the benchmark.

    Those include what a virtual machine's host has taken for others.
    """
    machine, benchmark = psutil.cpu_times(), psutil.Process()
    ours = sum(sum(each.cpu_times()[:2]) for each in [benchmark, *benchmark.children(True)])
    stolen = getattr(machine, "steal", 0.0)
    return np.array([sum(process.cpu_times()[:2]), machine.user + machine.system + stolen - ours])


def network() -> dict[str, float]:
    """The rows have no time, so the last forecast's count of samples shows any that were lost."""
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        model, output = Path(folder, "model"), Path(folder, "forecasts.jsonl")
        rows = vessel(SENT, model)[CHANNELS].to_csv(index=False, header=False)
        port = free_port(socket.SOCK_DGRAM)
        chromium = shutil.which("chromium") or shutil.which("chromium-browser")
        browser = playwright.chromium.launch(executable_path=chromium, args=_OFFLINE)
        with (
            output.open("w") as file,
            watch(model, ["--from", f"udp://{HOST}:{port}"], file) as (process, url),
        ):
            pages = [browser.new_page() for _ in range(BROWSERS)]
            for page in pages:
                page.add_init_script(_LOG_EVENTS)
                page.goto(url)
            time.sleep(2)
            before = processor_times(process)
            sent = send(rows.splitlines(keepends=True), port)
            own, others = processor_times(process) - before
            time.sleep(3)
            found = np.concatenate([delays(sent, page.evaluate("departures")) for page in pages])
        taken = json.loads(output.read_text().splitlines()[-1])["sample"]
    median, p99 = 1000 * np.percentile(found[np.isfinite(found)], [50, 99])
    return {
        "lost": SENT - taken,
        "in_time_percent": 100 * np.mean(found <= DEADLINE),
        "skipped_percent": 100 * np.mean(np.isinf(found)),
        "delay_median_ms": median,
        "delay_p99_ms": p99,
        "processor_ms": 1000 * own / SENT,
        "other_cores": max(others, 0) * RATE / SENT,
    }


def replay() -> dict[str, float]:
    """Read the resident memory after each tenth of the rows."""
    with tempfile.TemporaryDirectory() as folder:
        model, log, sizes = Path(folder, "model"), Path(folder, "log.csv"), []
        # The extra rows keep the process alive for the last reading.
        vessel(REPLAYED + 10_000, model).to_csv(log, index=False)
        options = ["--from", str(log), "--speed", "1e6", "--every", "500"]
        with watch(model, options, subprocess.PIPE) as (process, _):
            for line in process.stdout:
                if json.loads(line)["sample"] % (REPLAYED // 10) == 0:
                    sizes.append(process.memory_info().rss / 2**20)
    if len(sizes) != 10:
        raise kaliko.KalikoError("the replay ended early")
    return {"first_mb": sizes[0], "last_mb": sizes[-1], "largest_mb": max(sizes)}
