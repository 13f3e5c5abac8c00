"""The five measured nonlinear systems, each from the bytes of its file."""

import io
from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy.io import loadmat

from kaliko.conventions.forecaster import Array


def splits(columns: list[str], **records: Iterable[Array]) -> pd.DataFrame:
    """Join the records of each split, numbered throughout, as text with seven digits."""
    named = [(split, record) for split, part in records.items() for record in part]
    tables = {
        (split, number): pd.DataFrame(record, columns=columns)
        for number, (split, record) in enumerate(named)
    }
    joined = pd.concat(tables, names=["split", "record"])
    return joined.map("{:.7g}".format).reset_index(["split", "record"])


def laser(npy: bytes) -> pd.DataFrame:
    intensity = np.load(io.BytesIO(npy), allow_pickle=False)
    return splits(["intensity"], train=[intensity[:7000]], test=[intensity[7000:]])


def _swing(mat: bytes, arms: int) -> Array:
    """Return the angles at 50 Hz. The file has one decay at 1 kHz, in consecutive pieces."""
    stored = loadmat(io.BytesIO(mat))
    return np.hstack([*stored["Y_id"].ravel(), *stored["Y_vad"].ravel()])[:arms, ::20].T


def double_pendulum(mat: bytes) -> pd.DataFrame:
    """Every fourth of 20 blocks is for the test, so that both splits have large swings."""
    angles = _swing(mat, arms=2)
    block = len(angles) // 20
    edges = [block * edge for test in range(2, 20, 4) for edge in (test, test + 1)]
    stretches = np.split(angles[: 20 * block], edges)
    return splits(["th1", "th2"], train=stretches[::2], test=stretches[1::2])


def single_pendulum(mat: bytes) -> pd.DataFrame:
    """The last 30%, whose swings are the smallest, is for the test."""
    angle = _swing(mat, arms=1)
    train, test = np.split(angle, [int(0.7 * len(angle))])
    return splits(["th"], train=[train], test=[test])


def silverbox(mat: bytes) -> pd.DataFrame:
    """In volts. The arrow is the first stretch, in which the input grows steadily."""
    stored = loadmat(io.BytesIO(mat))
    volts = np.vstack([stored["V2"], stored["V1"]]).T
    train, test, arrow = volts[40_650:105_712], volts[105_712:127_400], volts[100:40_575]
    return splits(["y", "u"], train=[train], test=[test], arrow=[arrow])


def tanks(csv: bytes) -> pd.DataFrame:
    """The benchmark has its own records for estimation and for validation."""
    stored = pd.read_csv(io.BytesIO(csv))
    train, test = (stored[[f"y{part}", f"u{part}"]].to_numpy() for part in ("Est", "Val"))
    return splits(["y", "u"], train=[train], test=[test])
