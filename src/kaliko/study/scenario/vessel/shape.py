"""Refusing a wetted surface that is not the outside of a hull which points along x."""

from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.forecaster import Array
from kaliko.study.scenario.vessel.panels import corners_of

LEAK = 0.01  # by which the volumes along x, y and z may differ in a closed mesh
MOST_BURIED = 0.01  # of the area; a skeg or a rudder may reach into the hull
PROBES = 300  # points, spread evenly over the area, at which that share is measured
MOST_WIDENED = 1.2  # the extent along y, over the least in any direction; a triangle has 1.15


def check_surface(mesh: Any) -> None:
    """The panels must enclose the displaced water once, and face away from it."""
    if len(buried := _buried_probes(corners_of(mesh))) > MOST_BURIED * PROBES:
        x, y, z = buried[0]
        raise KalikoError(
            f"its parts overlap, touch, or lie inside one another: {len(buried) / PROBES:.0%} of "
            f"the area is within or on another part, as at ({x:.1f}, {y:.1f}, {z:.1f}); "
            "unite the parts, and keep only the outer surface"
        )
    volumes, areas = np.array(mesh.volumes), mesh.faces_normals * mesh.faces_areas[:, None]
    is_one_sided = abs(areas.sum(0)[:2]) > LEAK * abs(areas).sum(0)[:2]
    if not _is_closed(volumes) or is_one_sided.any():
        raise KalikoError(
            "it is open below the waterline z = 0, or only some of its panels face the water; "
            "half a hull must declare its symmetry"
        )
    if volumes.mean() < 0:
        raise KalikoError("it is inverted: its normals must point out of the hull, into the water")
    if any(_is_closed(part) and part.mean() < 0 for part in _volumes_of_parts(mesh.merged())):
        raise KalikoError(
            "one of its parts is inverted, as is a tank or the inner side of the plating; "
            "keep only the outer surface, with its normals pointing into the water"
        )


def check_direction(mesh: Any) -> None:
    """A hull is narrowest from side to side."""
    angles = np.radians(np.arange(180))  # from x to the hull's length
    widths = np.ptp(mesh.vertices[:, :2] @ [-np.sin(angles), np.cos(angles)], axis=0)
    if widths[0] > MOST_WIDENED * widths.min():
        fault = "wider than long" if widths[0] > MOST_WIDENED * widths[90] else "askew"
        raise KalikoError(
            f"it is {fault}: its length lies at {widths.argmin()}° to x, and x must point forward; "
            "if x does, give a vessel.gyration that is at least as large in roll as in pitch"
        )


def _is_closed(volumes: Array) -> bool:
    """By the divergence theorem, each axis gives the same volume, wherever the origin is."""
    return bool(np.ptp(volumes) < LEAK * abs(volumes).max())


def _volumes_of_parts(mesh: Any) -> Array:
    """Return the volumes (part, axis) of the sets of panels that corners join."""
    first, others = np.repeat(mesh.faces[:, 0], 3), mesh.faces[:, 1:].ravel()
    joins = coo_array((np.ones(len(first)), (first, others)), shape=(mesh.nb_vertices,) * 2)
    count, part_of = connected_components(joins, directed=False)
    volumes = np.zeros((count, 3))
    shares = mesh.faces_normals * mesh.faces_centers * mesh.faces_areas[:, None]
    np.add.at(volumes, part_of[mesh.faces[:, 0]], shares)
    return volumes


def _buried_probes(corners: Array) -> Array:
    """Return the probes that have a part in front of them, or two parts behind them."""
    triangles = np.concatenate([corners[:, :3], corners[:, [0, 2, 3]]])
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    areas = np.linalg.norm(normals, axis=1)
    chosen = np.searchsorted(areas.cumsum(), (np.arange(PROBES) + 0.5) / PROBES * areas.sum())
    # The probes of one triangle lie apart, because only some of a large triangle may be buried.
    weights = np.random.default_rng(0).dirichlet([1, 1, 1], PROBES)
    probes = np.einsum("pc,pcx->px", weights, triangles[chosen])
    steps = 1e-3 * normals[chosen] / areas[chosen, None]  # a millimetre towards the water
    closed = np.concatenate([triangles, triangles[:, ::-1] * [1, 1, -1]])  # by its mirror image
    by_corner = np.ascontiguousarray(closed[np.tile(areas > 0, 2)].transpose(1, 2, 0))
    is_buried = [
        _winding(by_corner, probe + step) > 0.5 or _winding(by_corner, probe - step) > 1.5
        for probe, step in zip(probes, steps, strict=True)
    ]
    return np.asarray(probes[is_buried])


def _winding(triangles: Array, point: Array) -> float:
    """Return how often the triangles (corner, xyz, triangle) enclose the point.

    That is the sum of their solid angles over 4π, each by Van Oosterom and Strackee's formula.
    """
    rays = triangles - point[:, None]
    a, b, c = rays / np.linalg.norm(rays, axis=1, keepdims=True)
    volume = (a * np.cross(b, c, axis=0)).sum(0)
    return float(np.arctan2(volume, 1 + (a * b + b * c + c * a).sum(0)).sum() / (2 * np.pi))
