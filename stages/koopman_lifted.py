"""Fit the library's lifted engine to the test systems, and measure it as KALIKO is measured."""

from functools import partial
from pathlib import Path

import pandas as pd

from kaliko.conventions.files import write_csv
from kaliko.study.koopman.equations import SYSTEMS
from kaliko.study.koopman.lifted import analyse_lifted
from kaliko.study.koopman.settings import KoopmanSettings
from kaliko.study.running.parallel import parallel_map
from kaliko.study.running.params import run_stage, section


def main() -> None:
    folder, task = (
        Path("reports/results/lifted"),
        partial(analyse_lifted, section("koopman", KoopmanSettings)),
    )
    found = dict(zip(SYSTEMS, parallel_map(task, SYSTEMS, "systems"), strict=True))
    for system, findings in found.items():
        if "plane" in findings.tables:
            write_csv(folder / f"{system}.csv", findings.tables["plane"])
    figures = [{"system": system, **findings.figures} for system, findings in found.items()]
    write_csv(folder / "figures.csv", pd.DataFrame(figures))


if __name__ == "__main__":
    run_stage(main)
