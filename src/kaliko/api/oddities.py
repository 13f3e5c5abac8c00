"""Notes on data that a model accepts but will forecast badly."""

from collections.abc import Sequence

import numpy as np

from kaliko.api.scaling import Scaling
from kaliko.core.forecaster import Array
from kaliko.logs.notes import note

FAR_OUT = 10.0  # widths of the range that holds 98% of a channel's values
OFF_LEVEL = 5.0  # standard deviations of the levels in training


def of_training_data(records: Sequence[Array], channels: Sequence[str], length: int) -> None:
    if short := [len(record) for record in records if len(record) < length]:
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


def of_context(context: Array, channels: Sequence[str], scaling: Scaling) -> None:
    """Compare a whole context with what the model was trained on."""
    for place, (name, values) in enumerate(zip(channels, context.T, strict=True)):
        if np.isnan(values).all():
            note(f"channel {name!r} has no value in the last {len(values)} samples")
        elif not scaling.active[place]:
            if np.nanmax(values) > np.nanmin(values):
                note(f"channel {name!r} was constant in training: its forecast is its last value")
        elif not scaling.drifting[place]:
            shift = values.mean() - scaling.offset[place]  # NaN, and so no note, if there are gaps
            if abs(shift) > OFF_LEVEL * scaling.wander[place]:
                note(
                    f"channel {name!r} is {shift:+.3g} from its level in training: "
                    "if its zero can move, fit with drift"
                )
