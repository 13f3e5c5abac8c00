"""`make bench`: measure, and write `reports/benchmarks.json` and `docs/performance.md`.

    python -m benchmarks.run [PART ...]

If parts are named, the others keep their figures.
"""

import json
import os
import platform
import subprocess
import sys
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from string import Template
from typing import Any

import pandas as pd
import torch

from benchmarks.gpu import gpu_step
from benchmarks.latency import stream_forecast, train_step
from benchmarks.library import long_stream, reading
from benchmarks.live import network, replay
from benchmarks.scaling import scaling
from benchmarks.speed import ONE_THREAD
from kaliko.conventions.files import write_json, write_text
from kaliko.conventions.threads import one_thread
from kaliko.study.report.metrics.labels import label
from kaliko.study.report.table import Table, number
from kaliko.study.running.params import lookup

RESULTS = Path("reports/benchmarks.json")
LONGEST = 5  # stages that the page lists


def hardware() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    names = [line.partition(": ")[2] for line in lines if line.startswith("model name")]
    return (
        f"{names[0] if names else platform.processor()}, {os.cpu_count()} logical cores, "
        f"{platform.system()}, Python {platform.python_version()}, torch {torch.__version__}"
        + (f", {torch.cuda.get_device_name()}" if torch.cuda.is_available() else "")
    )


def speed() -> Any:
    """It runs in a fresh process, whose children do not inherit the memory that torch takes."""
    command = [sys.executable, "-m", "benchmarks.speed"]
    return json.loads(subprocess.check_output(command, env=os.environ | ONE_THREAD))


def dynamax() -> dict[str, float] | None:
    if not find_spec("dynamax"):
        return None
    os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false"  # its pool can deadlock
    from benchmarks.against_dynamax import against_dynamax

    return against_dynamax()


# Those of `kaliko watch` come first, since they may use every core.
WATCH_PARTS: dict[str, Callable[[], Any]] = {"network": network, "replay": replay}
PARTS = WATCH_PARTS | {
    "speed": speed,
    "scaling": scaling,
    "train_step_ms": train_step,
    "gpu_step": gpu_step,
    "stream_forecast_ms": stream_forecast,
    "reading": reading,
    "long_stream": long_stream,
    "dynamax": dynamax,
}


def measure(names: list[str]) -> dict[str, Any]:
    found = {}
    for name in filter(names.__contains__, PARTS):
        print(f"measuring {name}", file=sys.stderr)
        if name not in WATCH_PARTS and sys.platform == "linux":  # all threads get one core
            os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
        with one_thread():
            found[name] = PARTS[name]()
    return dict(json.loads(json.dumps(found), parse_float=lambda text: float(f"{float(text):.4g}")))


def _gpu(found: dict[str, dict[str, float]] | None) -> str:
    if not found:
        return "The machine of this run had no GPU, so there are no figures."
    rows = [
        {
            "Model": label(name),
            "One core, ms": number(row["cpu_ms"]),
            "GPU, ms": number(row["cuda_ms"]),
            "Times as fast": number(row["cpu_ms"] / row["cuda_ms"]),
            "Gradient's error": f"{row['gradient_error']:.0e}",
        }
        for name, row in found.items()
    ]
    return Table(rows).markdown().rstrip()


def page(found: dict[str, Any]) -> str:
    step, stream, other = found["train_step_ms"], found["stream_forecast_ms"], found.get("dynamax")
    stages = pd.read_csv("reports/stage_times.csv")
    groups = stages.groupby(stages.stage.str.partition("@")[0], sort=False)
    by_stage = [
        {
            "Stage": str(name),
            "Minutes": f"{rows.seconds.sum() / 60:.1f}",
            "Peak memory, GB": f"{rows.peak_gb.max():.1f}",
        }
        for name, rows in sorted(groups, key=lambda group: -group[1].seconds.sum())[:LONGEST]
    ]
    sizes = [
        {
            "Data": label(name),
            "Dataset, s": number(row["dataset_s"]),
            "Training, s": number(row["training_s"]),
            "Peak memory, MB": number(row["peak_mb"]),
        }
        for name, row in found["scaling"].items()
    ]
    machines = [
        {"Parts": ", ".join(p for p in PARTS if found["hardware"][p] == name), "Hardware": name}
        for name in dict.fromkeys(found["hardware"][part] for part in PARTS)
    ]
    model, live = lookup("model"), found["network"]
    figures = step | stream | found["speed"] | live | found["reading"] | found["replay"]
    return Template(Path(__file__).with_name("performance.md").read_text("utf-8")).substitute(
        {key: number(value) for key, value in figures.items()},
        hardware=Table(machines).markdown(),
        step_ratio=f"{step['reference'] / step['fast']:.0f}",
        stream_ratio=f"{stream['refilter'] / stream['median']:.1f}",
        dynamax=(
            f"It takes {number(other['dynamax_ms'])} ms, and ours {number(other['kaliko_ms'])} ms. "
            f"The filtered means differ by at most {other['filter_difference']:.0e}, and the "
            f"smoothed ones by {other['smoother_difference']:.0e}."
            if other
            else "It was not installed for this run."
        ),
        gpu=_gpu(found["gpu_step"]),
        scaling=Table(sizes).markdown(),
        minutes=f"{stages.seconds.sum() / 60:.0f}",
        stages=Table(by_stage).markdown(),
        sizes=f"n_z {model['n_delays']}, n_x {model['chunk']} and d_z {model['latent']}",
        read_ratio=f"{found['reading']['kaliko_s'] / found['reading']['pandas_s']:.1f}",
        growth=f"{found['long_stream']['growth_mb']:.1f}",
        lost=live["lost"],
        in_time_percent=f"{live['in_time_percent']:.1f}",
        skipped_percent=f"{live['skipped_percent']:.1f}",
    )


def main(names: list[str]) -> None:
    if unknown := [name for name in names if name not in PARTS]:
        sys.exit(f"there is no part {unknown[0]!r}; choose from {', '.join(PARTS)}")
    found = json.loads(RESULTS.read_text()) if names else {"hardware": {}}
    found |= measure(names or [*PARTS])
    found["hardware"] |= dict.fromkeys(names or PARTS, hardware())
    write_json(RESULTS, found)
    write_text(Path("docs/performance.md"), page(found))


if __name__ == "__main__":
    main(sys.argv[1:])
