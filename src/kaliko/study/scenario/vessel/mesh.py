"""From the user's mesh to a hull that can be solved. The waterline is at z = 0."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import capytaine as cpt
import numpy as np

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.notes import naming, note
from kaliko.study.scenario.ocean.barge import Barge
from kaliko.study.scenario.ocean.bem import Hull
from kaliko.study.scenario.ocean.rao import GRAVITY
from kaliko.study.scenario.vessel.panels import panel_size, refined
from kaliko.study.scenario.vessel.settings import Vessel
from kaliko.study.scenario.vessel.shape import check_direction, check_surface

LENGTHS = (2.0, 500.0)  # m
MOST_UNBALANCED = 0.05  # between the mass and the displacement
MOST_TRIM = 0.01  # of the length or the beam, between the centres of gravity and of buoyancy
GYRATION = (0.1, 5.0)  # times the beam or the length; a spar has the largest
MOST_PANELS = 7000  # that no plane of symmetry repeats; they take about 8 GB
SECONDS = 15 / 7500**2  # for one frequency on two cores, over the square of all the panels


def mesh_hull(vessel: Vessel, barge: Barge, with_lid: bool = True) -> Hull:
    """Return the hull of `vessel.mesh`, or say why it cannot be solved. Only the lid takes long."""
    assert vessel.mesh
    with naming(f"vessel.mesh: {vessel.mesh}"), _without_warnings():
        wetted = _wetted(vessel.mesh)
        check_surface(wetted)
        if not vessel.is_stated_wide:
            check_direction(wetted)
        mesh = _fine_enough(wetted)
        _check_balance(mesh, vessel, barge.water_density)
        # With one point a panel, the metacentre of a mesh that is only just fine enough is too low.
        surface = mesh if mesh is wetted else mesh.with_quadrature("Gauss-Legendre 2")
        return _loaded(mesh, mesh.generate_lid() if with_lid else None, surface, vessel, barge)


def _loaded(mesh: Any, lid: Any, surface: Any, vessel: Vessel, barge: Barge) -> Hull:
    """What `vessel` leaves open follows from the mesh, and from the proportions in `barge`.

    `surface` is the mesh with the quadrature for the hydrostatics.
    """
    density, sides = barge.water_density, np.ptp(mesh.merged().vertices, axis=0)[[1, 0, 0]]
    mass = vessel.stated_mass or density * mesh.volume
    centre = np.array(vessel.centre_of_gravity or [*mesh.center_of_buoyancy[:2], 0])
    radii = np.array(vessel.gyration or barge.gyration * sides)
    if (radii < GYRATION[0] * sides).any() or (radii > GYRATION[1] * sides).any():
        raise KalikoError("vessel.gyration cannot be right for its beam and length; give it in m")
    dofs = cpt.rigid_body_dofs(rotation_center=centre)
    body = cpt.FloatingBody(mesh, dofs, lid_mesh=lid, center_of_mass=centre, mass=mass)
    afloat = cpt.FloatingBody(surface, dofs, center_of_mass=centre, mass=mass)
    stiffness = afloat.compute_hydrostatic_stiffness(rho=density, g=GRAVITY).to_numpy()
    if min(stiffness.diagonal()[3:5]) <= 0:
        raise KalikoError(
            "its centre of gravity is above the metacentre, so it would capsize; does z point up?"
        )
    inertia = mass * np.diag([1, 1, 1, *radii**2])
    if vessel.mass_matrix:
        to_origin = np.eye(6)  # from the motion of the centre of gravity
        to_origin[:3, 3:] = np.cross(np.eye(3), centre)
        inertia = to_origin.T @ vessel.mass_matrix @ to_origin
    if vessel.damping is None:
        return Hull(body, inertia, stiffness, density, barge.roll_damping)
    return Hull(body, inertia, stiffness, density, 0.0, np.diag(vessel.damping))


def describe(hull: Hull, frequencies: int) -> str:
    """Say what will be solved, and about how long that takes."""
    body, mass = hull.body, hull.inertia[0, 0]
    panels = body.mesh.nb_faces + (body.lid_mesh.nb_faces if body.lid_mesh else 0)
    seconds = frequencies * SECONDS * panels**2 * 2 / _repeats(body.mesh)
    centre, radii = (
        ", ".join(f"{length:.2f}" for length in lengths)
        for lengths in (body.center_of_mass, np.sqrt(hull.inertia.diagonal()[3:] / mass))
    )
    return (
        f"The vessel has {mass / 1000:,.0f} t, its centre of gravity at ({centre}) m, and radii "
        f"of gyration of {radii} m.\nSolving {panels:,} panels, {body.mesh.nb_faces:,} of them on "
        f"the hull, at {frequencies} frequencies. Expect about {np.ceil(seconds / 60):.0f} min."
    )


def _wetted(path: Path) -> Any:
    try:
        whole = cpt.load_mesh(path, file_format=path.suffix)
    except Exception as error:  # each of capytaine's readers fails in its own way
        cause = str(error).partition(" Supported")[0] or type(error).__name__
        raise KalikoError(f"capytaine cannot read it: {' '.join(cause.split())}") from None
    vertices = whole.merged().vertices
    if not whole.nb_faces or not np.isfinite(vertices).all():
        raise KalikoError("it has no panels, or a vertex that is no number")
    if not LENGTHS[0] <= (length := np.ptp(vertices, axis=0).max()) <= LENGTHS[1]:
        raise KalikoError(f"it is {length:,.4g} long, so its unit cannot be the metre")
    if vertices[:, 2].min() >= 0:
        raise KalikoError("no panel is under water; put the waterline at z = 0")
    _check_count(whole, int((whole.faces_centers[:, 2] < 0).sum()), "wetted panels")
    return whole.immersed_part().extract_lid()[0]


def _fine_enough(mesh: Any) -> Any:
    size = panel_size(mesh)
    if not (large := int((mesh.faces_radiuses > size).sum())):
        return mesh
    fine = refined(mesh, size)
    _check_count(fine, fine.nb_faces, f"wetted panels once the long ones are cut to {size:.2g} m")
    note(
        f"{large:,} of its {mesh.nb_faces:,} wetted panels are too large, and are split into "
        f"panels of at most {size:.2g} m"
    )
    return fine


def _check_count(mesh: Any, count: int, what: str) -> None:
    if count > MOST_PANELS * _repeats(mesh):
        raise KalikoError(
            f"it is too large: {count:,} {what}, where {MOST_PANELS:,} are the most, "
            "or twice that with a plane of symmetry"
        )


def _check_balance(mesh: Any, vessel: Vessel, water_density: float) -> None:
    displaced = water_density * mesh.volume
    if (mass := vessel.stated_mass) and abs(mass / displaced - 1) > MOST_UNBALANCED:
        raise KalikoError(
            f"it displaces {displaced:.4g} kg, but the mass is {mass:.4g}; "
            "check that the units are m and kg, and that the waterline is at z = 0"
        )
    if vessel.centre_of_gravity:
        buoyancy, sides = mesh.center_of_buoyancy[:2], np.ptp(mesh.merged().vertices, axis=0)[:2]
        if (abs(vessel.centre_of_gravity[:2] - buoyancy) > MOST_TRIM * sides).any():
            raise KalikoError(
                f"its centre of buoyancy is at x = {buoyancy[0]:.2f}, y = {buoyancy[1]:.2f}, and "
                "vessel.centre_of_gravity must be above that, or it would not float level"
            )


def _repeats(mesh: Any) -> int:
    return 1 if isinstance(mesh, cpt.Mesh) else 2


@contextmanager
def _without_warnings() -> Iterator[None]:
    """capytaine warns of every slightly twisted panel, and that would bury our one error."""
    logger = logging.getLogger("capytaine")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)
