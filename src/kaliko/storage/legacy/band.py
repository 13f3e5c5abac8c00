"""The band of models of formats 1 and 2, which keep the forecasts that they gave.

They run on the network engine. In place of trial forecasts, their band has up to three corrections:
for the size of the motion, for inputs that explain less than they did, and for having no
calibration.
"""

import math
from typing import Any, Self

import numpy as np
import torch
from scipy.special import stdtrit

from kaliko.conventions.forecaster import Array
from kaliko.conventions.settings import Settings
from kaliko.engine import Arrays, Engine, Learner, LearnerSetup
from kaliko.linear.autoregression import Moments
from kaliko.linear.engine import LinearEngine
from kaliko.linear.learner import LinearLearner
from kaliko.linear.reduction import Reduction
from kaliko.network.methods.method import KalikoMethod
from kaliko.network.methods.registry import find_kaliko
from kaliko.network.serving.belief import Filtered
from kaliko.network.serving.chunking import as_method
from kaliko.network.serving.engine import NetworkEngine
from kaliko.network.training.store import rebuild
from kaliko.numerics.coverage import Z_90


class MotionSize(Settings):
    """What scales the band by the size of the motion in the context."""

    power: tuple[float, ...]  # each channel's mean square in training
    first: tuple[float, ...]  # the mean square of the first step's error
    draws: tuple[float, ...]  # how many independent values each sample of a context is worth


class InputMisfit(Settings):
    """What widens the band when the inputs explain less of the context than they did."""

    usual: tuple[float, ...]  # the mean square of standardised errors in the held-out contexts
    factor: tuple[float, ...]  # on the variance, at that misfit


class OlderBand(Settings):
    """The corrections that one model's band has."""

    is_calibrated: bool
    is_input: tuple[bool, ...]
    motion: MotionSize | None
    inputs: InputMisfit | None


class OlderEngine(NetworkEngine):
    """A network engine that applies an `OlderBand` to its own variances."""

    name = "format 2"

    def __init__(self, method: KalikoMethod, band: OlderBand) -> None:
        super().__init__(method)
        self.band, self.streams = band, band.is_calibrated
        if band.inputs or not band.is_calibrated:  # each forecast filters a context again
            self.trial_every *= math.ceil(self.window.context / 4 / self.chunk)

    def moments(self, origin: Filtered, horizon: int, known: Array | None) -> tuple[Array, Array]:
        mean, variance, ratio = origin.moments(horizon, known)
        contexts = origin.contexts
        if misfit := self.band.inputs:
            least, is_input = variance, np.array(self.band.is_input)
            if known is None or np.isnan(known[..., is_input]).any():
                least = origin.moments(horizon, np.where(is_input, 0 * mean, math.nan))[1]
            usual = np.maximum(misfit.usual, 1e-9)
            relative = np.nan_to_num(self._misfits(contexts) / usual, nan=1)
            variance = variance + (np.array(misfit.factor) * (0.35 + 0.65 * relative) - 1) * least
        if not self.band.is_calibrated and contexts.shape[1] > 1:
            variance = variance * self._own_factor(contexts) ** 2
        if motion := self.band.motion:  # the less skill is left, the more the motion's size counts
            squares = self.normalised(contexts) ** 2 / motion.power
            observed = np.nansum(squares, 1, keepdims=True) * motion.draws
            expected = np.isfinite(squares).sum(1, keepdims=True) * motion.draws
            way = np.maximum(np.log(motion.power) - np.log(motion.first), 1e-3)
            share = (np.log(variance / ratio / motion.first) / way).clip(0, 1) * (expected > 0)
            variance = variance * ((observed + 8) / (expected + 8) / ratio) ** share
        return self.scaled(mean, variance)

    def _misfits(self, contexts: Array) -> Array:
        """Forecast each context from its first quarter and its inputs, and average the errors."""
        start, rest = np.split(contexts, [max(contexts.shape[1] // 4, 1)], axis=1)
        squares = self.normalised(rest)
        if rest.size:
            known = np.where(self.band.is_input, rest, math.nan)
            mean, variance, _ = Filtered(self, start).moments(rest.shape[1], known)
            squares = (squares - mean) ** 2 / variance
        counts = np.isfinite(squares).sum(1, keepdims=True)
        return np.nansum(squares, 1, keepdims=True) / np.where(counts, counts, math.nan)

    def _own_factor(self, contexts: Array) -> Array:
        """Find the factor with which each context's first half would have covered its second."""
        first, second = torch.from_numpy(self.normalised(contexts)).chunk(2, dim=1)
        mean, std = self.method.moments(first, second.shape[1], measured=True)
        surprise = ((second - mean).abs() / std).flatten(1).nanquantile(0.9, dim=1)
        return (surprise * stdtrit(3, 0.95) / Z_90**2).nan_to_num(1.0).numpy()[:, None, None]

    def learner(self, setup: LearnerSetup) -> Learner:
        return _OlderLearner(setup, self.band)

    def stored(self) -> tuple[dict[str, Any], Arrays]:
        header, arrays = super().stored()
        return header | {"band": self.band.model_dump(mode="json")}, arrays

    @classmethod
    def restored(cls, header: dict[str, Any], arrays: Arrays) -> Self:
        return cls(rebuild(header, arrays, find_kaliko), OlderBand.parse(header["band"], "band"))


class _OlderLearner(LinearLearner):
    """It learns as the linear engine does, and offers an `OlderEngine`."""

    def __init__(self, setup: LearnerSetup, band: OlderBand) -> None:
        super().__init__(setup)
        self.band = band

    def engine_of(self, reduction: Reduction, states: int, moments: Moments) -> Engine:
        channels = moments.channels
        by_lag = moments.covariance[:, :channels].reshape(-1, channels, channels).diagonal(0, 1, 2)
        power = np.maximum(by_lag[0], 1e-30)
        draws = ~moments.drifting / np.maximum(2 * ((by_lag / power) ** 2).sum(0) - 1, 1)
        first = reduction.fit.noise.diagonal()
        motion = MotionSize(power=tuple(power), first=tuple(first), draws=tuple(draws))
        linear = LinearEngine.of([reduction.system(states)], [1.0], self.window.for_training())
        band = self.band.model_copy(update={"motion": motion, "is_calibrated": True})
        return OlderEngine(as_method(linear), band)
