"""What the network engine knows after some samples: of a batch of windows, or of a live feed."""

import copy
import math
from collections.abc import Iterator
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, NamedTuple, Self, cast

import numpy as np
import torch
from torch import Tensor

from kaliko.conventions.forecaster import Array
from kaliko.conventions.saved_state import ArrayName, Part, SavedState
from kaliko.linear.future import check_paths
from kaliko.network.methods.rollout import FilterState
from kaliko.network.paper.inference import Pass, StateSpaceModel
from kaliko.network.plus.bank import Bank
from kaliko.network.serving.chunk_filter import MOST_MEMBERS, ChunkFilter
from kaliko.network.serving.extended_filter import ExtendedFilter
from kaliko.network.serving.paths import MOST_VALUES, standard_paths, through_latents
from kaliko.network.training.noise import rounded
from kaliko.numerics.ranks import FEWEST_PATHS, normal_scores

if TYPE_CHECKING:
    from kaliko.network.serving.engine import NetworkEngine

BATCH_VALUES = 5_000_000  # of paths
MOST_CACHED = 4_000_000  # values of paths that wait to be used again


class Filtered:
    """These are windows (window, sample, channel) of scaled samples, filtered from the prior."""

    def __init__(
        self, engine: "NetworkEngine", contexts: Array, longer: "Filtered | None" = None
    ) -> None:
        """Windows that are the start of `longer` ones may need no pass of their own."""
        self.engine, self.contexts, self.longer = engine, contexts, longer

    @cached_property
    def passes(self) -> list[tuple[Tensor, StateSpaceModel, Pass]]:
        settings, samples = self.engine.method.settings, self.contexts.shape[1]
        if self.longer and samples >= settings.span:
            fewer, rest = divmod(self.longer.contexts.shape[1] - samples, settings.chunk)
            is_pose_filled = (
                settings.poses and np.isnan(self.longer.contexts).any()
            )  # from later on
            if not (rest or settings.infer_noise or is_pose_filled):
                return [
                    (some, system, Pass(process, steps[: len(steps) - fewer]))
                    for some, system, (process, steps) in self.longer.passes
                ]
        return list(
            self.engine.method.passes(torch.from_numpy(self.engine.normalised(self.contexts)))
        )

    @cached_property
    def states(self) -> list[tuple[np.ndarray, FilterState]]:
        """The numbers of the windows that were filtered together, and where their filter stands."""
        return [(some.numpy(), FilterState.after(system, run)) for some, system, run in self.passes]

    def moments(self, horizon: int, known: Array | None) -> list[Array]:
        """Return the parts of an `Ahead`, in the method's normalised units."""
        windows, _, channels = self.contexts.shape
        mean, variance = np.empty((2, windows, horizon, channels))
        found: list[Array] = [mean, variance, np.empty((windows, 1, 1))]
        for some, state in self.states:
            given = None if known is None else torch.from_numpy(self.engine.normalised(known[some]))
            ahead = self.engine.method.ahead(state, horizon, given, measured=True)
            for whole, part in zip(found, ahead, strict=True):
                whole[some] = part.numpy()
        return found

    def forecast(self, horizon: int, known: Array | None = None) -> "NetworkFuture":
        mean, variance = self.engine.moments(self, horizon, known)
        return NetworkFuture(mean, variance, self, known)


