"""The linear engine: a bank of one or more systems in innovations form."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from kaliko.conventions.errors import check_index
from kaliko.conventions.forecaster import Array
from kaliko.conventions.saved_state import ArrayName, SavedState
from kaliko.conventions.settings import Window
from kaliko.engine import Arrays, Learner, LearnerSetup
from kaliko.linear.filter import (
    CACHED_BYTES,
    System,
    Uncertainty,
    in_blocks,
    pattern_of,
    possible_noise,
    times,
)
from kaliko.linear.future import LinearFuture, Response

BATCH_VALUES = 10_000_000  # bounds the memory of one pass of the filter
BLOCK_VALUES = 32  # the values that a batch of windows takes in one step
CACHED_HORIZONS = 8
LEAST_VARIANCE = 1e-10  # of a state that is known


class LinearEngine:
    """The `Engine` of a bank of linear systems, weighted by their recent likelihood."""

    name, paths = "linear", 10_000
    chunk = least_context = trial_every = 1

    def __init__(self, system: System, shares: Array, window: Window) -> None:
        """`shares` are the members' prior weights."""
        self.system, self.shares, self.window = system, shares, window
        self.members = len(shares)
        prior = (system.variances[:, None] * np.eye(system.A.shape[1]))[:, None]
        self._prior = Uncertainty(system, prior, CACHED_BYTES)
        self._responses: dict[int, Response] = {}

    @classmethod
    def of(cls, members: Sequence[System], shares: Sequence[float], window: Window) -> Self:
        return cls(System(*map(np.stack, zip(*members, strict=True))), np.array(shares), window)

    def __reduce__(self) -> tuple[type, tuple[System, Array, Window]]:
        return type(self), (self.system, self.shares, self.window)

    def response(self, horizon: int) -> Response:
        if (response := self._responses.get(horizon)) is None:
            if len(self._responses) >= CACHED_HORIZONS:
                self._responses = {}
            response = self._responses[horizon] = Response(self.system, horizon, self.window.length)
        return response

    def start(self) -> "LinearBelief":
        mean = self.system.start[:, None]
        return LinearBelief(self, mean, self._prior, np.zeros(mean.shape[:2]))

    @cached_property
    def _blocks(self) -> "LinearEngine":
        """The same model with several samples as one, which filters whole windows sooner."""
        most = np.clip(BLOCK_VALUES / self.system.b.shape[1], 1, self.window.context)
        size = 2 ** int(math.log2(most))
        window = Window(context=self.window.context // size, horizon=1)
        return LinearEngine(in_blocks(self.system, size), self.shares, window)

    def filter(self, contexts: Array, ends: Sequence[int]) -> Iterator["LinearBelief"]:
        belief, done = self._blocks.start(), 0
        size = belief.predicted.shape[2] // contexts.shape[2]
        for end in ends:
            last_edge = end - end % size
            whole = contexts[:, done:last_edge]
            belief = belief.through(whole.reshape(len(whole), -1, size * whole.shape[2]))
            done = last_edge
            uncertainty = Uncertainty(self.system, belief.P)
            here = LinearBelief(self, belief.mean, uncertainty, belief.log_likelihood)
            yield here.through(contexts[:, done:end])

    def batch_size(self, samples: int, gappy: bool) -> int:
        _, states, channels = self.system.C.shape
        each: float = states + 8 * samples * channels
        if gappy:  # each window has its own covariances
            each += (4 + samples * channels / BLOCK_VALUES) * (states + BLOCK_VALUES) ** 2
        return math.ceil(BATCH_VALUES / (self.members * each))

    def smooth(self, windows: Array, noise: Array) -> Array:
        """White noise of variance σ² has the expected value σ² Σₓ⁻¹ x."""
        count, length, channels = windows.shape
        system = self._blocks.system
        size = system.b.shape[1] // channels
        padded = np.pad(windows, ((0, 0), (0, -length % size), (0, 0)), constant_values=math.nan)
        blocks = padded.reshape(count, -1, size * channels)
        states, innovations, whitened, weights = self._blocks.estimates(blocks, smooth=True)
        samples = states @ system.C[:, None] + system.b[:, None, None] + innovations
        white = possible_noise(noise, self.system.noise)
        removed = whitened @ np.kron(np.eye(size), white)[:, None]
        signal = (weights[..., None, None] * (samples - removed)).sum(0)
        return signal.reshape(padded.shape)[:, :length]

    def estimates(self, windows: Array, smooth: bool) -> "Estimates":
        """Estimate s and e at each sample, from the whole window or from the samples until then.

        This is the disturbance smoother, in which r is what the later samples say of the next
        state.
        """
        A, G, C, _, noise = self.system[:5]
        beliefs = [self.start()]
        for samples in windows.swapaxes(0, 1):
            beliefs.append(beliefs[-1].after(samples))
        r, found = np.zeros_like(beliefs[-1].mean), []
        for belief, samples in zip(beliefs[-2::-1], windows.swapaxes(0, 1)[::-1], strict=True):
            if not smooth:
                r = np.zeros_like(r)
            step = belief.uncertainty.step(pattern_of(samples))
            error = np.nan_to_num(samples - belief.predicted)
            u = times(error, step.precision) - times(r, step.gain.mT)
            innovation = (u + r @ G.mT) @ noise
            r = u @ C.mT + r @ A.mT
            found.append((belief.mean + times(r, belief.uncertainty.P), innovation, u))
        parts = zip(*reversed(found), strict=True)
        states, innovations, whitened = (np.stack(part, 2) for part in parts)
        return Estimates(states, innovations, whitened, beliefs[-1].weights)

    def latents(self, member: int | None) -> "LinearLatents":
        member = int(self.shares.argmax()) if member is None else member
        check_index("member", member, self.members)
        return LinearLatents(System(*(part[member] for part in self.system)), self.window)

    def learner(self, setup: LearnerSetup) -> Learner:
        from kaliko.linear.learner import LinearLearner  # SciPy is slow to load

        return LinearLearner(setup)

    def stored(self) -> tuple[dict[str, Any], Arrays]:
        return {"window": self.window.model_dump()}, self.system._asdict() | {"shares": self.shares}

    @classmethod
    def restored(cls, header: dict[str, Any], arrays: Arrays) -> Self:
        system = System(*(arrays[name] for name in System._fields))
        return cls(system, arrays["shares"], Window.parse(header["window"], "window"))


class Estimates(NamedTuple):
    """What the smoother finds. All but the members' `weights` are (member, window, sample, …)."""

    states: Array
    innovations: Array
    whitened: Array  # Σₓ⁻¹ x, where Σₓ is the covariance of the whole window
    weights: Array


class LinearBelief:
    """The law of the state before the next sample, for one window or for many."""

    class State(SavedState):
        mean: ArrayName
        P: ArrayName
        log_likelihood: ArrayName

    def __init__(
        self, engine: LinearEngine, mean: Array, uncertainty: Uncertainty, log_likelihood: Array
    ) -> None:
        self.engine, self.mean, self.uncertainty = engine, mean, uncertainty
        self.log_likelihood = log_likelihood  # of about the last context, as (member, window)

    @property
    def P(self) -> Array:
        return self.uncertainty.P

    @P.setter
    def P(self, saved: Array) -> None:
        self.uncertainty = Uncertainty(self.engine.system, saved)

    @cached_property
    def predicted(self) -> Array:
        """Each member's mean of the next sample."""
        return self.mean @ self.engine.system.C + self.engine.system.b[:, None]

    @property
    def weights(self) -> Array:
        """The members' posterior weights, as (member, window)."""
        likelihood = np.exp(self.log_likelihood - self.log_likelihood.max(0))
        odds = self.engine.shares[:, None] * likelihood
        return odds / odds.sum(0)

    @property
    def expected(self) -> tuple[Array, Array]:
        member = self.log_likelihood.argmax()
        return self.predicted[member, 0], self.uncertainty.std[member]

    @property
    def covariance(self) -> Array:
        _, states, channels = self.engine.system.C.shape
        own = np.diag([LEAST_VARIANCE] * states + [1.0] * channels)
        return np.pad(self.P[:, 0], ((0, 0), (0, channels), (0, channels))) + own

    def after(self, sample: Array) -> "LinearBelief":
        """Take one sample (channel), or one for each window."""
        engine = self.engine
        present = pattern_of(np.atleast_2d(sample))
        step = self.uncertainty.step(present)
        error = sample - self.predicted
        if present is not None:
            error = np.nan_to_num(error)
        mean = self.mean @ engine.system.A + times(error, step.gain)
        log_likelihood = self.log_likelihood
        if engine.members > 1:
            misfit = np.vecdot(times(error, step.precision), error) + step.log_det
            log_likelihood = (1 - 1 / engine.window.context) * log_likelihood - misfit / 2
        return LinearBelief(engine, mean, step.following or self.uncertainty, log_likelihood)

    def through(self, windows: Array) -> "LinearBelief":
        belief = self
        for samples in windows.swapaxes(0, 1):
            belief = belief.after(samples)
        return belief

    def forecast(self, horizon: int, known: Array | None = None) -> LinearFuture:
        return LinearFuture(self, horizon, known)


class LinearLatents:
    """A sample's latent is the state before it, followed by its innovation in whitened form."""

    def __init__(self, system: System, window: Window) -> None:
        self.system = system
        self._alone = LinearEngine.of([system], [1.0], window)
        self.root = np.linalg.cholesky(system.noise).T
        self.read_out = np.vstack([system.C, self.root])
        advance = np.vstack([system.A, self.root @ system.G])
        self.transition = np.pad(advance, ((0, 0), (0, len(self.root)))).T

    def encode(self, samples: Array, smooth: bool) -> Array:
        states, innovations, *_ = self._alone.estimates(samples[None], smooth)
        return np.hstack([states[0, 0], innovations[0, 0] @ np.linalg.inv(self.root)])

    def decode(self, latents: Array) -> Array:
        return latents @ self.read_out + self.system.b
