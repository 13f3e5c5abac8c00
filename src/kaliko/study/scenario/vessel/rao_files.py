"""Reading RAOs from WAMIT's `.4` file, capytaine's NetCDF, or a CSV table."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from kaliko.conventions.errors import KalikoError
from kaliko.logs.formats import table_of
from kaliko.study.scenario.dataset.se3 import AXES
from kaliko.study.scenario.ocean.rao import Raos, check_circle
from kaliko.study.scenario.vessel.settings import Vessel

LEAST_FREQUENCIES = 4  # for a cubic spline
RAO_PARTS = (
    "added_mass",
    "radiation_damping",
    "excitation_force",
    "inertia_matrix",
    "hydrostatic_stiffness",
)


def read_raos(vessel: Vessel) -> Raos:
    """Return the RAOs of `vessel.raos` for all headings, about the centre of gravity."""
    path = vessel.raos
    assert path
    try:
        if (reader := READERS.get(path.suffix.lower())) is None:
            raise KalikoError("expected WAMIT's .4, capytaine's .nc, or a .csv table")
        raos = reader(path).mirrored()
        check_circle(raos.headings)
    except (KalikoError, OSError, ValueError) as error:
        raise KalikoError(f"vessel.raos: {path}: {' '.join(str(error).split())}") from None
    raos = raos._replace(response=raos.response / np.repeat([1, vessel.length_scale], 3))
    return raos.about(np.array(vessel.centre_of_gravity)) if vessel.centre_of_gravity else raos


def _wamit(path: Path) -> Raos:
    """Each line has a period, a heading, a mode, and the RAO as modulus, phase, real, imaginary."""
    text = path.read_text("utf-8-sig", errors="replace")
    text = re.sub(r"(?<=\d)(?=-\d{3}\b)", "E", text)  # Fortran drops the E from such exponents
    lines = [line.split() for line in text.splitlines() if line.strip()]
    if lines and lines[0][0].isalpha():  # WAMIT may write a line about the run first
        del lines[0]
    if not lines or {len(line) for line in lines} != {7}:
        raise KalikoError("expected seven numbers in each line, as WAMIT writes them")
    period, heading, mode, _, _, real, imaginary = np.array(lines, float).T
    if (modes := set(mode.astype(int).tolist())) != set(range(1, 7)):
        raise KalikoError(f"expected the modes 1 to 6 of one body, got {sorted(modes)}")
    keys = pd.DataFrame({"period": period, "heading": heading, "mode": mode})
    table = keys.assign(rao=real + 1j * imaginary).query("period > 0")
    if table.duplicated(["period", "heading", "mode"]).any():
        raise KalikoError("a period, heading and mode appear twice")
    wide = table.pivot(index=["period", "heading"], columns="mode", values="rao")
    periods, headings = np.array(wide.index.tolist()).T
    return _on_grid(2 * np.pi / periods, headings, wide.to_numpy(complex))


def _table(path: Path) -> Raos:
    """Each row has `omega` or `period`, `heading`, and each axis's amplitude and phase."""
    table = table_of(path.read_bytes()).dropna(how="all")
    table.columns = [re.sub(r"\W+", "_", str(name).strip().lower()) for name in table]
    frequency = "period" if "period" in table and "omega" not in table else "omega"
    amplitudes, phases = ([f"{axis}_{part}" for axis in AXES] for part in ("amplitude", "phase"))
    wanted = [frequency, "heading", *amplitudes, *phases]
    if missing := [name for name in wanted if name not in table]:
        raise KalikoError(f"there is no column {missing[0]!r}; docs/vessel.md describes the table")
    cells, table = table[wanted], table[wanted].apply(pd.to_numeric, errors="coerce")
    if len(bad := np.argwhere(~np.isfinite(table.to_numpy(float)))):
        row, column = bad[0]
        raise KalikoError(f"row {row + 1} has {cells.iloc[row, column]} for {wanted[column]}")
    if not (table[frequency] > 0).all():
        raise KalikoError(f"every {frequency} must be a positive number")
    if 0 < abs(table[phases].to_numpy()).max(initial=0) <= 2 * np.pi + 1e-3:
        raise KalikoError("the phases seem to be in radians; give them in degrees")
    omega = table.omega if frequency == "omega" else 2 * np.pi / table.period
    response = table[amplitudes].to_numpy() * np.exp(1j * np.radians(table[phases].to_numpy()))
    return _on_grid(omega.to_numpy(), table.heading.to_numpy(), response)


