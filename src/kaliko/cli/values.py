"""The forms that the values of options take."""

import csv
import math
from argparse import ArgumentTypeError
from contextlib import suppress

from kaliko.conventions.durations import seconds_in


def count(text: str) -> int:
    if not text.strip().isdecimal() or int(text) < 1:
        raise ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)


def whole(text: str) -> int:
    if not text.strip().isdecimal():
        raise ArgumentTypeError(f"{text!r} is not a whole number")
    return int(text)


def length(text: str) -> int | str:
    """A whole number counts samples. A duration stays a text until the period is known."""
    if not delay(text) or seconds_in(text) == 0:
        raise ArgumentTypeError(f"{text!r} is not a whole number above 0, or a duration above 0")
    return delay(text)


def delay(text: str) -> int | str:
    """This is a length that may be 0."""
    if text.strip().isdecimal():
        return int(text)
    if seconds_in(text) is None:
        raise ArgumentTypeError(f"{text!r} is not a whole number, or a duration such as 15s")
    return text


def codes(text: str) -> list[float]:
    with suppress(ValueError):
        listed = [float(code) for code in text.split(",")]
        if all(map(math.isfinite, listed)):
            return listed
    raise ArgumentTypeError(f"{text!r} is not a list of numbers, such as -9999,999")


def limit(text: str) -> tuple[str, tuple[float, float]]:
    """An end that is left out is open."""
    name, _, ends = text.rpartition("=")
    with suppress(ValueError):
        low, high = ends.split(":")
        pair = float(low or "-inf"), float(high or "inf")
        if name and (low or high) and not any(map(math.isnan, pair)):
            return name, pair
    raise ArgumentTypeError(f"{text!r} is not of the form COL=LOW:HIGH, such as heave=-0.5:0.5")


def point(text: str) -> tuple[str, tuple[float, ...]]:
    name, _, lengths = text.rpartition("=")
    with suppress(ArgumentTypeError):
        if name and len(position := codes(lengths)) == 3:
            return name, tuple(position)
    raise ArgumentTypeError(f"{text!r} is not of the form NAME=X,Y,Z, such as tip=-20,5,10")


def angle(text: str) -> tuple[str, tuple[float, float] | None]:
    name, _, turn = text.rpartition("=")
    return (name, None) if name and turn.lower() == "none" else limit(text)


def share(text: str) -> float:
    with suppress(ValueError):
        if 0 < float(text) < 1:
            return float(text)
    raise ArgumentTypeError(f"{text!r} is not a number between 0 and 1, such as 0.95")


def positive(text: str) -> float:
    with suppress(ValueError):
        if float(text) > 0:
            return float(text)
    raise ArgumentTypeError(f"{text!r} is not a number above 0")


def period(text: str) -> float:
    """A plain number is in the unit of the log's time, and a duration becomes seconds."""
    with suppress(ValueError):
        if 0 < (number := seconds_in(text) or float(text)) < math.inf:
            return number
    raise ArgumentTypeError(f"{text!r} is not a number above 0, or a duration such as 20ms")


def address(text: str) -> tuple[str, int]:
    host, _, port = text.rpartition(":")
    if not port.isdecimal() or int(port) > 65_535:
        raise ArgumentTypeError(f"{text!r} is not of the form [HOST:]PORT, such as 8080")
    return host.strip("[]") or "127.0.0.1", int(port)


def names(text: str) -> list[str]:
    """Commas part the names. A name that holds a comma goes in double quotes."""
    cells = next(csv.reader([" ".join(text.split())], skipinitialspace=True))
    listed = [name.strip() for name in cells if name.strip()]
    if not listed:
        raise ArgumentTypeError("no column is named")
    return listed
