"""A mesh's panels as an array (panel, corner, xyz), and splitting those that are too large.

A panel has four corners, and a triangle repeats its last.
"""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import capytaine as cpt
import numpy as np

from kaliko.conventions.forecaster import Array

ACROSS = 10  # panels over the beam, on which the stiffness in roll depends
COUNTS = (300, 2000)  # of square panels that cover the wetted surface, whatever the beam


def corners_of(mesh: Any) -> Array:
    """Return every panel, even one that a plane of symmetry puts on top of another."""
    if isinstance(mesh, cpt.Mesh):
        return np.asarray(mesh.vertices[mesh.faces])
    return np.concatenate([corners_of(mesh.half), corners_of(mesh.other_half)])


def panel_size(mesh: Any) -> float:
    """Return a side in m that resolves the hull, and so the waves that can move it."""
    largest, smallest = np.sqrt(mesh.faces_areas.sum() / np.array(COUNTS))
    return float(np.clip(np.ptp(mesh.vertices[:, 1]) / ACROSS, smallest, largest))


def refined(mesh: Any, size: float) -> Any:
    """Split each panel whose radius exceeds `size` into panels with sides of at most `size`."""
    if not isinstance(mesh, cpt.Mesh):
        return cpt.ReflectionSymmetricMesh(refined(mesh.half, size), plane=mesh.plane)
    corners, is_large = corners_of(mesh), mesh.faces_radiuses > size
    pieces = [
        piece
        for panel in corners[is_large]
        for part in _as_quadrilaterals(panel)
        for strip in _strips(part, size)
        for piece in _strips(strip, size)
    ]
    return cpt.Mesh.from_list_of_faces([*corners[~is_large], *pieces], auto_check=False)


def _as_quadrilaterals(panel: Array) -> list[Array]:
    """Halve an obtuse triangle, and double each triangle's tip, so that strips run across it."""
    if (panel[2] != panel[3]).any():
        return [panel]
    a, b, c = _from_side(panel[:3], np.argmax)
    triangles = [panel[:3]]
    if (a - c) @ (b - c) < -0.1 * np.linalg.norm(a - c) * np.linalg.norm(b - c):
        foot = a + (b - a) * ((c - a) @ (b - a)) / ((b - a) @ (b - a))
        triangles = [np.array([a, foot, c]), np.array([foot, b, c])]
    return [_from_side(triangle, np.argmin)[[0, 1, 2, 2]] for triangle in triangles]


def _strips(panel: Array, size: float) -> Iterator[Array]:
    """Cut the longest side, and the one opposite, into equal parts of at most `size`."""
    a, b, c, d = _from_side(panel, np.argmax)
    cuts = math.ceil(np.linalg.norm(b - a) / size) + 1
    for (p, s), (q, r) in pairwise(np.linspace([a, d], [b, c], cuts)):
        yield np.array([p, q, r, s])


def _from_side(polygon: Array, choose: Callable[[Array], Any]) -> Array:
    """Return the corners in their order, from the side that `choose` picks by its length."""
    lengths = np.linalg.norm(np.roll(polygon, -1, axis=0) - polygon, axis=1)
    return np.roll(polygon, -choose(lengths), axis=0)
