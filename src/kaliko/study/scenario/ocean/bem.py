"""Radiation and diffraction by the boundary element method, and the equation of motion."""

import math
from functools import partial
from typing import NamedTuple

import capytaine as cpt
import numpy as np
import xarray as xr

from kaliko.conventions.forecaster import Array
from kaliko.study.scenario.ocean.barge import Barge
from kaliko.study.scenario.ocean.rao import GRAVITY, Raos

DOFS = ["Surge", "Sway", "Heave", "Roll", "Pitch", "Yaw"]
ROLL = DOFS.index("Roll")


class Hydrodynamics(NamedTuple):
    """In SI units, about the centre of gravity, with capytaine's time factor e^{−iωt}."""

    added_mass: Array  # (frequency, force, motion)
    damping: Array  # (frequency, force, motion)
    excitation: np.ndarray  # complex (heading, frequency, force)


class Hull(NamedTuple):
    """What the equation of motion needs. Matrices are in SI units, about the centre of gravity."""

    body: cpt.FloatingBody  # with a lid on its waterplane, against irregular frequencies
    inertia: Array
    stiffness: Array
    water_density: float
    roll_damping: float  # added to the radiation damping, as a share of critical
    damping: Array = np.zeros((6, 6))  # added too


def box_hull(barge: Barge, panel_size: float) -> Hull:
    size = (barge.length, barge.beam, barge.draught)
    nx, ny, nz = (2 * math.ceil(side / panel_size / 2) for side in size)
    box = partial(
        cpt.mesh_parallelepiped, size, resolution=(nx, ny, nz + 1), reflection_symmetry=True
    )
    hull = box(center=(0, 0, -barge.draught / 2), missing_sides={"top"})
    # The bottom of the same box, lifted to the surface: its normals point down, as a lid's must.
    all_but_bottom = {"top", "left", "right", "front", "back"}
    lid = box(center=(0, 0, barge.draught / 2), missing_sides=all_but_bottom)
    centre = np.array([0, 0, barge.centre_of_gravity])
    body = cpt.FloatingBody(hull, cpt.rigid_body_dofs(rotation_center=centre), lid_mesh=lid)
    return Hull(body, barge.inertia, barge.stiffness, barge.water_density, barge.roll_damping)


def hydrodynamics(
    hull: Hull, omega: Array, headings: Array, depth: float = math.inf
) -> Hydrodynamics:
    problems = xr.Dataset(
        coords={
            "omega": omega,
            "wave_direction": np.radians(headings),
            "radiating_dof": DOFS,
            "water_depth": depth,
            "rho": hull.water_density,
            "g": GRAVITY,
        }
    )
    solved = cpt.BEMSolver().fill_dataset(problems, hull.body, hydrostatics=False)
    solved = solved.sel(influenced_dof=DOFS, radiating_dof=DOFS)
    matrix = ("omega", "influenced_dof", "radiating_dof")
    return Hydrodynamics(
        solved["added_mass"].transpose(*matrix).to_numpy(),
        solved["radiation_damping"].transpose(*matrix).to_numpy(),
        solved["excitation_force"].transpose("wave_direction", *matrix[:2]).to_numpy(),
    )


def critical_roll_damping(hull: Hull, omega: Array, added_mass: Array) -> float:
    """Return 2 √((I + A) C), with the added inertia A at the frequency nearest to resonance."""
    inertia = hull.inertia[ROLL, ROLL] + added_mass[:, ROLL, ROLL]
    stiffness = hull.stiffness[ROLL, ROLL]
    resonance = np.argmin(abs(omega**2 * inertia - stiffness))
    return 2 * math.sqrt(inertia[resonance] * stiffness)


def solve_raos(hull: Hull, omega: Array, headings: Array) -> Raos:
    return respond(hull, omega, headings, hydrodynamics(hull, omega, headings))


def respond(hull: Hull, omega: Array, headings: Array, forces: Hydrodynamics) -> Raos:
    """Solve (−ω²(M + A) − iωB + C) x = F, and conjugate x for the time factor e^{+iωt}."""
    added_mass, damping, excitation = forces
    viscous = hull.damping.copy()
    viscous[ROLL, ROLL] += hull.roll_damping * critical_roll_damping(hull, omega, added_mass)
    w = omega[:, None, None]
    impedance = -(w**2) * (hull.inertia + added_mass) - 1j * w * (damping + viscous)
    response = np.linalg.solve(impedance + hull.stiffness, excitation[..., None])[..., 0]
    return Raos(omega, headings, response.conj(), hull.body.rotation_center)
