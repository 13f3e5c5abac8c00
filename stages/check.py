"""Validate every parameter."""

from pathlib import Path

from kaliko.conventions.files import write_text
from kaliko.study.pipeline.check import check_params
from kaliko.study.running.params import run_stage


def main(marker: str = "checked") -> None:
    check_params()
    write_text(Path("data", marker), "params.yaml is valid\n")


if __name__ == "__main__":
    run_stage(main)
