import numpy as np
import pytest

from kaliko.conventions.errors import KalikoError
from kaliko.study.scenario.ocean.barge import Barge
from kaliko.study.scenario.ocean.bem import box_hull, hydrodynamics
from kaliko.study.scenario.ocean.rao import GRAVITY

# WAMIT on the ITI Energy barge, from NREL's FAST (barge.1): ω, A33/ρ, B33/ρω, A55/ρ, B55/ρω.
WAMIT = np.array(
    [
        [0.6, 19937, 9948.9, 1.5366e6, 2.0856e5],
        [1.0, 14960, 5129.1, 1.1585e6, 2.9685e5],
        [1.5, 15600, 987.26, 1.1072e6, 62355],
    ]
)


def test_added_mass_and_damping_match_wamit(barge):
    iti = barge.model_copy(update={"beam": 40, "draught": 4, "centre_of_gravity": 0})
    omega = WAMIT[:, 0]
    added, damping, _ = hydrodynamics(box_hull(iti, 1.25), omega, np.array([0.0]), depth=150)
    found = [added[:, 2, 2], damping[:, 2, 2] / omega, added[:, 4, 4], damping[:, 4, 4] / omega]
    np.testing.assert_allclose(np.transpose(found) / 1025, WAMIT[:, 1:], rtol=0.05)


def test_the_lid_covers_the_waterplane_and_leaves_no_irregular_frequency(barge, caplog):
    hull = box_hull(barge, 1.25)
    assert hull.body.lid_mesh.faces_areas.sum() == pytest.approx(40 * 16)
    damping = hydrodynamics(hull, np.linspace(2.3, 2.6, 7), np.array([45.0])).damping
    heave_roll_pitch = damping[:, [2, 3, 4], [2, 3, 4]]
    decay = heave_roll_pitch[1:] / heave_roll_pitch[:-1]
    assert decay.min() > 0.8 and decay.max() < 0.95
    assert not [record for record in caplog.records if record.levelname == "WARNING"]


def test_in_long_waves_the_barge_rides_the_surface(raos):
    # The surface cos(ωt − k·x) has the slope −ik, and its water moves along by −i.
    surge, sway, heave, roll, pitch, _ = raos.at(45, np.array([0.2]))[0]
    along = np.sqrt(0.5)
    slope = -1j * 0.2**2 / GRAVITY * along
    assert heave == pytest.approx(1, abs=0.01)
    assert [surge, sway] == pytest.approx([-1j * along] * 2, rel=0.03)
    assert [roll, pitch] == pytest.approx([slope, -slope], rel=0.05)


def test_a_top_heavy_barge_is_refused(barge):
    with pytest.raises(KalikoError, match=r"barge\.centre_of_gravity"):
        Barge.parse(barge.model_dump() | {"centre_of_gravity": 12.0}, "barge")
