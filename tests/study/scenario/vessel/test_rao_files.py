import capytaine as cpt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from written_vessels import HEADINGS, OMEGA, raft, write_table, write_wamit

from kaliko.conventions.errors import KalikoError
from kaliko.study.scenario.ocean.barge import Barge
from kaliko.study.scenario.ocean.bem import DOFS, box_hull, solve_raos
from kaliko.study.scenario.vessel.plausibility import check_raos
from kaliko.study.scenario.vessel.rao_files import read_raos
from kaliko.study.scenario.vessel.settings import Vessel


@pytest.mark.parametrize(("name", "write"), [("raft.4", write_wamit), ("raft.csv", write_table)])
def test_half_a_circle_is_read_mirrored_and_moved(tmp_path, name, write):
    write(tmp_path / name, raft())
    raos = read_raos(Vessel(raos=tmp_path / name, centre_of_gravity=(4, 1, 2)))
    check_raos(raos, [5, 15])
    assert raos.headings.tolist() == [*range(0, 360, 30)]
    surge, sway, heave, roll, pitch, _ = np.moveaxis(raft(headings=raos.headings), -1, 0)
    moved = [surge + 2 * pitch, sway - 2 * roll, heave + roll - 4 * pitch, roll, pitch, 0 * roll]
    assert_allclose(raos.omega, OMEGA, rtol=1e-5)
    assert_allclose(raos.response, np.stack(moved, -1), atol=1e-5)


def test_wamits_rotations_are_divided_by_its_length_scale(tmp_path):
    write_wamit(file := tmp_path / "raft.4", raft() * [1, 1, 1, 100, 100, 100], header=True)
    assert_allclose(read_raos(Vessel(raos=file, length_scale=100)).response[:7], raft(), atol=1e-5)


def test_a_spreadsheets_table_is_read(tmp_path):
    write_table(file := tmp_path / "raft.csv", raft())
    table = pd.read_csv(file).rename(columns=lambda name: name.replace("_", " ").title())
    table.to_csv(file, sep=";", decimal=",", index=False, encoding="utf-16")
    assert_allclose(read_raos(Vessel(raos=file)).response[:7], raft(), atol=1e-9)


def test_a_whole_circle_is_not_mirrored(tmp_path):
    headings = np.arange(-180, 181, 30)
    response = raft(headings=headings) * np.where(abs(headings + 90) < 90, 0.5, 1)[:, None, None]
    write_table(file := tmp_path / "listing.csv", response, headings=headings)
    raos = read_raos(Vessel(raos=file))
    assert_allclose(raos.at(270, OMEGA)[:, 2], 0.5 * raos.at(90, OMEGA)[:, 2])


def test_capytaines_file_about_the_origin_gives_our_own_complex_raos(tmp_path):
    sizes = {"length": 20, "beam": 8, "draught": 2, "centre_of_gravity": 1, "water_density": 1025}
    barge = Barge(**sizes, gyration=(0.35, 0.25, 0.26), roll_damping=0)
    hull, omega, headings = box_hull(barge, 2.0), np.linspace(0.3, 0.6, 4), np.arange(0, 181, 45)
    dofs = cpt.rigid_body_dofs(rotation_center=(0, 0, 0))
    body = cpt.FloatingBody(
        hull.body.mesh, dofs, lid_mesh=hull.body.lid_mesh, center_of_mass=(0, 0, 1)
    )
    lever = np.eye(6)
    lever[0, 4], lever[1, 3] = 1, -1  # the motion of the centre of gravity, from that of the origin
    problems = {"period": 2 * np.pi / omega, "wave_direction": np.radians(headings), "rho": 1025}
    solved = cpt.BEMSolver().fill_dataset(
        xr.Dataset(coords=problems | {"radiating_dof": DOFS}), body
    )
    solved = solved.sel(influenced_dof=DOFS, radiating_dof=DOFS)
    for name, matrix in (
        ("inertia_matrix", hull.inertia),
        ("hydrostatic_stiffness", hull.stiffness),
    ):
        solved[name] = ("influenced_dof", "radiating_dof"), lever.T @ matrix @ lever
    cpt.export_dataset(file := tmp_path / "box.nc", solved)
    found = read_raos(Vessel(raos=file)).response[:5]
    assert_allclose(found, solve_raos(hull, omega, headings).response, atol=1e-4)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"response": raft() * [1, 1, 1, 57.3, 57.3, 57.3]}, "in degrees"),
        ({"response": raft() * [100, 100, 100, 1, 1, 1]}, "cannot be in m/m"),
        ({"response": raft() * [1, 1, np.inf, 1, 1, 1]}, "row 1 has inf for heave_amplitude"),
        ({"response": raft() * [100, 100, 1, 1, 1, 1]}, "surge is .* cannot be in m/m"),
        ({"response": raft() / [1, 1, 1, 246, 246, 246]}, "length_scale"),
        ({"omega": OMEGA / (2 * np.pi)}, "miss the band"),
        ({"omega": OMEGA + 1}, "miss the band"),
        ({"omega": 2 * np.pi / OMEGA}, "mixed up"),
        ({"headings": np.radians(HEADINGS)}, "radians"),
        ({"headings": HEADINGS / 2}, "no heading for 180°"),
        ({"headings": HEADINGS.clip(30)}, "twice"),
    ],
)
def test_raos_that_cannot_be_right_are_refused_with_the_cause(tmp_path, changes, cause):
    write_table(file := tmp_path / "raft.csv", **{"response": raft()} | changes)
    with pytest.raises(KalikoError, match=cause):
        check_raos(read_raos(Vessel(raos=file)), [5, 15])


@pytest.mark.parametrize("suffix", [".4", ".csv", ".nc", ".txt"])
@pytest.mark.parametrize("content", [b"", b"\x89PNG\x00\xff", b"1 2 3\n4 5\n"])
def test_a_file_of_another_kind_is_refused_by_name(tmp_path, suffix, content):
    (file := tmp_path / f"other{suffix}").write_bytes(content)
    with pytest.raises(KalikoError, match=r"^vessel\.raos: .*other"):
        read_raos(Vessel(raos=file))
