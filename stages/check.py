"""Validate every parameter; or, for `checked_files`, those that go with the user's files."""

from pathlib import Path

from kaliko.conventions.files import write_text
from kaliko.study.pipeline.check import check_params, check_users_part
from kaliko.study.running.params import run_stage


def main(marker: str = "checked") -> None:
    (check_params if marker == "checked" else check_users_part)()
    write_text(Path("data", marker), "params.yaml is valid\n")


if __name__ == "__main__":
    run_stage(main)
