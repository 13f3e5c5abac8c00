"""Summarise committed results: open_loop, mixed_seas, ablations or control."""

from pathlib import Path

from kaliko.conventions.files import write_json
from kaliko.study.metrics.results import Results
from kaliko.study.metrics.summaries import compute
from kaliko.study.running.params import run_stage


def main(*names: str) -> None:
    for name in names:
        write_json(Path(f"reports/metrics/{name}.json"), compute(Results(Path("reports")), name))


if __name__ == "__main__":
    run_stage(main)
