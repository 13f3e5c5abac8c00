"""The joint law of a linear system's next samples.

A future sample is the state's free response, plus the responses to the innovations until then:

    xₖ = s Aᵏ C + b + Σⱼ eⱼ Ψₖ₋ⱼ,    Ψ₀ = I,    Ψₖ = G Aᵏ⁻¹ C.

Known inputs are a Gaussian conditioning of it, and sample paths are its response to white noise.
"""

import math
from collections.abc import Iterator
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.forecaster import Array
from kaliko.linear.filter import System, Uncertainty, kalman_gain, pattern_of, times
from kaliko.numerics.mixtures import mix, mixture_variance
from kaliko.numerics.spectrum import without_growth

if TYPE_CHECKING:
    from kaliko.linear.engine import LinearBelief

MOST_JOINT = 2048  # values that are conditioned at once
BATCH_VALUES = 2**22  # of paths
CACHED_BATCHES = 4
LARGE_PATH, MOST_DRAWN = 25_000, 250_000_000  # values in one path, and in all that are so large
NEGLIGIBLE = 1e-3  # of a value's standard deviation


class Response:
    """How the state and the innovations show in the next `horizon` samples."""

    def __init__(self, system: System, horizon: int, trusted: int) -> None:
        """Beyond the `trusted` steps, which training has seen, a growing mode keeps its size."""
        A, free = system.A, [system.C]
        held, delay = without_growth(A) if horizon > trusted else (A, 0)
        for step in range(1, horizon):
            free.append((A if step < max(trusted, delay) else held) @ free[-1])
        root = np.linalg.cholesky(system.noise).mT
        self.horizon = horizon
        self.free = np.concatenate(free, axis=2)  # (member, state, value)
        self.offset = np.tile(system.b, horizon)[:, None]
        # The response to whitened innovations, as (member, lead, innovation, channel).
        self.impulse = np.stack([root, *(root @ system.G @ each for each in free[:-1])], axis=1)
        self.own_variance = (self.impulse**2).sum(2).cumsum(1).reshape(len(A), 1, -1)
        # What is cached for a covariance lasts only as long as both it and this response do.
        self._variances = WeakKeyDictionary[Uncertainty, Array]()
        self.state_errors = [WeakKeyDictionary[Uncertainty, Array]() for _ in A]  # by member

    def variance(self, uncertainty: Uncertainty) -> Array:
        """Return the variance of each value, as (member, group, value)."""
        variance = self._variances.get(uncertainty)
        if variance is None:
            free = self.free[:, None]
            variance = self.own_variance + (uncertainty.P @ free * free).sum(2)
            self._variances[uncertainty] = variance
        return variance

    def covariance(self, uncertainty: Uncertainty, columns: np.ndarray) -> Array:
        """Return the covariance (member, group, some, value) of some channels' values with all."""
        chosen = self.impulse[..., columns]
        shared = np.einsum("mkec,mled->mkcld", chosen, self.impulse, optimize=True)
        for lead in range(1, self.horizon):  # later samples share the innovations of earlier ones
            shared[:, lead, :, 1:] += shared[:, lead - 1, :, :-1]
        free, some = self.free[:, None], np.tile(columns, self.horizon)
        own = shared.reshape(len(shared), 1, -1, len(some))
        return own + free[..., some].mT @ uncertainty.P @ free


def moments(belief: "LinearBelief", horizon: int, known: Array | None) -> tuple[Array, Array]:
    """Return each member's means and variances, as (member, window or group, value)."""
    if known is not None and known[0].size > MOST_JOINT:
        return _in_pieces(belief, known)
    response = belief.engine.response(horizon)
    mean = belief.mean @ response.free + response.offset
    variance = response.variance(belief.uncertainty)
    if known is None:
        return mean, variance
    columns = np.asarray(np.isfinite(known).any((0, 1)))
    if not columns.any():
        return mean, variance
    some = np.tile(columns, horizon)
    values = known[..., columns].reshape(len(known), -1)
    covariance = response.covariance(belief.uncertainty, columns)
    gain, *_ = kalman_gain(covariance[..., some], covariance, pattern_of(values))
    mean = mean + times(np.nan_to_num(values - mean[..., some]), gain)
    return mean, np.maximum(variance - (gain * covariance).sum(2), 1e-12 * variance)


def _in_pieces(belief: "LinearBelief", known: Array) -> tuple[Array, Array]:
    """Condition a very long future in pieces, and keep the first half of each."""
    half, pieces = MOST_JOINT // (2 * known.shape[2]), []
    for first in range(0, known.shape[1], half):
        ahead = known[:, first : first + 2 * half]
        both = np.array(np.broadcast_arrays(*moments(belief, ahead.shape[1], ahead)))
        shape = (2, belief.engine.members, len(known), ahead[0, :half].size)
        pieces.append(np.broadcast_to(both[..., : shape[-1]], shape))
        belief = belief.through(ahead[:, :half])
    mean, variance = np.concatenate(pieces, axis=-1)
    return mean, variance


