"""Forecasting many windows of a log, and comparing with what then happened."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from tqdm import tqdm

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.forecaster import Array
from kaliko.conventions.settings import Window
from kaliko.forecasting.feed import Feed
from kaliko.forecasting.metadata import Metadata
from kaliko.forecasting.predictor import Outlook, Predictor
from kaliko.numerics.coverage import Z_90
from kaliko.numerics.windows import Windows, interpolate

FORECASTS = ("model", "linear", "last_value", "mean")
EVALUATED, FEWEST_GAPPY = 10_000, 500  # windows
MOST_VALUES = 10_000_000  # in the windows of one evaluation
FEW_GAPS = 0.05  # share of a channel's values
LEAST_PRESENT = 0.1  # share of a window's samples


def starts(records: Sequence[Array], window: Window, most: int) -> np.ndarray:
    """Say where at most `most` evenly spaced windows begin, counted through all the records.

    They are at least half present, or a tenth if the records as a whole are not.
    """
    if (longest := max(map(len, records))) < window.length:
        raise KalikoError(
            f"too little data: {longest} samples in a row, and a window needs {window.length}"
        )
    present = [np.where(np.isnan(record).all(axis=1), np.nan, 0)[:, None] for record in records]
    try:
        windows = Windows(present, window.length)
    except KalikoError:
        windows = Windows(present, window.length, LEAST_PRESENT)
    most = min(most, max(1, MOST_VALUES // (window.length * records[0].shape[1])))
    return windows.starts[windows.spread(most)]


def cut(records: Sequence[Array], window: Window, most: int) -> tuple[Array, Array]:
    """Return the contexts and the futures of the windows that `starts` chooses."""
    return cut_at(records, window, starts(records, window, most))


def cut_at(records: Sequence[Array], window: Window, begins: np.ndarray) -> tuple[Array, Array]:
    every = sliding_window_view(np.concatenate(records), window.length, axis=0)
    context, future = np.split(every[begins].mT, [window.context], axis=1)
    if np.isnan(future).all():
        raise KalikoError("there is no measured value to compare a forecast with")
    return context, future


def evaluated_starts(records: Sequence[Array], window: Window, most: int = EVALUATED) -> np.ndarray:
    """Do as `starts`, with fewer windows if many have gaps and so need a filter of their own."""
    begins = starts(records, window, most)
    gaps = np.append(0, np.isnan(np.concatenate(records)).any(1).cumsum())
    if np.mean(gaps[begins + window.context] > gaps[begins]) > 0.1:
        return starts(records, window, min(most, max(most // 10, FEWEST_GAPPY)))
    return begins


def replay(
    feed: Feed, records: Sequence[Array], begins: np.ndarray, window: Window, inputs: Array | None
) -> Outlook:
    """Forecast the windows as a live feed would have. `inputs` are as in `Predictor.after`."""
    origins = set((begins + window.context).tolist())
    forecasts: list[Outlook] = []
    with tqdm(desc="replaying", total=sum(map(len, records)), unit=" samples", disable=None) as bar:
        for record in records:
            for sample in record:
                feed.take_sample(sample)
                if feed.count in origins:
                    known = None if inputs is None else inputs[len(forecasts)]
                    forecasts.append(feed.tracker.forecast(window.horizon, known).outlook)
                bar.update()
            feed.interrupt()
    return Outlook(*np.swapaxes(forecasts, 0, 1))


def inputs_in(future: Array, metadata: Metadata) -> Array | None:
    """Return what is known of the future beforehand, as `Predictor.after` takes it."""
    return np.where(metadata.outputs, np.nan, future) if metadata.inputs else None


def compare(
    context: Array, future: Array, outlook: Outlook, predictor: Predictor
) -> dict[str, Any]:
    """Score the model and the simple forecasts, wherever an output was measured."""
    metadata = predictor.metadata
    scaling, outputs = metadata.scaling, metadata.outputs
    mean, scale = np.array(scaling.offset), np.array(metadata.std)
    varying = outputs & (scale > 0)  # a constant channel is always inside its band
    if np.isnan(future[..., varying]).all():
        raise KalikoError("there is no measured value to compare a forecast with")
    shortest = metadata.unwrapper().convention.shortest

    def errors(forecast: Array) -> dict[str, float]:
        error = shortest(forecast - future) if metadata.rotations.angles else forecast - future
        return {
            "mse": float(np.nanmean(error[..., outputs] ** 2)),
            "mae": float(np.nanmean(abs(error[..., outputs]))),
            "standardised_mse": float(np.nanmean((error[..., varying] / scale[varying]) ** 2)),
        }

    inside = abs(outlook.mean - future) <= Z_90 * outlook.std
    coverage = float(inside[np.isfinite(future) & varying].mean())
    scores = {
        "windows": len(future),
        "horizon": future.shape[1],
        "model": errors(outlook.mean) | {"coverage_90": coverage},
        "mean": errors(mean),
        "last_value": errors(interpolate(context - mean)[:, -1:] + mean),
    }
    # With many gaps, the autoregression would mostly repeat the model that fills them.
    if metadata.linear is not None and np.isnan(context).mean((0, 1)).max() < FEW_GAPS:
        level = scaling.level(context)
        known = scaling.apply(np.where(outputs, np.nan, future), level)
        past = _filled(scaling.apply(context, level), predictor)
        linear = predictor.baseline(past, known)
        scores["linear"] = errors(scaling.restore(linear) + level)
    return scores


def _filled(contexts: Array, predictor: Predictor) -> Array:
    """Fill gaps by the model's smoother. Straight lines would mislead an autoregression."""
    filled, gaps = contexts.copy(), np.isnan(contexts)
    gappy = gaps.any((1, 2))
    filled[gaps] = predictor.smooth_windows(contexts[gappy])[gaps[gappy]]
    return filled
