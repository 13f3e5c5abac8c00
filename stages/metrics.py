"""Summarise committed results: those that are named, or else all that have been run."""

from pathlib import Path

from kaliko.conventions.files import write_json
from kaliko.study.report.metrics.results import Results
from kaliko.study.report.metrics.summaries import available, compute
from kaliko.study.running.params import run_stage


def main(*names: str) -> None:
    results = Results(Path("reports"))
    for name in names or available(results):
        write_json(Path(f"reports/metrics/{name}.json"), compute(results, name))


if __name__ == "__main__":
    run_stage(main)
