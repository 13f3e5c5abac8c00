import numpy as np
import pytest

from kaliko.study.scenario.ocean.barge import Barge
from kaliko.study.scenario.ocean.bem import box_hull, solve_raos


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
    return solve_raos(box_hull(barge, 3), np.linspace(0.2, 2.0, 19), np.arange(0.0, 181, 15))
