"""Solve radiation and diffraction for the barge."""

from pathlib import Path

from kaliko.study.ocean.barge import Barge, BemSettings
from kaliko.study.ocean.bem import solve_raos
from kaliko.study.running.params import run_stage, section


def main() -> None:
    solve_raos(section("barge", Barge), section("bem", BemSettings)).save(Path("data/raos.npz"))


if __name__ == "__main__":
    run_stage(main)
