"""The conversions of the records, on small files in the formats of their sources."""

import io
import os
import pickle
from functools import partial

import netCDF4
import numpy as np
import pytest
from scipy.io import savemat

from benchmarks.sources import measured, nonlinear, simulated
from benchmarks.sources.pickles import read_arrays
from kaliko.conventions.errors import KalikoError
from kaliko.study.koopman.equations import flow, van_der_pol


class Call:
    """Is pickled as a call."""

    def __init__(self, function, *arguments):
        self.call = function, arguments

    def __reduce__(self):
        return self.call


def pickled(content):
    return pickle.dumps(content, protocol=4)


def saved(save, *content):
    save(file := io.BytesIO(), *content)
    return file.getvalue()


def test_a_pickle_gives_its_arrays_in_any_layout():
    grid = np.arange(6.0).reshape(2, 3)
    arrays = [grid, np.asfortranarray(grid), grid.astype(">i4"), np.array(["a", "bc"], object)]
    found = read_arrays(pickled({"wrapped": [partial(slice, 1), arrays]}))
    assert [array.tolist() for array in found] == [array.tolist() for array in arrays]


@pytest.mark.parametrize("wrap", [lambda x: x, lambda x: np.array([x], object)])
def test_a_pickle_that_names_a_function_is_refused_and_does_nothing(tmp_path, wrap):
    folder = str(tmp_path / "made")
    for call in (Call(os.mkdir, folder), Call(partial(os.mkdir, folder)), Call(np.save, folder, 1)):
        with pytest.raises(KalikoError, match=r"names \S+(mkdir|save), and only arrays"):
            read_arrays(pickled(wrap(call)))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("content", [b"", b"text", pickled(np.array([{}], object))])
def test_a_pickle_of_something_else_is_refused(content):
    with pytest.raises(KalikoError, match="cannot read the pickle"):
        read_arrays(content)


def test_a_pickle_inside_an_npy_file_is_refused():
    with pytest.raises(ValueError, match="allow_pickle=False"):
        nonlinear.laser(saved(np.save, np.array([{}], object)))


def test_the_basin_finds_its_columns_by_name_and_restarts_its_clock():
    run = pickled([np.array([[1.0, 2]]), np.array([[3.0, 4]]), np.array(["Heave", "WP"], object)])
    assert measured.semi_submersible(run, run).to_numpy().tolist()[1:3] == [
        [0.775, "Data01", 4, 2],
        [0.0, "Data02", 3, 1],
    ]


def test_the_imu_is_unwrapped_and_its_gap_is_filled(tmp_path):
    with netCDF4.Dataset(tmp_path / "imu.nc", "w") as imu:
        imu.createDimension("time", 3)
        imu.createDimension("axis", 3)
        imu.createVariable("time", "f8", "time")[:] = 1.6e9 + np.array([0, 0.099, 0.299])
        for name in ("roll", "pitch", "yaw"):
            imu.createVariable(name, "f8", "time")[:] = [178, 179, -179]
        for name, sign in (("angular_velocity", 1), ("acceleration", -1)):
            imu.createVariable(name, "f8", ("time", "axis"))[:] = sign * np.eye(3)
    table = measured.lidar_buoy((tmp_path / "imu.nc").read_bytes())
    assert table[["time", "yaw", "gyro_y", "acc_z"]].to_numpy().T.tolist() == [
        [0, 0.1, 0.2, 0.3],
        [178, 179, 180, 181],
        [0, 1, 0.5, 0],
        [0, 0, -0.5, -1],
    ]


def test_the_ship_has_only_the_sentences_of_its_attitude():
    log = b"T00:00:00Z $PSXN,22,0.2,0.8*39\nT00:00:00Z $PSXN,23,0.5,-1.0,218.8,0.7*1F\n"
    assert measured.research_ship(log).to_dict("records") == [
        {"time": 0, "roll_deg": 0.5, "pitch_deg": -1.0, "heave_m": 0.7, "heading_deg": 218.8}
    ]


def test_every_fourth_block_of_the_double_pendulum_is_for_the_test():
    pieces = np.empty((3, 1), object)
    pieces[:, 0] = np.split(np.tile(np.arange(801.0), (4, 1)), [300, 700], axis=1)
    table = nonlinear.double_pendulum(saved(savemat, {"Y_id": pieces[:2], "Y_vad": pieces[2:]}))
    samples = table["th1"].astype(float) / 20
    assert sorted(samples) == list(range(40))
    assert set(samples[table["split"] == "test"] // 2) == {2, 6, 10, 14, 18}
    assert set(samples.groupby(table["record"]).diff().dropna()) == {1}


def test_the_fixed_steps_agree_with_an_adaptive_solver():
    starts = np.array([[0.5, -1.0], [2.0, 2.0], [-1.0, 0.1]])
    exact = flow("van_der_pol", starts, 0.2 * np.arange(30))
    np.testing.assert_allclose(
        simulated.runge_kutta(van_der_pol, starts, 0.2, 30), exact, atol=1e-5
    )


def test_lorenz_rests_at_its_equilibrium():
    np.testing.assert_allclose(simulated.lorenz(72**0.5, 72**0.5, 27), 0, atol=1e-12)


def test_the_simulated_systems_are_the_draw_behind_the_committed_figures():
    tables = dict(simulated.simulate())
    runs = tables["vdp"][["x1", "x2"]].to_numpy(float).reshape(300, 104, 2)
    exact = flow(
        "van_der_pol", np.random.default_rng(0).uniform(-2.5, 2.5, (300, 2)), 0.2 * np.arange(104)
    )
    np.testing.assert_allclose((runs - exact).std((0, 1)) / exact.std((0, 1)), 0.01, rtol=0.02)
    # Chaos makes the last sample depend on every step before it.
    assert float(tables["lorenz_x"]["x"].iloc[-1]) == pytest.approx(7.701947, abs=1e-4)
