"""Write the page of the comparison on the user's recording."""

from pathlib import Path

from kaliko.study.report.compare.page import write_comparison
from kaliko.study.running.params import run_stage


def main() -> None:
    write_comparison(Path("reports/recording"), Path("reports/compare"))


if __name__ == "__main__":
    run_stage(main)
