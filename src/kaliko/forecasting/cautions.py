"""Notes on a context that a model accepts but will forecast badly."""

from collections.abc import Sequence

import numpy as np

from kaliko.conventions.forecaster import Array
from kaliko.forecasting.scaling import Scaling
from kaliko.logs.notes import note

OFF_LEVEL = 5.0  # standard deviations of the levels in training


def note_oddities(context: Array, channels: Sequence[str], scaling: Scaling) -> None:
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
