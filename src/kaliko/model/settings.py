"""The settings of a KALIKO model. Those left at their defaults give the published method."""

from typing import Literal, Self

from pydantic import NonNegativeFloat, PositiveInt, model_validator

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.settings import Window
from kaliko.training.method import LearnedSettings


class ModelSettings(LearnedSettings):
    n_delays: PositiveInt  # n_z
    chunk: PositiveInt  # n_x
    latent: PositiveInt  # d_z

    decoder: Literal["conv", "mlp", "linear"] = "conv"
    decoder_blocks: PositiveInt = 2
    decoder_width: PositiveInt = 16
    learn_prior: bool = True
    filter_weight: NonNegativeFloat = 1.0  # α_f
    replay_weight: NonNegativeFloat = 1.0  # α_p

    # Beyond the paper
    members: PositiveInt = 1
    shared_noise: bool = False  # one R for all members
    subspace_start: bool = False
    start_windows: PositiveInt = 140_000  # at most this many are used by the start
    forecast_weight: NonNegativeFloat = 0.0
    likelihood_weight: NonNegativeFloat = 0.0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.subspace_start and (self.n_delays > 1 or self.decoder != "linear"):
            raise ValueError("subspace_start: needs n_delays 1 and the linear decoder")
        terms = (self.filter_weight, self.replay_weight, self.forecast_weight)
        if not (any(terms) or self.likelihood_weight):
            raise ValueError("filter_weight: every term of the loss has weight zero")
        return self

    @property
    def span(self) -> int:
        """Samples in one measurement."""
        return self.n_delays * self.chunk

    @property
    def uses_likelihood(self) -> bool:
        return self.members > 1 or self.likelihood_weight > 0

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