class NetworkBelief(Filtered):
    """This is the belief of a live feed, whose latent advances when a chunk is complete.

    In between, a forecast conditions on the open chunk's samples, and takes the rest as missing.
    """

    class State(SavedState):
        contexts: ArrayName
        factors: ArrayName
        count: int
        filter: Part

    def __init__(self, engine: "NetworkEngine") -> None:
        method = engine.method
        self.settings = method.settings
        super().__init__(engine, np.full((1, method.window.context, method.channels), math.nan))
        self.filter: ChunkFilter | ExtendedFilter
        if engine.is_linear and self.settings.n_delays == 1:
            self.filter = ChunkFilter(method)
        else:
            self.filter = ExtendedFilter(method)
        self.count = 0  # samples since the filter started
        self.ahead: tuple[Array, Array] | None = None  # the moments of the open chunk's rest

    @property
    def factors(self) -> Array:
        """The factor on each channel's R. Setting them starts the filter again."""
        factors = self.filter.factors
        return np.ones(self.contexts.shape[2]) if factors is None else factors.numpy()

    @factors.setter
    def factors(self, factors: Array) -> None:
        self.filter = copy.copy(self.filter)
        self.filter.restart(torch.from_numpy(factors))

    @property
    def states(self) -> list[tuple[np.ndarray, FilterState]]:
        return [(np.arange(1), self.filter.state())]

    @property
    def covariance(self) -> Array:
        return self.filter.covariance()

    @property
    def expected(self) -> tuple[Array, Array]:
        """One forecast serves all the samples of a chunk."""
        left = self.settings.chunk - self.count % self.settings.chunk
        if self.ahead is None:
            self.ahead = self.engine.moments(self, left, None)
        mean, variance = self.ahead
        return mean[0, -left], np.sqrt(variance[0, -left])

    def after(self, sample: Array) -> Self:
        chunk, context = self.settings.chunk, self.contexts.shape[1]
        new = copy.copy(self)
        new.filter = copy.copy(self.filter)
        new.contexts = np.concatenate([self.contexts[:, 1:], sample[None, None]], axis=1)
        new.count += 1
        if new.count % chunk == 0:
            new.ahead = None
        factors = self._new_factors(new.contexts, new.count)
        if factors is None:
            needed = chunk if self.settings.poses else 1  # a pose borrows from earlier samples
            new.filter.update(self.engine.normalised(new.contexts[0, -needed:])[-1])
            return new

        # The context is filtered again with the new noise, from the start of a chunk.
        new.factors = factors
        rest_of_chunk = -new.count % chunk
        new.count = min(new.count, context - rest_of_chunk)
        for normalised in self.engine.normalised(new.contexts[0])[-new.count :]:
            new.filter.update(normalised)
        return new

    def _new_factors(self, contexts: Array, count: int) -> Array | None:
        """Return other factors on R, if the sensor's noise has changed.

        The noise is estimated once a chunk. After the first context, that happens in the middle of
        the chunk, where the filter has less to do, and the estimate must be well past halfway to
        the next factor, so that the factors do not flicker.
        """
        chunk, starting = self.settings.chunk, count <= contexts.shape[1]
        if not self.settings.infer_noise or count % chunk != (0 if starting else chunk // 2):
            return None
        normalised = torch.from_numpy(self.engine.normalised(contexts))
        (factors,) = self.engine.method.noise_factors(normalised)
        octaves = abs(np.log2(factors.numpy() / self.factors)).max()
        return rounded(factors).numpy() if octaves > (0.5 if starting else 0.8) else None

    def moments(self, horizon: int, known: Array | None) -> list[Array]:
        if known is not None or isinstance(self.filter, ExtendedFilter):
            return super().moments(horizon, known)
        return [np.asarray(part)[None] for part in self.filter.moments(horizon)]

    def forecast(self, horizon: int, known: Array | None = None) -> "NetworkFuture":
        if self.count >= self.settings.span and self.engine.streams:
            return super().forecast(horizon, known)
        seen = self.contexts[:, -max(self.count, self.settings.span) :]
        return Filtered(self.engine, seen).forecast(horizon, known)


class NetworkFuture(NamedTuple):
    """This is the law of the next measurements, with what is needed to draw paths from it."""

    mean: Array
    variance: Array
    origin: Filtered
    known: Array | None

    def deviations(
        self, std: Array, channels: np.ndarray, count: int, seed: int
    ) -> Iterator[Array]:
        """Draw the paths by the quickest way that suits the model.

        A large linear bank draws them from its covariance, and any other model through its latents.
        """
        check_paths(count, *std.shape)
        std = std[:, channels]
        engine, is_few = self.origin.engine, std.size <= min(MOST_VALUES, BATCH_VALUES / count)
        bank = engine.method.module
        is_large = isinstance(bank, Bank) and bank.members > MOST_MEMBERS
        if is_large and is_few and engine.is_linear and self.known is None:
            [(_, state)] = self.origin.states
            ahead = (state, len(std), engine.method.trusted_steps, torch.from_numpy(channels))
            return iter([std * standard_paths(cast(Bank, bank), *ahead, count, seed).numpy()])
        return (std * paths[..., channels] for paths in self._through_latents(count, seed))

    def _through_latents(self, count: int, seed: int) -> Iterator[Array]:
        """The paths of one linear filter depend only on which values are missing, so are cached."""
        engine, context = self.origin.engine, self.origin.contexts[0]
        settings = engine.method.settings
        known = np.full(self.mean.shape[1:], math.nan) if self.known is None else self.known[0]
        is_plain = engine.is_linear and settings.members == 1 and not settings.infer_noise
        if is_plain and count * known.size <= MOST_CACHED:
            gaps = np.isnan(np.vstack([context, known])).tobytes()
            return iter(_drawn_for_gaps(engine, gaps, len(context), count, seed))
        return _draw(engine, context, known, count, seed, is_plain)


@lru_cache(maxsize=2)
def _drawn_for_gaps(
    engine: "NetworkEngine", gaps: bytes, samples: int, count: int, seed: int
) -> list[Array]:
    values = np.where(np.frombuffer(gaps, bool).reshape(-1, engine.method.channels), math.nan, 0)
    return list(_draw(engine, values[:samples], values[samples:], count, seed, is_plain=True))


def _draw(
    engine: "NetworkEngine", context: Array, known: Array, count: int, seed: int, is_plain: bool
) -> Iterator[Array]:
    """Draw paths of variance one. A plain filter's do not depend on the context's values."""
    method, settings = engine.method, engine.method.settings
    [(_, state)] = Filtered(engine, context[None]).states
    if is_plain:
        state = state._replace(past=state.past._replace(observed=state.past.expected))
    rollout = method.rollout(state, len(known), torch.from_numpy(engine.normalised(known[None])))
    mean, variance, _ = rollout.moments(measured=True)
    generator, rng = torch.Generator().manual_seed(seed), np.random.default_rng(seed)
    values = known.size + settings.members * settings.n_delays * settings.latent
    for batch in np.array_split(range(count), math.ceil(count * values / BATCH_VALUES)):
        if engine.is_linear:
            paths = (through_latents(rollout, len(batch), generator) - mean) / variance.sqrt()
        else:  # the band is that of the linearised decoder, whose own paths stray from it
            drawn = through_latents(rollout, max(len(batch), FEWEST_PATHS), generator)
            paths = torch.from_numpy(normal_scores(drawn.numpy(), rng)[: len(batch)])
        yield method.merged(paths, 0.0).numpy()
