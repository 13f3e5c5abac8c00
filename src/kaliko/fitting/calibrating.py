"""Scoring an engine on the held-out data, and fitting its band to the errors there."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kaliko.conventions.forecaster import Array
from kaliko.conventions.settings import Window
from kaliko.engine import Engine
from kaliko.fitting.hold_out import HoldOut
from kaliko.forecasting import backtest
from kaliko.forecasting.calibration import Calibration, as_table
from kaliko.forecasting.metadata import Metadata
from kaliko.forecasting.predictor import Outlook, Predictor
from kaliko.numerics.coverage import band_factors

WINDOWS = 2000  # that are held out, at most
COSTLY_WINDOWS = 500  # if each needs an extended filter of its own
MOST_VALUES = 400_000  # in their contexts
LEAST_FACTOR = 0.5  # where errors are rare and large, a band for the usual ones would mislead
LEVEL_WINDOWS = 200  # the prior belief in no slope is worth so many independent windows


class _Cases:
    """Windows of some records. Those with a gap in their context are left out if enough remain."""

    def __init__(self, records: Sequence[Array], window: Window, count: int) -> None:
        starts = backtest.evaluated_starts(records, window, count)
        contexts, futures = backtest.cut_at(records, window, starts)
        whole = ~np.isnan(contexts).any((1, 2))
        kept = whole if whole.mean() >= 0.3 else np.ones_like(whole)
        self.contexts, self.futures = contexts[kept], futures[kept]

    def outlooks(self, predictor: Predictor) -> list[Outlook]:
        """Forecast them without the inputs, and then with them if there are any."""
        kinds = [None, backtest.inputs_in(self.futures, predictor.metadata)]
        seen = self.contexts[:, -predictor.engine.window.context :]
        horizon = self.futures.shape[1]
        return [predictor.after(seen, horizon, known) for known in kinds[: len(predictor.usual)]]

    def errors(self, outlooks: list[Outlook], metadata: Metadata) -> Array:
        """Return the errors (kind, window, lead, channel), in standard deviations of their band."""
        mean, std = np.swapaxes(outlooks, 0, 1)[..., metadata.scaling.active]
        errors = abs(self.futures[..., metadata.scaling.active] - mean) / std
        errors[1:, ..., metadata.is_input] = np.nan
        return errors


def calibrated(
    engine: Engine, metadata: Metadata, split: HoldOut, least: float = 0.0, count: int = WINDOWS
) -> Predictor:
    """Return a predictor whose band holds 90% of the held-out samples, with its errors on them.

    Those may be from a calm spell, so it must hold as much of the samples that were trained on.
    No factor on the engine's own band is below `least`.
    """
    window = split.scored(metadata.window)
    count = min(count, max(MOST_VALUES // (window.context * len(metadata.channels)), 200))
    held_out, seen = _Cases(split.held_out, window, count), _Cases(split.seen, window, count // 2)
    neutral = Calibration.neutral(metadata.is_input)
    own = Predictor(engine, metadata, neutral).recalibrated(uses_trials=False)
    errors = [cases.errors(cases.outlooks(own), metadata) for cases in (held_out, seen)]

    independent = sum(len(record) - window.context for record in split.held_out) / window.horizon
    slopes = _slopes(errors[0]) * independent / (independent + LEVEL_WINDOWS)
    sloped = neutral.model_copy(update={"slopes": as_table(slopes)})
    shape = sloped.usual(np.arange(window.horizon), metadata.window.horizon)[:, None]
    factors = np.max([_factors(each / shape) for each in errors], axis=0).clip(max(least, 1e-6))
    predictor = Predictor(engine, metadata, sloped).recalibrated(factors=as_table(factors))

    outlooks = held_out.outlooks(predictor)
    errors = [held_out.errors(outlooks, metadata), seen.errors(seen.outlooks(predictor), metadata)]
    predictor = predictor.widened(np.max([*map(_factors, errors)], axis=0).clip(LEAST_FACTOR))
    scores = backtest.compare(held_out.contexts, held_out.futures, outlooks[-1], predictor)
    names = [name for name in backtest.FORECASTS if name in scores]
    found = {name: scores[name]["standardised_mse"] for name in names}
    return replace(predictor, metadata=metadata.model_copy(update={"held_out": found}))


def _factors(errors: Array) -> Array:
    """Return the factors (kind, channel) with which the band would hold 90% of these errors."""
    return np.array([band_factors(kind, np.ones(1)) for kind in errors])


def _slopes(errors: Array) -> Array:
    """Compare the factors that the nearer and the farther half of the horizon need."""
    half = errors.shape[2] // 2
    if half == 0:
        return np.zeros((len(errors), errors.shape[-1]))
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = _factors(errors[:, :, half:]) / _factors(errors[:, :, :half])
        return np.nan_to_num(2 * np.log(ratio), posinf=0, neginf=0)
