"""An engine with its units and its calibration: what a `Model` and its streams share."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from kaliko.conventions.forecaster import Array
from kaliko.decimated.blocks import REACH, block_means, blocks_ahead, interpolated
from kaliko.engine import Arrays, Engine, Future, Learned, Origin
from kaliko.forecasting.calibration import Calibration, Trials, as_table, recent_scale, trial_errors
from kaliko.forecasting.faults import Tolerances
from kaliko.forecasting.history import Habits
from kaliko.forecasting.metadata import Metadata

FORESEEN = 0.1  # an input is regular if its forecast leaves a smaller share of its variance
LEAST_RANDOM = 1e-4  # standardised MSE; a motion that is forecast better may repeat itself exactly


class Outlook(NamedTuple):
    """The mean and standard deviation of future measurements, in the user's units."""

    mean: Array
    std: Array


@dataclass(frozen=True, eq=False)
class Predictor:
    """It filters, forecasts and smooths whole windows. A `Tracker` does so sample by sample."""

    engine: Engine
    metadata: Metadata
    calibration: Calibration

    @cached_property
    def trials(self) -> Trials:
        return Trials.of(self.engine, self.metadata.window.horizon, self.metadata.decimation)

    @cached_property
    def usual(self) -> Array:
        """The size (kind, lead, channel) that a trial's errors had on held-out data."""
        return self.calibration.usual(self.trials.leads, self.metadata.window.horizon)

    @cached_property
    def usual_step(self) -> Array:
        """The same for each channel's error of one step, with no input known."""
        return self.usual[0, 0]

    @cached_property
    def tolerances(self) -> Tolerances:
        """What the fit found healthy. An older model gets cautious ones."""
        metadata = self.metadata
        means, stds = np.array([metadata.scaling.offset, metadata.std])[:, metadata.scaling.active]
        return metadata.tolerances or Tolerances.cautious(means, stds, metadata.is_input)

    @cached_property
    def habits(self) -> Habits:
        """The same for the long checks. A lifted model's motion may decay, or be periodic."""
        if self.tolerances.habits:
            return self.tolerances.habits
        error = (self.metadata.held_out or {}).get("model", 1)
        is_random = self.engine.name != "lifted" and error > LEAST_RANDOM
        units, context = self.metadata.scaling.units, self.metadata.window.context
        return self.tolerances.cautious_habits(units, context, is_random)

    @cached_property
    def foresees_an_input(self) -> bool:
        """Whether an input was so regular in training that it is forecast to the horizon's end."""
        window, is_input = self.metadata.window, self.metadata.is_input
        at_rest = np.zeros((1, window.context, len(is_input)))
        (origin,) = self.engine.filter(at_rest, [window.context])
        return bool((origin.forecast(window.horizon).variance[0, -1, is_input] < FORESEEN).any())

    def trial(self, origin: Origin, future: Array) -> Array:
        """Return a trial's errors (window, kind, lead, channel), in units of the usual ones."""
        is_input, kinds = self.metadata.is_input, len(self.usual)
        return trial_errors(origin, future, is_input, kinds, self.trials.stride) / self.usual

    @cached_property
    def _by_lead(self) -> Array:
        """The calibration's whole factor on the band, as (kind, lead, channel)."""
        horizon = self.metadata.window.horizon
        usual = self.calibration.usual(np.arange(horizon), horizon)
        return usual * np.array(self.calibration.corrections)[:, None]

    def widening(self, horizon: int, unseen: int, scale: Array) -> Array:
        """Return the factors (..., kind, step, channel) on the engine's standard deviation.

        `scale` is from `recent_scale`. Leads count from the last value, `unseen` samples ago.
        """
        leads = np.arange(unseen, unseen + horizon)
        factors = self._by_lead.take(leads, -2, mode="clip")
        if not self.calibration.uses_trials:
            return factors
        return factors * scale.take(leads, -2, mode="clip")

    def forecast(
        self, origin: Origin, known: Array | None, widening: Array
    ) -> tuple[Future, Array]:
        """Return the engine's future and its calibrated standard deviation, in scaled units.

        The part of the variance that no input could explain has a calibration of its own.
        """
        horizon, is_input = widening.shape[-2], self.metadata.is_input
        future = origin.forecast(horizon, known)
        if widening.shape[-3] == 1:
            return future, np.sqrt(future.variance) * widening[..., 0, :, :]
        least = future.variance
        if known is None or np.isnan(known[..., is_input]).any():
            filled = future.mean if known is None else np.where(np.isnan(known), future.mean, known)
            given = origin.forecast(horizon, np.where(is_input, filled, math.nan))
            least = np.minimum(least, given.variance)
        free, unexplained = np.moveaxis(widening, -3, 0) ** 2
        return future, np.sqrt((future.variance - least) * free + least * unexplained)

    def batches(self, gappy: np.ndarray, samples: int) -> Iterator[np.ndarray]:
        """Yield the numbers of the windows to filter together. Those with gaps go apart."""
        for has_gaps in (False, True):
            if len(windows := np.flatnonzero(gappy == has_gaps)):
                size = self.engine.batch_size(samples, has_gaps)
                yield from np.array_split(windows, math.ceil(len(windows) / size))

    def filter(self, scaled: Array) -> tuple[Origin, Array]:
        """Filter contexts (window, sample, channel). Return their end and their trials' scale."""
        trials = self.trials
        windows, samples, _ = scaled.shape
        last = samples - trials.length if self.calibration.uses_trials else -1
        starts = [start for start in trials.origins if start <= last]
        origins = self.engine.filter(scaled, [*starts, samples])
        errors = np.empty((windows, len(starts), *self.usual.shape))
        for number, start in enumerate(starts):
            errors[:, number] = self.trial(next(origins), scaled[:, start : start + trials.length])
        return next(origins), recent_scale(errors, trials.stride)

    def after(self, contexts: Array, horizon: int, inputs: Array | None = None) -> Outlook:
        """Forecast each window. `inputs` has NaN for every future value that is not known."""
        scaling = self.metadata.scaling
        outlook = Outlook(*np.empty((2, len(contexts), horizon, contexts.shape[2])))
        gappy = np.isnan(contexts[..., scaling.active]).any((1, 2))
        if inputs is not None:
            gappy |= np.isnan(inputs[..., ~self.metadata.outputs]).any((1, 2))
        for windows in self.batches(np.asarray(gappy), contexts.shape[1] + horizon):
            level = scaling.level(contexts[windows])
            origin, scale = self.filter(scaling.apply(contexts[windows], level))
            known = None if inputs is None else scaling.apply(inputs[windows], level)
            each = zip(unseen_at_end(contexts[windows]).tolist(), scale, strict=True)
            widening = np.array([self.widening(horizon, *window) for window in each])
            future, std = self.forecast(origin, known, widening)
            outlook.mean[windows] = scaling.restore(future.mean) + level
            outlook.std[windows] = scaling.restore(std)
        return outlook

    def baseline(self, scaled: Array, known: Array) -> Array:
        """Forecast scaled windows by the plain autoregression, at the engine's working rate."""
        from kaliko.linear import autoregression  # SciPy is slow to load

        affine, size = np.array(self.metadata.linear), self.metadata.decimation
        horizon = known.shape[1]
        if size == 1:
            return autoregression.forecast(affine, scaled, horizon, known)
        past, ahead = block_means(scaled, size), blocks_ahead(known, size)
        future = autoregression.forecast(affine, past, ahead.shape[1], ahead)
        return interpolated(np.hstack([past[:, -REACH:], future]), size)[:, :horizon]

    def smooth_windows(self, scaled: Array) -> Array:
        """Smooth scaled windows (window, sample, channel), each by itself."""
        smoothed, noise = np.empty_like(scaled), np.array(self.metadata.noise)
        for windows in self.batches(np.asarray(np.isnan(scaled).any((1, 2))), scaled.shape[1]):
            smoothed[windows] = self.engine.smooth(scaled[windows], noise)
        return smoothed

    def smooth(self, record: Array, only_gaps: bool = False) -> Array:
        """Smooth a record in windows as long as those of training, blended where they overlap."""
        scaling = self.metadata.scaling
        length = min(self.engine.window.length, len(record))
        last = len(record) - length
        starts = np.array([*range(0, last, math.ceil(length / 2)), last])
        places = starts[:, None] + np.arange(length)
        if only_gaps:
            places = places[np.isnan(record[:, scaling.active])[places].any((1, 2))]
        bridged = pd.DataFrame(record).interpolate(limit_direction="both").to_numpy()
        taper = np.hanning(length + 2)[1:-1, None]
        total, weight = np.zeros_like(record), np.full((len(record), 1), 1e-300)
        level = scaling.level(bridged[places])
        signal = self.smooth_windows(scaling.apply(record[places], level))
        np.add.at(total, places, taper * (scaling.restore(signal) + level))
        np.add.at(weight, places, taper)
        smoothed = np.where(scaling.active | np.isnan(bridged), total / weight, bridged)
        return np.where(np.isnan(record), smoothed, record) if only_gaps else smoothed

    def relearned(self, learned: Learned) -> Self:
        """Return the predictor of an engine that a stream of this one has learned."""
        scaling = self.metadata.scaling
        offset = tuple((scaling.offset + scaling.restore(learned.zero)).tolist())
        moved = scaling.model_copy(update={"offset": offset})
        changes: dict[str, Any] = {"scaling": moved, "held_out": None}
        if tolerances := self.metadata.tolerances:  # it may have seen other inputs by now
            changes["tolerances"] = tolerances.model_copy(update={"patterns": None})
        if learned.baseline is not None:
            changes["linear"] = as_table(learned.baseline)
        uses_trials = self.calibration.uses_trials  # without them, a band has only one kind
        calibration = Calibration.neutral(self.metadata.is_input & uses_trials, uses_trials)
        return type(self)(learned.engine, self.metadata.model_copy(update=changes), calibration)

    def recalibrated(self, **changes: Any) -> Self:
        """Return a copy in which these fields of the calibration are changed."""
        return replace(self, calibration=self.calibration.model_copy(update=changes))

    def widened(self, factors: Array) -> Self:
        corrections = factors * np.array(self.calibration.corrections)
        return self.recalibrated(corrections=as_table(corrections))

    def stored(self, prefix: str = "") -> tuple[dict[str, Any], Arrays]:
        """Return its part of a file. The names of its arrays begin with `prefix`."""
        header, arrays = self.engine.stored()
        own = {
            "engine": self.engine.name,
            "data": self.metadata.model_dump(mode="json"),
            "calibration": self.calibration.model_dump(mode="json"),
            "prefix": prefix,
        }
        return header | own, {prefix + name: array for name, array in arrays.items()}


def unseen_at_end(contexts: Array) -> np.ndarray:
    """Count the samples without any value at the end of each context."""
    return np.flip(np.isfinite(contexts).any(-1), -1).argmax(-1)