def _capytaine(path: Path) -> Raos:
    """The file holds `RAO`, or what it follows from. Its time factor is e^{−iωt}."""
    import xarray as xr  # slow to import, as is capytaine
    from capytaine.io.xarray import merge_complex_values
    from capytaine.post_pro import rao

    solved = merge_complex_values(xr.load_dataset(path, engine="netcdf4"))
    if "omega" not in solved.coords or "wave_direction" not in solved.coords:
        raise KalikoError("it has no omega and wave_direction, so it is no result of capytaine")
    if np.any(solved.coords.get("forward_speed", 0)):
        raise KalikoError("it has a forward speed, and the simulated vessel lies still")
    if solved.omega.ndim:
        solved = solved.isel({solved.omega.dims[0]: np.isfinite(solved.omega) & (solved.omega > 0)})
    stored = next((solved[name] for name in ("RAO", "rao") if name in solved), None)
    if stored is None and (missing := [name for name in RAO_PARTS if name not in solved]):
        raise KalikoError(f"it has no RAO, and no {missing[0]} from which to find it")
    found = rao(solved) if stored is None else stored
    dofs = [str(dof).lower() for dof in found.radiating_dof.to_numpy()]
    if sorted(dofs) != sorted(AXES):
        raise KalikoError(f"expected the six motions of one rigid body, got {', '.join(dofs)}")
    found = found.isel(radiating_dof=[dofs.index(axis) for axis in AXES])
    rows = found.stack(row=[name for name in found.dims if name != "radiating_dof"])
    omega, angle = (
        np.broadcast_to(rows[name], rows.sizes["row"]) for name in ("omega", "wave_direction")
    )
    raos = _on_grid(omega, np.degrees(angle), rows.to_numpy().T.conj())
    if "rotation_center" not in solved.coords:
        return raos
    raos = raos._replace(point=solved.rotation_center.to_numpy().ravel()).mirrored()
    return raos.about(np.ravel(solved.coords.get("center_of_mass", raos.point)))


def _on_grid(omega: np.ndarray, headings: np.ndarray, response: np.ndarray) -> Raos:
    """Sort rows (row, axis) by heading and frequency. 360° may repeat 0°, and −180° may 180°."""
    if not (np.isfinite(response).all() and np.isfinite(headings).all()):
        raise KalikoError("a value is missing, or is not finite")
    if pd.DataFrame({"omega": omega, "heading": headings}).duplicated().any():
        raise KalikoError("a frequency and heading appear twice; give one speed, depth and loading")
    if len(headings) and 0 < np.ptp(headings) <= 2 * np.pi + 1e-3:
        raise KalikoError("the headings seem to be in radians; give them in degrees")
    frequencies, column = np.unique(omega, return_inverse=True)
    directions, row = np.unique(headings.round(2) % 360, return_inverse=True)
    if len(frequencies) < LEAST_FREQUENCIES:
        raise KalikoError(f"{len(frequencies)} frequencies are too few; give {LEAST_FREQUENCIES}")
    grid = np.full((len(directions), len(frequencies), len(AXES)), np.nan, complex)
    grid[row, column] = response
    if len(holes := np.argwhere(np.isnan(grid))):
        heading, frequency = directions[holes[0, 0]], frequencies[holes[0, 1]]
        raise KalikoError(f"there is no value for {heading:g}° at {frequency:.4g} rad/s")
    return Raos(frequencies, directions, grid)


READERS: dict[str, Callable[[Path], Raos]] = {".4": _wamit, ".nc": _capytaine, ".csv": _table}
