import pytest

from kaliko.study.ocean.barge import Barge, BemSettings
from kaliko.study.ocean.bem import solve_raos


@pytest.fixture(scope="session")
def barge():
    return Barge(
        length=40,
        beam=16,
        draught=2,
        centre_of_gravity=1,
        gyration=(0.35, 0.25, 0.26),
        roll_damping=0.05,
        water_density=1025,
    )


@pytest.fixture(scope="session")
def raos(barge):
    return solve_raos(
        barge, BemSettings(band=(0.2, 2.0), frequencies=19, headings=(45,), panel_size=3)
    )
