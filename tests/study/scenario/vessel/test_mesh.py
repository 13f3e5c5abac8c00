import capytaine as cpt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from kaliko.conventions.errors import KalikoError
from kaliko.study.scenario.ocean.barge import Barge
from kaliko.study.scenario.ocean.bem import box_hull, hydrodynamics, solve_raos
from kaliko.study.scenario.ocean.rao import GRAVITY
from kaliko.study.scenario.vessel import mesh as meshes
from kaliko.study.scenario.vessel.panels import corners_of, refined
from kaliko.study.scenario.vessel.settings import Vessel

BARGE = Barge(
    length=20,
    beam=8,
    draught=2,
    centre_of_gravity=0.5,
    gyration=(0.35, 0.25, 0.26),
    roll_damping=0.05,
    water_density=1025,
)


def panels(mesh):
    return mesh.merged().vertices[mesh.merged().faces]


def box(**options):
    """It has a deck and a freeboard, and its origin is at the stern."""
    sizes = {"size": (20, 8, 4), "resolution": (20, 8, 6), "center": (10, 0, 0)}
    return panels(cpt.mesh_parallelepiped(**sizes, **options))


def block(size, centre=(0, 0, 0), resolution=(1, 1, 1)):
    return panels(cpt.mesh_parallelepiped(size, center=centre, resolution=resolution))


def triangles(quadrilaterals):
    return np.concatenate([quadrilaterals[:, [0, 1, 2, 2]], quadrilaterals[:, [0, 2, 3, 3]]])


def turned(corners, degrees):
    return corners @ Rotation.from_euler("z", degrees, degrees=True).as_matrix().T


def write_gdf(path, corners, is_half=False):
    header = f"a hull\n1 9.81\n0 {is_half:d}\n{len(corners)}"
    np.savetxt(path, corners.reshape(-1, 3), header=header, comments="")
    return path


def test_a_hemisphere_has_hulmes_added_mass_and_damping(tmp_path):
    sphere = panels(cpt.mesh_sphere(radius=5, resolution=(40, 40)))
    hull = meshes.mesh_hull(
        Vessel(mesh=write_gdf(tmp_path / "s.gdf", sphere), centre_of_gravity=(0, 0, -2)), BARGE
    )
    omega, displaced = np.sqrt(GRAVITY * np.array([0.5, 1]) / 5), 1025 * 2 / 3 * np.pi * 5**3
    added, damping, _ = hydrodynamics(hull, omega, np.array([0.0]))
    found = np.array([added[:, 2, 2], damping[:, 2, 2] / omega]) / displaced
    assert_allclose(found, [[0.5861, 0.4284], [0.3391, 0.2484]], rtol=0.03)
    assert hull.stiffness[2, 2] == pytest.approx(1025 * GRAVITY * np.pi * 25, rel=0.01)


def test_a_mesh_of_the_box_moves_as_the_barge_does(tmp_path):
    vessel = Vessel(mesh=write_gdf(tmp_path / "box.gdf", box()), centre_of_gravity=(10, 0, 0.5))
    hull, omega, headings = (
        meshes.mesh_hull(vessel, BARGE),
        np.linspace(0.3, 0.75, 4),
        np.array([45]),
    )
    assert "328 t" in (text := meshes.describe(hull, 4)) and "328 of them on the hull" in text
    assert_allclose(hull.stiffness, BARGE.stiffness, rtol=0.04, atol=10)
    hull = hull._replace(stiffness=BARGE.stiffness)  # which is exact, whatever the panels
    found, expected = (
        solve_raos(each, omega, headings).at(45, omega) for each in (hull, box_hull(BARGE, 1.0))
    )
    assert (abs(found - expected) < 0.03 * abs(expected).max(0)).all()


def test_a_mass_matrix_about_the_origin_is_moved_to_the_centre_of_gravity(tmp_path):
    points = np.array([10, 0, 0.5]) + np.vstack([np.diag([9, 3, 1]), -np.diag([9, 3, 1])])
    motions = [np.hstack([np.eye(3), np.cross(np.eye(3), point).T]) for point in points]
    matrix = 328e3 * np.mean([each.T @ each for each in motions], axis=0)  # of six point masses
    file = write_gdf(tmp_path / "box.gdf", box())
    vessel = Vessel(mesh=file, centre_of_gravity=(10, 0, 0.5), mass_matrix=matrix.tolist())
    expected = 328e3 * np.diag([1, 1, 1, (9 + 1) / 3, (81 + 1) / 3, (81 + 9) / 3])
    assert_allclose(meshes.mesh_hull(vessel, BARGE).inertia, expected, atol=1e-3)


