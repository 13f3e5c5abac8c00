"""The options `--limit`, `--rate-limit` and `--start`."""

from argparse import Namespace
from collections.abc import Sequence
from typing import Any

from kaliko.conventions.errors import KalikoError
from kaliko.logs.names import place_of

Limits = dict[str, tuple[float, float]]


def _by_channel(given: list[tuple[str, tuple[float, float]]], channels: Sequence[str]) -> Limits:
    limits = {channels[place_of(name, channels)]: ends for name, ends in given}
    if len(limits) < len(given):
        raise KalikoError("a channel has two limits of one kind; give both ends in one")
    return limits


def rule(options: Namespace, channels: Sequence[str]) -> dict[str, Any]:
    """Return the arguments of `Prediction.probability_within`, or none if there are no limits."""
    limits = _by_channel(options.limit or [], channels)
    rates = _by_channel(options.rate_limit or [], channels)
    return {"limits": limits, "rates": rates, "start": options.start} if limits or rates else {}
