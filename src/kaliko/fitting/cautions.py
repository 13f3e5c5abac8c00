"""Notes on training data that a fit will learn badly from, and on how it then did."""

import sys
from collections.abc import Sequence

import numpy as np

from kaliko.conventions.durations import in_words
from kaliko.conventions.forecaster import Array
from kaliko.conventions.notes import note
from kaliko.forecasting.metadata import Metadata

TIE, ROUNDING = 1.05, 1e-8  # a model that is this near the best simple forecast does not lose
FAR_OUT = 10.0  # widths of the range that holds 98% of a channel's values
KINDS = {"linear": "linear", "lifted": "lifted, for nonlinear motion", "network": "a network"}


def note_oddities(records: Sequence[Array], channels: Sequence[str], length: int) -> None:
    """Note the records that are too short to use, and values that may be codes for a gap."""
    short = [len(record) for record in records if len(record) < length]
    if short:
        note(
            f"{sum(short)} of {sum(map(len, records))} samples are left out: "
            f"their records are shorter than a training window of {length}"
        )
    for name, values in zip(channels, np.concatenate(records).T, strict=True):
        low, middle, high = np.nanquantile(values, [0.01, 0.5, 0.99])
        farthest = values[np.nanargmax(abs(values - middle))]
        if abs(farthest - middle) > FAR_OUT * (high - low) > 0:
            note(
                f"channel {name!r} holds {farthest:g}, far from its other values: "
                "if that stands for a missing value, leave it empty or make it NaN"
            )


def report(engine: str, metadata: Metadata, show: bool) -> None:
    """Name the engine, and give the standardised MSE of the `model` and of simple forecasts."""
    held_out = metadata.held_out or {}
    names = {key: key.replace("_", " ") for key in held_out}
    if show:
        scores = ", ".join(f"{names[key]} {error:.3g}" for key, error in held_out.items())
        print(f"the model is {KINDS[engine]}", file=sys.stderr)
        print(_time_scales(metadata), file=sys.stderr)
        print(f"standardised MSE on held-out data: {scores}", file=sys.stderr)
    best = min(held_out, key=held_out.__getitem__)
    if held_out["model"] > TIE * held_out[best] + ROUNDING:
        note(
            f"on held-out data the model's MSE is {held_out['model']:.3g}, worse than the "
            f"{held_out[best]:.3g} of the {names[best]} forecast: try more data or another context"
        )


def _time_scales(metadata: Metadata) -> str:
    seconds, size, window = metadata.sample_seconds, metadata.decimation, metadata.window
    past, ahead = (in_words(samples, seconds) for samples in (window.context, window.horizon))
    rate = f"at a rate of {1 / (seconds * size):.3g} Hz, " if seconds else ""
    samples = f"the means of {size} samples" if size > 1 else "every sample"
    return f"it works {rate}on {samples}, and forecasts {ahead} from the last {past}"