@pytest.mark.parametrize(
    ("corners", "given", "cause"),
    [
        (box(missing_sides={"bottom"}), {}, "open"),
        (box()[(box()[..., 1] >= 0).all(1)], {}, "open"),
        (box()[:, ::-1], {}, "inverted"),
        (box() * 1000, {}, "cannot be the metre"),
        (box() / 0.3048, {"mass": 328e3}, "units are m and kg"),
        (box() + np.array([0, 0, 2]), {}, "waterline at z = 0"),
        (box(), {"centre_of_gravity": (0, 0, 0)}, "float level"),
        (box(), {"centre_of_gravity": (10, 0, 9)}, "capsize"),
        (box(), {"gyration": (0.35, 0.25, 0.26)}, "give it in m"),
        (np.vstack([block((12, 8, 4), (x, 0, 0)) for x in (-4, 4)]), {}, "overlap"),
        (np.vstack([block((20, 8, 4)), block((6, 3, 4), (9, 0, -1))]), {}, "overlap"),
        (np.vstack([block((10, 8, 4), (5, 0, 0)), block((10, 6, 3), (-5, 0, 0))]), {}, "touch"),
        (np.vstack([block((20, 8, 4)), block((4, 2, 1), (0, 0, -1))]), {}, "inside one another"),
        (np.vstack([block((20, 8, 4)), triangles(block((20, 8, 4)))]), {}, "overlap"),
        (np.vstack([block((20, 8, 4)), block((19.9, 7.9, 3.9))[:, ::-1]]), {}, "plating"),
        (block((8, 20, 4)), {}, "wider than long"),
        (block((8, 20, 4)), {"gyration": (2.8, 5, 5.2)}, "wider than long"),
        (turned(block((20, 8, 4)), 30), {}, "askew: its length lies at 30°"),
        (box()[:0], {}, "cannot read|no panels"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_mesh_is_refused_with_the_cause(tmp_path, corners, given, cause):
    vessel = Vessel(mesh=write_gdf(tmp_path / "bad.gdf", corners), **given)
    with pytest.raises(KalikoError, match=cause):
        meshes.mesh_hull(vessel, BARGE, with_lid=False)  # as the stage `check` calls it


def test_a_whole_hull_that_declares_a_symmetry_is_refused(tmp_path):
    file = write_gdf(tmp_path / "twice.gdf", block((20, 8, 4)), is_half=True)
    with pytest.raises(KalikoError, match="overlap"):
        meshes.mesh_hull(Vessel(mesh=file), BARGE)


@pytest.mark.parametrize(
    ("corners", "given", "volume"),
    [
        (np.vstack([block((20, 3, 4), (0, y, 0)) for y in (-7, 7)]), {}, 240),
        (np.vstack([block((20, 8, 4)), block((1, 0.1, 1), (-9, 0, -2.4))]), {}, 320.1),
        (block((8, 20, 4)), {"gyration": (5, 2.8, 5.2)}, 320),
    ],
    ids=["a catamaran", "a skeg that reaches into the hull", "a wide one that says so"],
)
def test_an_unusual_hull_is_accepted(tmp_path, corners, given, volume):
    vessel = Vessel(mesh=write_gdf(tmp_path / "hull.gdf", corners), **given)
    assert meshes.mesh_hull(vessel, BARGE, with_lid=False).body.volume == pytest.approx(volume)


@pytest.mark.parametrize("is_half", [False, True], ids=["12 triangles", "half of 6 rectangles"])
def test_a_coarse_mesh_is_split_and_moves_as_the_barge_does(tmp_path, caplog, is_half):
    half = block((20, 4, 4), (0, 2, 0))
    corners = half[half[..., 1].any(1)] if is_half else triangles(block((20, 8, 4)))
    file = write_gdf(tmp_path / "coarse.gdf", corners, is_half)
    hull = meshes.mesh_hull(Vessel(mesh=file, centre_of_gravity=(0, 0, 0.5)), BARGE)
    assert "too large, and are split" in caplog.text
    assert_allclose(hull.stiffness, BARGE.stiffness, rtol=1e-6, atol=10)
    omega, headings = np.array([0.7]), np.array([90.0, 135, 180])
    found, expected = (
        solve_raos(each, omega, headings).response for each in (hull, box_hull(BARGE, 1.0))
    )
    assert (abs(found - expected) < 0.05 * abs(expected).max(0)).all()


def test_splitting_keeps_the_surface_and_makes_few_panels_of_a_sliver():
    rng = np.random.default_rng(0)
    for width in (0.05, 1, 10):
        for tip in rng.uniform(-10, 30, 4):
            mesh = cpt.Mesh([[0, 0, 0], [20, 0, 0], [tip, width, 0]], [[0, 1, 2]], auto_check=False)
            corners = corners_of(fine := refined(mesh, 1.0))
            assert np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max() < 1 + 1e-9
            assert_allclose(fine.faces_areas @ fine.faces_normals, [0, 0, 10 * width], atol=1e-6)
            assert fine.nb_faces < 2 * (10 * width + 30)  # of its area and its length


def test_too_many_panels_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(meshes, "MOST_PANELS", 300)
    with pytest.raises(KalikoError, match="too large: 328 wetted panels"):
        meshes.mesh_hull(Vessel(mesh=write_gdf(tmp_path / "box.gdf", box())), BARGE)
    with pytest.raises(KalikoError, match=r"too large: .* once the long ones are cut"):
        meshes.mesh_hull(Vessel(mesh=write_gdf(tmp_path / "box.gdf", block((20, 8, 4)))), BARGE)


def test_an_stl_file_is_read(tmp_path):
    import trimesh

    trimesh.creation.box((20, 8, 4)).subdivide().subdivide().export(file := tmp_path / "box.v2.stl")
    assert meshes.mesh_hull(Vessel(mesh=file), BARGE).body.volume == pytest.approx(320)
