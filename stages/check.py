"""Validate every parameter."""

from pathlib import Path

from kaliko.core.files import write_text
from kaliko.core.params import run_stage
from kaliko.pipeline.check import check_params


def main() -> None:
    check_params()
    write_text(Path("data/checked"), "params.yaml is valid\n")


if __name__ == "__main__":
    run_stage(main)
