"""What a model knows about the data that it was fitted on."""

from functools import cached_property

import numpy as np
from pydantic import Field

from kaliko.conventions.durations import Length, in_samples
from kaliko.conventions.forecaster import Array
from kaliko.conventions.settings import Settings, Window
from kaliko.forecasting.faults import Tolerances
from kaliko.forecasting.scaling import Scaling
from kaliko.forecasting.size_limits import check_sizes
from kaliko.logs.channels import FixedAxes, Levels, Rotations, Sense, Unwrapper, ValueOptions
from kaliko.logs.time import seconds_in_unit


class Metadata(Settings):
    """The names, units and statistics of the channels. A model file keeps them as its `data`."""

    channels: tuple[str, ...]  # with the inputs
    period: float | None
    time: str | None
    group: str | None
    window: Window  # as the user asked for it
    scaling: Scaling
    std: tuple[float, ...]  # of each channel in the training data
    noise: tuple[float, ...]  # the white noise's variance in each channel that the engine sees
    linear: tuple[tuple[float, ...], ...] | None = None  # the baseline: `Autoregression.affine`
    held_out: dict[str, float] | None = None  # the standardised MSE of each forecast in the fit
    inputs: tuple[str, ...] = ()  # those of the channels that may be known ahead
    missing: tuple[float, ...] = ()  # codes that stand for a missing value
    rotations: Rotations = Rotations()
    senses: dict[str, Sense] = Field(default_factory=dict)  # as the log's messages define them
    fixed: FixedAxes = FixedAxes()
    tolerances: Tolerances | None = None
    decimation: int = 1  # samples in one of the blocks that the engine works on

    @cached_property
    def outputs(self) -> np.ndarray:
        """Which channels are forecast."""
        return np.array([name not in self.inputs for name in self.channels])

    @cached_property
    def is_input(self) -> np.ndarray:
        """Which of the channels that the engine sees are inputs."""
        return ~self.outputs[self.scaling.active]

    @property
    def output_names(self) -> tuple[str, ...]:
        return tuple(name for name in self.channels if name not in self.inputs)

    @property
    def rate_spans(self) -> list[int]:
        """The samples that each output's rate is measured over."""
        spans = np.full(len(self.channels), 2)
        if self.tolerances and self.tolerances.spans:
            spans[self.scaling.active] = self.tolerances.spans
        return list(spans[self.outputs].tolist())

    @property
    def noise_stds(self) -> Array:
        """The standard deviation of each output's white noise, in the user's units."""
        stds = np.sqrt(self.noise) if self.noise else np.zeros(len(self.scaling.units))
        return self.scaling.restore(stds)[self.outputs]

    @property
    def value_options(self) -> ValueOptions:
        rotations = self.rotations
        quaternions = rotations.quaternions or None
        return ValueOptions(self.missing, rotations.angle_option, quaternions, self.fixed)

    @cached_property
    def sample_seconds(self) -> float | None:
        """The period in seconds, whatever the unit of the time column."""
        return self.period and self.period * seconds_in_unit(self.period, self.time)

    def horizon(self, asked: Length | None) -> int:
        """Count the samples that a forecast is asked for. None asks for the usual number."""
        if asked is None:
            return self.window.horizon
        samples = in_samples(asked, self.sample_seconds, "the horizon")
        check_sizes(horizon=samples)
        return samples

    def unwrapper(self) -> Unwrapper:
        levels = Levels(self.scaling.offset, self.scaling.scale, self.scaling.drifting)
        return Unwrapper(self.channels, self.rotations, levels)
