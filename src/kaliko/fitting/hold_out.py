"""Which of the user's samples a fit trains on, and which it holds out."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.forecaster import Array
from kaliko.conventions.settings import Window

HELD_OUT = 0.15


class HoldOut(NamedTuple):
    """The usable records, and their parts that are `seen` in training and `held_out` from it."""

    records: Sequence[Array]
    seen: Sequence[Array]
    held_out: Sequence[Array]
    length: int  # the samples that a training window needs

    @property
    def missing(self) -> float:
        """The share of the values that are missing."""
        return float(np.isnan(np.concatenate(self.records)).mean())

    def scored(self, asked: Window) -> Window:
        """Return the window on which forecasts can be scored, whose horizon may be shorter."""
        horizon = min(asked.horizon, self.length - asked.context)
        return Window(context=asked.context, horizon=horizon)


def split_at_pauses(records: Sequence[Array], pause: int) -> list[Array]:
    """Return the stretches between runs of at least `pause` missing samples, which are not data."""
    stretches = []
    for record in records:
        present = np.flatnonzero(np.isfinite(record).any(axis=1))
        runs = np.split(present, np.flatnonzero(np.diff(present) > pause) + 1)
        stretches += [record[run[0] : run[-1] + 1] for run in runs if len(run)]
    if not stretches:
        raise KalikoError("the data has no values: every sample is missing")
    return stretches


def hold_out(
    records: Sequence[Array], context: int, length: int
) -> tuple[list[Array], list[Array]]:
    """Return records to train on, and those whose windows end in the last share of the samples."""
    usable = [record for record in records if len(record) >= length]
    if not usable:
        raise KalikoError(
            f"too little data: the longest record has {max(map(len, records))} samples, and a "
            f"window needs {length}; shorten the context or the horizon"
        )
    total = sum(map(len, usable))
    if total < 3 * length:
        raise KalikoError(
            f"too little data: {total} samples, and windows of {length} need {3 * length}; "
            "shorten the context or the horizon"
        )
    remaining = total - max(round(HELD_OUT * total), length)  # samples to train on
    seen, held_out = [], []
    for record in usable:
        cut = min(remaining, len(record))
        seen.append(record[: max(cut, 0)])
        if cut < len(record):
            held_out.append(record[max(cut - context, 0) :])
        remaining -= len(record)
    seen, held_out = ([r for r in part if len(r) >= length] for part in (seen, held_out))
    return seen, held_out
