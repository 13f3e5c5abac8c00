"""What a model knows about the data that it was fitted on."""

from kaliko.conventions.settings import Settings, Window
from kaliko.forecasting.scaling import Scaling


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
    calibration: tuple[float, ...]  # each channel's factor on the filter's standard deviation
