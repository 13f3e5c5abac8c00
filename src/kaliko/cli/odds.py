"""The options `--limit`, `--rate-limit` and `--start`."""

from argparse import Namespace
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from kaliko.conventions.errors import KalikoError
from kaliko.logs.names import place_of

if TYPE_CHECKING:
    from kaliko import Prediction

Limits = dict[str, tuple[float, float]]


def by_channel(
    given: list[tuple[str, tuple[float, float]]] | None, channels: Sequence[str]
) -> Limits:
    limits = {channels[place_of(name, channels)]: ends for name, ends in given or []}
    if len(limits) < len(given or []):
        raise KalikoError("a channel has two limits of one kind; give both ends in one")
    return limits


def odds(
    prediction: "Prediction", options: Namespace, channels: Sequence[str]
) -> np.ndarray | None:
    """None if there are no limits."""
    limits, rates = (by_channel(given, channels) for given in (options.limit, options.rate_limit))
    if not (limits or rates):
        return None
    return prediction.probability_within(limits, rates=rates, start=options.start)