class LinearFuture:
    """A bank's law is a mixture. Its paths have the correlations of the likeliest member."""

    def __init__(self, belief: "LinearBelief", horizon: int, known: Array | None) -> None:
        self.belief, self.horizon, self.known = belief, horizon, known
        means, self.variances = moments(belief, horizon, known)
        mean, variance = means[0], self.variances[0]
        if len(means) > 1:
            weights = belief.weights
            mean, variance = mix(weights, means), mixture_variance(weights, means, self.variances)
        self.mean = mean.reshape(len(mean), horizon, -1)
        self.variance = variance.reshape(len(variance), horizon, -1)

    @cached_property
    def _member(self) -> int:
        return int(self.belief.weights[:, 0].argmax())

    def deviations(
        self, std: Array, channels: np.ndarray, count: int, seed: int
    ) -> Iterator[Array]:
        check_paths(count, *std.shape)
        response, member = self.belief.engine.response(self.horizon), self._member
        widening = (std / np.sqrt(self.variances[member, 0]).reshape(std.shape)).astype(np.float32)
        drawn = channels if self.known is None else np.arange(std.shape[1])
        of_state = self._state_errors(response)[..., drawn].T.astype(np.float32)
        size = math.ceil(BATCH_VALUES / (std.size + response.free.shape[1]))
        draw = _cached_noise if count <= CACHED_BATCHES * size else _noise
        for first in range(0, count, size):
            batch = min(size, count - first)
            of_innovations, normals = draw(response, member, batch, (seed, first))
            paths: Array = of_innovations[drawn].T  # a copy, since `drawn` is an array
            if unknowns := of_state.shape[2]:
                paths += (of_state @ normals[:unknowns]).T
            if self.known is not None:
                paths = self._unexplained(paths, self.known)[..., channels]
            paths *= widening[:, channels]
            yield paths

    def _state_errors(self, response: Response) -> Array:
        """Return what each independent error of the state adds, as (error, step, channel)."""
        uncertainty, member = self.belief.uncertainty, self._member
        cache = response.state_errors[member]
        if uncertainty not in cache:
            variances, directions = np.linalg.eigh(uncertainty.P[member, 0])
            errors = (directions * np.sqrt(variances.clip(0))).T[::-1] @ response.free[member]
            matters = (errors**2 > NEGLIGIBLE**2 * self.variances[member, 0]).any(1)
            cache[uncertainty] = errors[matters].reshape(-1, *self.mean.shape[1:])
        return cache[uncertainty]

    def _unexplained(self, paths: Array, known: Array) -> Array:
        """Take from each free path what its own inputs explain of it (Matheron's rule)."""
        free = moments(self.belief, self.horizon, None)[0][self._member]
        paths = paths + free.reshape(paths.shape[1:])
        given = np.where(np.isnan(known), math.nan, paths)
        explained = moments(self.belief, self.horizon, given)[0][self._member]
        return paths - explained.reshape(paths.shape)


def check_paths(count: int, horizon: int, channels: int) -> None:
    """Refuse paths that would take minutes. Each channel's path needs every channel's shocks."""
    values = horizon * channels
    if values > LARGE_PATH and count * values > MOST_DRAWN:
        raise KalikoError(
            f"{count} paths of {channels} channels and {horizon} steps would take too long; "
            f"shorten the horizon to {max(MOST_DRAWN // count, LARGE_PATH) // channels}, "
            f"fit fewer channels, or lower the count to {MOST_DRAWN // values}"
        )


def _noise(
    response: Response, member: int, count: int, seed: tuple[int, int]
) -> tuple[Array, Array]:
    """Draw the innovations' share of paths (channel, step, path), and normals for the state."""
    rng = np.random.default_rng(seed)
    impulse = response.impulse[member]
    length = 2 * response.horizon  # so that the convolution does not wrap around
    white = rng.standard_normal((*impulse.shape[:2], count), np.float32)
    spectrum = np.fft.rfft(impulse.mT.astype(np.float32), length, 0) @ np.fft.rfft(white, length, 0)
    paths = np.fft.irfft(spectrum, length, 0)[: response.horizon].swapaxes(0, 1).copy()
    return paths, rng.standard_normal((response.free.shape[1], count), np.float32)


_cached_noise = lru_cache(CACHED_BATCHES)(_noise)  # a feed asks for the same paths again and again
