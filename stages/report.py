"""Make the tables, the figures and reports/README.md from committed results."""

from pathlib import Path

from kaliko.study.report.page import write_report
from kaliko.study.running.params import run_stage


def main() -> None:
    write_report(Path("reports"))
    print("The report is reports/README.md.")


if __name__ == "__main__":
    run_stage(main)
