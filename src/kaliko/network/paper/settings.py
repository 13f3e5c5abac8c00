"""The settings with which the pipeline and `kaliko.fit` build and train the paper's model."""

from typing import Any, Literal

from pydantic import NonNegativeFloat, NonNegativeInt, PositiveInt

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.settings import Window
from kaliko.network.training.method import LearnedSettings

SIZES = ("n_delays", "chunk", "latent", "decoder", "decoder_blocks", "decoder_width")


class PaperSettings(LearnedSettings):
    """Those that are left at their defaults give the published method."""

    n_delays: PositiveInt  # n_z
    chunk: PositiveInt  # n_x
    latent: PositiveInt  # d_z
    decoder: Literal["conv", "mlp", "linear"] = "conv"
    decoder_blocks: PositiveInt = 2
    decoder_width: PositiveInt = 16
    inputs: tuple[NonNegativeInt, ...] = ()  # the places of the channels that enter through B
    learn_prior: bool = True
    filter_weight: NonNegativeFloat = 1.0  # α_f
    replay_weight: NonNegativeFloat = 1.0  # α_p
    forecast_weight: NonNegativeFloat = 0.0  # of the forecast's error, which is our addition
    rolling_from: PositiveInt | None = None  # forecasts start at every chunk after this context

    @property
    def sizes(self) -> dict[str, Any]:
        """The arguments of `KALIKO`, but for its channels and inputs."""
        return {name: getattr(self, name) for name in SIZES}

    @property
    def span(self) -> int:
        """The samples in one measurement."""
        return self.n_delays * self.chunk

    def check(self, window: Window) -> None:
        if window.context % self.chunk:
            raise KalikoError(
                f"chunk: {self.chunk} does not divide the context of {window.context} samples"
            )
        if self.span > window.context:
            raise KalikoError(
                f"n_delays: {self.n_delays} chunks of {self.chunk} samples do not fit in the "
                f"context of {window.context}"
            )
        if self.rolling_from and self.rolling_from > window.context:
            raise KalikoError(f"rolling_from: expected at most the context of {window.context}")
