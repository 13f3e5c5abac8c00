"""Summarise committed results: open_loop, mixed_seas, ablations or control."""

from pathlib import Path

from kaliko.core.files import write_json
from kaliko.core.params import run_stage
from kaliko.report.metrics import compute
from kaliko.report.results import Results


def main(*names: str) -> None:
    for name in names:
        write_json(Path(f"reports/metrics/{name}.json"), compute(Results(Path("reports")), name))


if __name__ == "__main__":
    run_stage(main)
