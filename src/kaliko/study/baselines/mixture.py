"""A Gaussian mixture over whole windows, with one member for each cluster of records."""

import torch
from pydantic import NonNegativeFloat, PositiveFloat, PositiveInt
from torch import Tensor, nn

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.settings import Window
from kaliko.network.plus.clusters import cluster_records
from kaliko.network.training.method import Method, MethodSettings
from kaliko.network.training.noise import noise_factors
from kaliko.numerics.mixtures import mix, mixture_variance
from kaliko.numerics.windows import Windows


class MixtureSettings(MethodSettings):
    members: PositiveInt = 64
    components: PositiveInt = 12  # shapes in time that are kept of each channel
    windows: PositiveInt = 140_000  # at most this many, spread evenly over the training data
    sharpness: PositiveFloat = 1.0  # the exponent on the members' posterior weights
    softness: NonNegativeFloat = 0.0  # of the clusters' edges

    def check(self, window: Window) -> None:
        if self.components > window.context:
            raise KalikoError(f"components: {self.components} exceeds the context")


class Mixture(Method):
    """In units of the noise, a member's context is U diag(s) ε + noise, and its future is G ε."""

    name = "mixture"
    settings_type = MixtureSettings
    settings: MixtureSettings
    noise: Tensor

    def __init__(self, settings: MixtureSettings, window: Window, channels: int) -> None:
        super().__init__(settings, window, channels)
        members, weights = settings.members, settings.components * channels
        self.directions = nn.Parameter(torch.zeros(members, window.context * channels, weights))
        self.sizes = nn.Parameter(torch.zeros(members, 1, weights))
        self.futures = nn.Parameter(torch.zeros(members, window.horizon * channels, weights))
        self.shares = nn.Parameter(torch.ones(members, 1))
        self.register_buffer("noise", torch.ones(channels))
        self.double()

    @torch.no_grad()
    def start(self, train: Windows, validation: Windows) -> None:
        settings, context = self.settings, self.window.context
        sizes = (settings.members, settings.components, settings.windows)
        factors, noise, shares = cluster_records(train, self.normaliser, *sizes, settings.softness)
        U, s, Vt = torch.linalg.svd(factors[:, :context].flatten(1, 2), full_matrices=False)
        self.directions.copy_(U)
        self.sizes.copy_(s[:, None])
        self.futures.copy_(factors[:, context:].flatten(1, 2) @ Vt.mT)
        self.shares.copy_(shares[:, None])
        self.noise.copy_(noise)

    def predict(self, context: Tensor, horizon: int) -> Tensor:
        return self.predict_with_std(context, horizon)[0]

    def predict_with_std(self, context: Tensor, horizon: int) -> tuple[Tensor, Tensor]:
        """Condition each member on the context, with the noise that the context shows."""
        noise = noise_factors(context, self.noise**2).log().mean(1, keepdim=True).exp()
        seen = (context / self.noise).flatten(1) @ self.directions  # (member, window, weight)
        total = self.sizes**2 + noise
        explained = self.sizes**2 / total
        log_joint = self.shares.log() + 0.5 * (seen**2 * explained / noise - total.log()).sum(-1)
        means = (seen * self.sizes / total) @ self.futures.mT  # (member, window, value)
        variances = (1 - explained) @ self.futures.square().mT

        std = mixture_variance(log_joint.softmax(0), means, variances).sqrt()
        mean = mix((self.settings.sharpness * log_joint).softmax(0), means)
        return self._samples(mean, horizon), self._samples(std, horizon)

    def _samples(self, values: Tensor, horizon: int) -> Tensor:
        return values.unflatten(1, (-1, self.channels))[:, :horizon] * self.noise


TITLES = {"mixture": "Mixture"}
METHOD = Mixture
