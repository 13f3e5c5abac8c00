"""Summarise committed results: those that are named, or else all that have been run."""

from pathlib import Path

from kaliko.conventions.files import write_csv, write_json
from kaliko.study.report.metrics.results import NoResultsError, Results
from kaliko.study.report.metrics.screen import HEADLINES, plots
from kaliko.study.report.metrics.summaries import available, compute
from kaliko.study.running.params import run_stage


def summarise(results: Results, name: str) -> None:
    write_json(Path(f"reports/metrics/{name}.json"), metrics := compute(results, name))
    if headline := HEADLINES.get(name):
        write_json(headline.file, headline.of(metrics))
    for plot, table in plots(results, name).items():
        write_csv(Path(f"reports/plots/{plot}.csv"), table)


def main(*names: str) -> None:
    results = Results(Path("reports"))
    for name in names or available(results):
        try:
            summarise(results, name)
        except NoResultsError as error:
            if names:
                raise
            print(f"{name} is left as it was: {error}")


if __name__ == "__main__":
    run_stage(main)
