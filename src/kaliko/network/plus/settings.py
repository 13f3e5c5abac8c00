"""The settings that go beyond the paper's model."""

from typing import Self

from pydantic import NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.settings import Window
from kaliko.network.paper.settings import PaperSettings


class ModelSettings(PaperSettings):
    """With these left at their defaults, the model is the paper's, and otherwise a `Bank`."""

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
    likelihood_weight: NonNegativeFloat = 0.0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.subspace_start and (self.n_delays > 1 or self.decoder != "linear"):
            raise ValueError("subspace_start: needs n_delays 1 and the linear decoder")
        if not (self.takes_steps or self.subspace_start):
            raise ValueError("filter_weight: every term of the loss has weight zero")
        if self.inputs and self.is_bank:
            raise ValueError("inputs: a bank takes none")
        if self.rolling_from and (self.is_bank or not self.forecast_weight):
            raise ValueError("rolling_from: needs a forecast_weight, and a model that is no bank")
        return self

    @property
    def takes_steps(self) -> bool:
        terms = (self.filter_weight, self.replay_weight, self.forecast_weight)
        return any(terms) or self.likelihood_weight > 0

    @property
    def is_bank(self) -> bool:
        return self.uses_likelihood or self.subspace_start or self.infer_noise

    @property
    def uses_likelihood(self) -> bool:
        return self.members > 1 or self.likelihood_weight > 0

    def check(self, window: Window) -> None:
        super().check(window)
        if self.cluster_records and not self.components < window.length - self.chunk:
            raise KalikoError(f"components: {self.components} are too many for the window")
