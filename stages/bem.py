"""Solve radiation and diffraction for the barge."""

from pathlib import Path

from kaliko.core.params import run_stage, section
from kaliko.ocean.barge import Barge, BemSettings
from kaliko.ocean.bem import solve_raos


def main() -> None:
    solve_raos(section("barge", Barge), section("bem", BemSettings)).save(Path("data/raos.npz"))


if __name__ == "__main__":
    run_stage(main)
