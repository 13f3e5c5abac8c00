"""What a model knows about the data that it was fitted on."""

from functools import cached_property
from typing import Any

import numpy as np

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.settings import Settings, Window
from kaliko.forecasting.doubt import Doubt
from kaliko.forecasting.scaling import Scaling
from kaliko.forecasting.swell import Swell
from kaliko.logs.notes import note
from kaliko.logs.recording import Marks
from kaliko.logs.rotations import Rotations
from kaliko.logs.unwinding import Levels, Unwinder
from kaliko.model.network import KalmanKoopman

# The pipeline's files of format 1 say nothing of their data. Their number of channels tells it.
FORMAT_1_DATA: dict[int, dict[str, Any]] = {
    6: {"channels": ("surge", "sway", "heave", "roll", "pitch", "yaw"), "period": 0.05},
    2: {"channels": ("x1", "x2"), "period": 0.2},
}


class About(Settings):
    """What a model file holds beside the filter."""

    channels: tuple[str, ...]
    period: float | None
    time: str | None
    group: str | None
    window: Window  # as the user asked for it
    scaling: Scaling
    std: tuple[float, ...]  # of each channel in the training data
    noise: tuple[float, ...]  # the white noise's variance in each channel that the filter sees
    calibration: tuple[float, ...] | None  # each channel's factor on the filter's band
    linear: tuple[tuple[float, ...], ...] | None = None  # the baseline: `Autoregression.affine`
    held_out: dict[str, float] | None = None  # the standardised MSE of each forecast in the fit
    inputs: tuple[str, ...] = ()  # those of the channels that may be known ahead
    swell: Swell | None = None
    doubt: Doubt | None = None
    tilt: tuple[float, ...] = ()  # of the filter's channels: the band's log rise over the horizon
    missing: tuple[float, ...] = ()  # codes that stand for a missing value
    rotations: Rotations = Rotations()

    @cached_property
    def outputs(self) -> np.ndarray:
        """Which channels are forecast."""
        return np.array([name not in self.inputs for name in self.channels])

    @property
    def output_names(self) -> tuple[str, ...]:
        return tuple(name for name in self.channels if name not in self.inputs)

    @property
    def marks(self) -> Marks:
        return Marks(self.missing, self.rotations.angle_option, self.rotations.quaternions or None)

    def unwinder(self) -> Unwinder:
        levels = Levels(self.scaling.offset, self.scaling.scale, self.scaling.drifting)
        return Unwinder(self.channels, self.rotations, levels)


def read_about(method: KalmanKoopman, stored: dict[str, Any], name: str) -> About:
    """From a file's description of its data, whether `kaliko.fit` or the pipeline wrote it."""
    if "scaling" in stored:
        return About.parse(stored, name)
    count = method.channels
    if not stored:
        if count not in FORMAT_1_DATA:
            raise KalikoError(f"{name} does not say what its {count} channels are")
        calibration = (1.0,) * count if method.settings.likelihood_weight else None
        stored = FORMAT_1_DATA[count] | {"calibration": calibration}
        note(f"{name} holds no sample period: it is taken as the default, {stored['period']} s")
    # The method takes the data's own units, and its R is the sensor's if a likelihood set it.
    std = method.normaliser.std.double()
    noise = method.bank.decoder.noise.detach().reshape(-1, count).amin(0) * std**2
    scaling = {"offset": [0] * count, "scale": [1] * count, "drifting": [False] * count}
    known = {
        "time": None,
        "group": None,
        "window": method.window.model_dump(),
        "scaling": scaling | {"wander": std.tolist()},
        "std": std.tolist(),
        "noise": (noise * method.settings.uses_likelihood).tolist(),
    }
    return About.parse(known | stored, name)
