"""Make sure that the files named in the parameters exist."""

from pathlib import Path

from kaliko.conventions.files import write_text
from kaliko.conventions.settings import Settings
from kaliko.study.running.params import INPUT_FILES, InputFile, lookup, run_stage


class Paths(Settings):
    raos: InputFile = None
    mesh: InputFile = None
    spectra: InputFile = None
    log: InputFile = None


def main() -> None:
    for block, key in INPUT_FILES:
        Paths.parse({key: lookup(f"{block}.{key}")}, block)
    write_text(Path("data/checked_paths"), "The files exist.\n")


if __name__ == "__main__":
    run_stage(main)
