"""Notes on training data that a fit accepts but will learn badly from."""

from collections.abc import Sequence

import numpy as np

from kaliko.conventions.forecaster import Array
from kaliko.logs.notes import note

FAR_OUT = 10.0  # widths of the range that holds 98% of a channel's values


def note_oddities(records: Sequence[Array], channels: Sequence[str], length: int) -> None:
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
