"""The four records of motion at sea and in a basin, each from the bytes of its files."""

import io
import re

import netCDF4
import numpy as np
import pandas as pd

from benchmarks.sources.pickles import read_arrays

BASIN_STEP = 0.775  # seconds; it is assumed, since the files have no clock
IMU_STEP = 0.1  # seconds
DECIMALS = 5


def waverider(*half_hours: bytes) -> pd.DataFrame:
    """Each file is a record, at 1.28 Hz."""
    names = ["status", "heave_cm", "north_cm", "west_cm"]
    records = {n: pd.read_csv(io.BytesIO(raw), names=names) for n, raw in enumerate(half_hours)}
    return pd.concat(records, names=["record"]).reset_index("record")


def semi_submersible(*runs: bytes) -> pd.DataFrame:
    """Each file is a pickled DataFrame, which stores its two columns and then their names."""
    records = []
    for number, run in enumerate(runs, start=1):
        *blocks, names = read_arrays(run)
        columns = dict(zip(names, np.vstack(blocks), strict=True))
        wave, heave = columns["WP"], columns["Heave"]
        time, name = BASIN_STEP * np.arange(len(wave)), f"Data{number:02}"
        records.append(pd.DataFrame({"time": time, "record": name, "wave": wave, "heave": heave}))
    return pd.concat(records).round(DECIMALS)


def lidar_buoy(netcdf: bytes) -> pd.DataFrame:
    """Each sample goes to the nearest tick, and gaps are interpolated. Angles are unwrapped."""
    with netCDF4.Dataset("imu", memory=netcdf) as imu:
        imu.set_auto_mask(False)
        ticks = np.round((imu["time"][:] - imu["time"][0]) / IMU_STEP)
        channels = {name: np.unwrap(imu[name][:], period=360) for name in ("roll", "pitch", "yaw")}
        for kind, variable in (("gyro", "angular_velocity"), ("acc", "acceleration")):
            channels |= {f"{kind}_{axis}": imu[variable][:, n] for n, axis in enumerate("xyz")}
    every = np.arange(ticks[-1] + 1)
    even = {name: np.interp(every, ticks, values) for name, values in channels.items()}
    return pd.DataFrame({"time": IMU_STEP * every, **even}).round(DECIMALS)


def research_ship(log: bytes) -> pd.DataFrame:
    """The `$PSXN,23` sentences come once a second, and are put on an even clock."""
    fields = [found.split(",") for found in re.findall(r"\$PSXN,23,([^*]*)\*", log.decode())]
    roll, pitch, heading, heave = np.array(fields, float).T
    motion = {"roll_deg": roll, "pitch_deg": pitch, "heave_m": heave, "heading_deg": heading}
    return pd.DataFrame({"time": np.arange(len(roll)), **motion})
