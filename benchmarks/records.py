"""The measured records, and how each is split. `make records` writes their files."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import kaliko
from kaliko.conventions.errors import KalikoError
from kaliko.conventions.forecaster import Array
from kaliko.conventions.settings import Window
from kaliko.fitting.hold_out import hold_out

RECORDS = Path("data/records")
MEASURED, NONLINEAR = RECORDS / "measured", RECORDS / "nonlinear"


class Case(NamedTuple):
    file: str
    columns: list[str]
    context: int
    horizon: int
    seen: int | float  # records, or the share of the one record


class Task(NamedTuple):
    """In units of the training data's mean and standard deviation."""

    seen: list[Array]
    test: list[Array]
    window: Window
    continues: bool = False  # whether the test data is the rest of the one record that is seen

    def split(self) -> tuple[list[Array], list[Array]]:
        """As `kaliko.fit` does."""
        return hold_out(self.seen, self.window.context, self.window.length)

    def fit(self, **options: Any) -> kaliko.Model:
        return kaliko.fit(self.seen, **self.window.model_dump(), **options, progress=False)


BUOY = ["heave_cm", "north_cm", "west_cm"]
IMU = ["roll", "pitch", *(f"{kind}_{axis}" for kind in ("gyro", "acc") for axis in "xyz")]
CASES = {
    "Waverider, 18 h": Case("waverider.csv", BUOY, 128, 8, 36),
    "Waverider, 1.5 h": Case("waverider.csv", BUOY, 128, 8, 3),
    "Semi-submersible": Case("semisub_basin.csv", ["heave"], 128, 20, 2),
    "Lidar buoy": Case("lidarbuoy_morro.csv", IMU, 128, 20, 0.7),
    "Research ship": Case("palmer_seapath.csv", ["roll_deg", "pitch_deg", "heave_m"], 32, 8, 0.7),
}


def read_csv(file: Path) -> pd.DataFrame:
    if not file.is_file():
        raise KalikoError(f"{file} is missing; `make records` writes the records to {RECORDS}")
    return pd.read_csv(file)


def read(folder: Path, case: Case) -> Task:
    log = read_csv(folder / case.file)
    if isinstance(case.seen, float):
        first, rest = np.split(log[case.columns].to_numpy(float), [int(case.seen * len(log))])
        seen, test = [first], [rest]
    else:
        records = [rows[case.columns].to_numpy(float) for _, rows in log.groupby("record")]
        seen, test = records[: case.seen], records[case.seen :]
    mean, std = np.vstack(seen).mean(0), np.vstack(seen).std(0)
    seen, test = ([(record - mean) / std for record in part] for part in (seen, test))
    window = Window(context=case.context, horizon=case.horizon)
    return Task(seen, test, window, continues=isinstance(case.seen, float))
