"""The tanker's mesh against WAMIT's RAOs, and NDBC's spectra against its own summary.

    python -m benchmarks.vessel FOLDER

FOLDER holds `tanker/` and `ndbc_41010/`; docs/vessel.md names their sources, and gets the results.
"""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.pages import fill
from kaliko.conventions.files import write_json
from kaliko.study.report.table import Table
from kaliko.study.running.params import run_stage, section
from kaliko.study.scenario.dataset.se3 import AXES
from kaliko.study.scenario.ocean.barge import Barge
from kaliko.study.scenario.ocean.bem import hydrodynamics, respond
from kaliko.study.scenario.ocean.real_seas import HEADINGS
from kaliko.study.scenario.site.spectra import Site, read_spectra
from kaliko.study.scenario.vessel.mesh import describe, mesh_hull
from kaliko.study.scenario.vessel.rao_files import read_raos
from kaliko.study.scenario.vessel.settings import Vessel

PERIODS = (7, 20)  # s
CENTRE, GYRATION = (3.93, 0.0, 2.5), (16.835, 63.790, 66.304)  # m; both follow from tanker.frc


def loadings(folder: Path) -> dict[str, Vessel]:
    """WAMIT was given a mass matrix that lacks the sway–yaw coupling of its centre."""
    lines = (folder / "tanker.frc").read_text().splitlines()
    matrix, damping = np.loadtxt(lines[5:11]), tuple(np.loadtxt(lines[12:18]).diagonal())
    vessel = partial(Vessel, mesh=folder / "tanker.gdf", centre_of_gravity=CENTRE, damping=damping)
    return {
        "WAMIT's mass matrix": vessel(mass_matrix=matrix.tolist()),
        "Mass and radii of gyration": vessel(mass=matrix[0, 0], gyration=GYRATION),
    }


def tanker(folder: Path) -> dict[str, dict[str, float]]:
    """Return each axis's largest complex difference from WAMIT, over the headings and periods.

    A difference is a share of that period's largest RAO, since some headings give none at all.
    """
    wamit = read_raos(Vessel(raos=folder / "tanker.4", centre_of_gravity=CENTRE))
    chosen = (wamit.omega >= 2 * np.pi / PERIODS[1]) & (wamit.omega <= 2 * np.pi / PERIODS[0])
    waves, theirs = (wamit.omega[chosen], wamit.headings), wamit.response[:, chosen]
    found, forces = {}, None
    for name, vessel in loadings(folder).items():
        hull = mesh_hull(vessel, section("barge", Barge))
        print(describe(hull, chosen.sum()), flush=True)
        forces = forces or hydrodynamics(hull, *waves)
        errors = abs(respond(hull, *waves, forces).response - theirs).max(0) / abs(theirs).max(0)
        found[name] = dict(zip(AXES, errors.max(0).round(5), strict=True))
    return found


def buoy(folder: Path) -> dict[str, float]:
    """Return the median differences from NDBC's summary of the same hours."""
    site = Site(spectra=folder / "41010.data_spec", bow=70)
    summary = pd.read_csv(folder / "41010.spec", sep=r"\s+", skiprows=[1], na_values="MM")
    dates = summary.iloc[:, :4].set_axis(["year", "month", "day", "hour"], axis=1)
    summary = summary.set_index(pd.to_datetime(dates))
    spectra = read_spectra(site)
    summary = summary[~summary.index.duplicated()].reindex(spectra.time.dt.floor("h"))
    peaks = [row.density.reshape(len(row.omega), -1) for row in spectra.itertuples()]
    at_peak = np.array([density[density.sum(1).argmax()] for density in peaks])
    heading = np.angle(at_peak @ np.exp(1j * np.radians(HEADINGS)), deg=True)
    turn = heading - site.heading_of(summary.MWD.to_numpy())
    return {
        "spectra": int(summary.WVHT.count()),
        "hs": np.nanmedian(abs(spectra.hs.to_numpy() / summary.WVHT.to_numpy() - 1)),
        "direction": np.nanmedian(abs((turn + 180) % 360 - 180)),
    }


def main(folder: str) -> None:
    site, mesh = buoy(Path(folder, "ndbc_41010")), tanker(Path(folder, "tanker"))
    write_json(Path("reports/vessel.json"), {"tanker": mesh, "ndbc_41010": site})
    rows = [
        {"Given": name} | {axis.capitalize(): f"{error:.1%}" for axis, error in errors.items()}
        for name, errors in mesh.items()
    ]
    tables = {
        "tanker": Table(rows).markdown(),
        "buoy": f"Over {site['spectra']} spectra, the median difference is {site['hs']:.1%} in Hs, "
        f"and {site['direction']:.1f}° in the direction at the peak.",
    }
    fill(Path("docs/vessel.md"), tables)


if __name__ == "__main__":
    run_stage(main)
