"""The settings of a KALIKO model. Those left at their defaults give the published method."""

from typing import Literal, Self

from pydantic import NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.settings import Window
from kaliko.network.training.method import LearnedSettings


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
    cluster_records: bool = False  # the start sorts whole records, not windows, into members
    components: PositiveInt = 12  # shapes in time that such a start keeps of each channel
    start_length: NonNegativeInt = 0  # its windows have at least so many samples
    slack: PositiveFloat = 0.03  # of the noise's variance, which it adds to Q
    softness: NonNegativeFloat = 0.0  # of the edges of its clusters
    sharpness: PositiveFloat = 1.0  # the first exponent on the members' weights
    infer_noise: bool = False  # scale R to the noise that a context shows
    forecast_weight: NonNegativeFloat = 0.0
    likelihood_weight: NonNegativeFloat = 0.0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.subspace_start and (self.n_delays > 1 or self.decoder != "linear"):
            raise ValueError("subspace_start: needs n_delays 1 and the linear decoder")
        if not (self.takes_steps or self.subspace_start):
            raise ValueError("filter_weight: every term of the loss has weight zero")
        return self

    @property
    def takes_steps(self) -> bool:
        terms = (self.filter_weight, self.replay_weight, self.forecast_weight)
        return any(terms) or self.likelihood_weight > 0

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
        if self.cluster_records and not self.components < window.length - self.chunk:
            raise KalikoError(f"components: {self.components} are too many for the window")
        if self.span > window.context:
            raise KalikoError(
                f"n_delays: {self.n_delays} chunks of {self.chunk} samples do not fit in the "
                f"context of {window.context}"
            )
