"""The network engine: the paper's model, and every other that gradient descent has trained."""

import copy
import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self

import torch

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.forecaster import Array
from kaliko.engine import Arrays, Learner, LearnerSetup
from kaliko.linear.learner import LinearLearner
from kaliko.network.kalman import fast
from kaliko.network.kalman.groups import by_member
from kaliko.network.methods import latents
from kaliko.network.methods.method import KalikoMethod
from kaliko.network.methods.registry import find_kaliko
from kaliko.network.paper.decoder import decoded_by
from kaliko.network.paper.inference import run_filter
from kaliko.network.paper.model import KALIKO
from kaliko.network.plus.bank import Bank
from kaliko.network.serving.belief import Filtered, NetworkBelief
from kaliko.network.serving.own_module import is_described
from kaliko.network.training import poses
from kaliko.network.training.store import describe, rebuild
from kaliko.numerics.mixtures import mix
from kaliko.numerics.windows import interpolate

BATCH_VALUES = 20_000_000  # bounds the memory of one pass of the filter
LEAST_R = 0.05  # of the white noise; keeps x − x̂ far above rounding error


class NetworkEngine:
    """This engine runs a trained method, in double precision and without gradients."""

    name = "network"
    paths = 10_000
    streams = True  # otherwise a feed's last context is filtered again for each forecast

    def __init__(self, method: KalikoMethod) -> None:
        self._frozen = {
            name for name, each in method.module.named_parameters() if not each.requires_grad
        }
        self.method = method.double().eval().requires_grad_(False)
        self.window = method.window
        self.chunk, self.members = method.settings.chunk, method.settings.members
        self.least_context, self.trial_every = method.settings.span, self.chunk
        self.is_linear = method.system.is_linear
        # The method's normaliser in NumPy, since a stream cannot afford torch for each sample.
        self._mean, self._std = method.normaliser.mean.numpy(), method.normaliser.std.numpy()

    def normalised(self, scaled: Array) -> Array:
        """Turn scaled samples (..., sample, channel) into what the method's filter takes."""
        samples = poses.exp(scaled) if self.method.settings.poses else scaled
        return (samples - self._mean) / self._std

    def scaled(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        """Turn the method's mean and variance into those of scaled samples."""
        mean = mean * self._std + self._mean
        if self.method.settings.poses:
            mean = poses.log(mean)
        return mean, variance * self._std**2

    def moments(self, origin: Filtered, horizon: int, known: Array | None) -> tuple[Array, Array]:
        return self.scaled(*origin.moments(horizon, known)[:2])

    def start(self) -> NetworkBelief:
        return copy.copy(self._start)

    @cached_property
    def _start(self) -> NetworkBelief:
        """All the feeds begin with this, and share what its filter has computed."""
        return NetworkBelief(self)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_start"}

    def filter(self, contexts: Array, ends: Sequence[int]) -> Iterator[Filtered]:
        longest = Filtered(self, contexts[:, : max(ends)])
        return (Filtered(self, contexts[:, :end], longest) for end in ends)

    def batch_size(self, samples: int, gappy: bool) -> int:
        """Windows share their covariances if the decoder is linear and nothing is missing."""
        settings = self.method.settings
        size, steps = settings.n_delays * settings.latent, samples / self.chunk
        are_shared = self.is_linear and not gappy
        covariances = 0 if are_shared else steps * size**2
        each = 4 * (steps * size + 2 * samples * self.method.channels + covariances)
        return math.ceil(BATCH_VALUES / (self.members * each))

    def smooth(self, windows: Array, noise: Array) -> Array:
        """A large latent can take in the noise, which forecasts as well but leaves R too small.

        The smoother's residual is x − x̂ = R Σₓ⁻¹ x, and the expected value of white noise is
        σ² Σₓ⁻¹ x, so the residual is scaled by σ²/R wherever R is the smaller.
        """
        method, system = self.method, self.method.system
        samples = torch.from_numpy(self.normalised(windows))
        (x, u), length = method.split(samples), samples.shape[1]
        white = method.split(torch.from_numpy(noise / self._std**2))[0].repeat(self.chunk)
        system = system._replace(noise=system.noise.clamp(min=LEAST_R * white))
        likelihood = method.settings.uses_likelihood
        process, steps = run_filter(system, *method.in_steps(samples), likelihood)
        means = by_member(fast.run_smoother(process, steps)[1:], self.members)
        gains = (white / system.noise).clamp(min=1).flatten(1)[:, None, None]
        decoded = latents.joined(method, decoded_by(system.decoder, means))[:, :, :length]
        gain = latents.joined(method, gains.expand(-1, -1, len(steps), -1))[:, :, :length]
        signals = torch.where(x.isnan(), decoded, x - gain * (x - decoded))
        signal = signals[0]
        if isinstance(bank := method.module, Bank):
            signal = mix(bank.weights(bank.log_joint(steps)), signals)
        whole = method.merged(signal, torch.from_numpy(interpolate(u.numpy())))
        return method.normaliser.restore(whole).numpy()

    def latents(self, member: int | None) -> "NetworkLatents":
        return NetworkLatents(self.method, member, self.method.member(member).K.detach().numpy())

    def module(self, offset: Array, scale: Array) -> KALIKO:
        """Return a copy of the module that takes samples as offset + scale × the engine's."""
        module, order = self.method.member(), self.method.order
        module.mean.copy_(torch.from_numpy(offset + scale * self._mean)[order])
        module.std.copy_(torch.from_numpy(scale * self._std)[order])
        for name, parameter in module.named_parameters():
            parameter.requires_grad_(name not in self._frozen)
        return module

    def learner(self, setup: LearnerSetup) -> Learner:
        return LinearLearner(setup)

    def stored(self) -> tuple[dict[str, Any], Arrays]:
        if not is_described(self.method):
            raise KalikoError(
                "this model has a decoder or a class of your own, and a model file holds no code: "
                "keep torch.save(model.module.state_dict(), path) instead, load that into your "
                "module, and calibrate it again with kaliko.fit(data, method=module, steps=0)"
            )
        return describe(self.method)

    @classmethod
    def restored(cls, header: dict[str, Any], arrays: Arrays) -> Self:
        return cls(rebuild(header, arrays, find_kaliko))


class NetworkLatents(NamedTuple):
    """This is the Koopman view of one member of a method."""

    method: KalikoMethod
    member: int | None
    transition: Array

    def encode(self, samples: Array, smooth: bool) -> Array:
        return latents.encode(self.method, samples, smooth, self.member)

    def decode(self, values: Array, /) -> Array:
        return latents.decode(self.method, values, self.member)
