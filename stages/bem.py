"""Find the RAOs: read the user's, or solve radiation and diffraction for a mesh or the barge."""

from pathlib import Path

import numpy as np

from kaliko.study.running.params import run_stage, section
from kaliko.study.scenario.ocean.barge import Barge, BemSettings
from kaliko.study.scenario.ocean.bem import box_hull, solve_raos
from kaliko.study.scenario.vessel.mesh import describe, mesh_hull
from kaliko.study.scenario.vessel.rao_files import read_raos
from kaliko.study.scenario.vessel.settings import Vessel


def main() -> None:
    vessel, barge = section("vessel", Vessel), section("barge", Barge)
    bem = section("bem", BemSettings)
    if vessel.raos:
        raos = read_raos(vessel)
    elif vessel.mesh:
        hull = mesh_hull(vessel, barge)
        print(describe(hull, bem.frequencies), flush=True)
        raos = solve_raos(hull, bem.omega, bem.both_sides)
    else:
        raos = solve_raos(box_hull(barge, bem.panel_size), bem.omega, np.unique(bem.headings))
    raos.save(Path("data/raos.npz"))


if __name__ == "__main__":
    run_stage(main)
