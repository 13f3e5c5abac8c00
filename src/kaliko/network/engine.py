"""The network engine: the paper's model, and every other that gradient descent has trained."""

import copy
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Self

import torch

from kaliko.conventions.forecaster import Array
from kaliko.engine import Arrays, Learner, Lesson
from kaliko.linear.learner import LinearLearner
from kaliko.network.belief import Filtered, NetworkBelief
from kaliko.network.kalman import fast
from kaliko.network.model import latents
from kaliko.network.model.kalman_koopman import KalmanKoopman
from kaliko.network.model.members import by_member, mix
from kaliko.network.model.methods import find_kaliko
from kaliko.network.training import poses
from kaliko.network.training.store import describe, rebuild

BATCH_VALUES = 20_000_000  # bounds the memory of one pass of the filter
LEAST_R = 0.05  # of the white noise; keeps x − x̂ far above rounding error


class NetworkEngine:
    """This engine runs a trained method, in double precision and without gradients."""

    name = "network"
    paths = 10_000
    streams = True  # otherwise a feed's last context is filtered again for each forecast

    def __init__(self, method: KalmanKoopman) -> None:
        self.method = method.double().eval().requires_grad_(False)
        self.window = method.window
        self.chunk, self.members = method.settings.chunk, method.settings.members
        self.least_context, self.trial_every = method.settings.span, self.chunk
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
        return NetworkBelief(self)

    def filter(self, contexts: Array, ends: Sequence[int]) -> Iterator[Filtered]:
        return (Filtered(self, contexts[:, :end]) for end in ends)

    def batch_size(self, samples: int, gappy: bool) -> int:
        """Windows share their covariances if the decoder is linear and nothing is missing."""
        settings = self.method.settings
        size, steps = settings.n_delays * settings.latent, samples / self.chunk
        are_shared = settings.decoder == "linear" and not gappy
        covariances = 0 if are_shared else steps * size**2
        each = 4 * (steps * size + 2 * samples * self.method.channels + covariances)
        return math.ceil(BATCH_VALUES / (self.members * each))

    def smooth(self, windows: Array, noise: Array) -> Array:
        """A large latent can take in the noise, which forecasts as well but leaves R too small.

        The smoother's residual is x − x̂ = R Σₓ⁻¹ x, and the expected value of white noise is
        σ² Σₓ⁻¹ x, so the residual is scaled by σ²/R wherever R is the smaller.
        """
        method = copy.deepcopy(self.method)
        bank = method.bank
        samples = torch.from_numpy(self.normalised(windows))
        white = torch.from_numpy(noise / self._std**2).repeat(self.chunk)
        bank.decoder.log_noise.clamp_(min=(LEAST_R * white).log() / 2)
        run = method.filter(samples)
        means = by_member(fast.run_smoother(run.process, run.steps)[1:], bank.members)
        gains = (white / bank.decoder.noise).clamp(min=1).flatten(1)[:, None, None]
        length = samples.shape[1]
        decoded = method.join(bank.decoder(means))[:, :, :length]
        gain = method.join(gains.expand(-1, -1, len(run.steps), -1))[:, :, :length]
        signal = torch.where(samples.isnan(), decoded, samples - gain * (samples - decoded))
        return method.normaliser.restore(mix(bank.weights(run.steps), signal)).numpy()

    def latents(self, member: int | None) -> "NetworkLatents":
        K = self.method.bank.single(member).dynamics().transition[0].numpy()
        return NetworkLatents(self.method, member, K)

    def learner(self, lesson: Lesson) -> Learner:
        return LinearLearner(lesson)

    def stored(self) -> tuple[dict[str, Any], Arrays]:
        return describe(self.method)

    @classmethod
    def restored(cls, header: dict[str, Any], arrays: Arrays) -> Self:
        return cls(rebuild(header, arrays, find_kaliko))


class NetworkLatents(NamedTuple):
    """This is the Koopman view of one member of a method."""

    method: KalmanKoopman
    member: int | None
    transition: Array

    def encode(self, samples: Array, smooth: bool) -> Array:
        return latents.encode(self.method, samples, smooth, self.member)

    def decode(self, values: Array, /) -> Array:
        return latents.decode(self.method, values, self.member)
