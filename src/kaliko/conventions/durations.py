"""Lengths of time, which a user gives as a whole number of samples or as a duration such as 15s."""

import math
import re
from datetime import timedelta
from numbers import Integral
from typing import Any

from kaliko.conventions.errors import KalikoError

Length = int | str | timedelta

_SECONDS_IN = {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}
_DURATION = re.compile(rf"\s*(\d+\.?\d*|\.\d+)\s*({'|'.join(_SECONDS_IN)})\s*")


def seconds_in(length: Any) -> float | None:
    """Return the seconds in a `timedelta` or in a text such as "15s", and None for all else."""
    if getattr(getattr(length, "dtype", None), "kind", None) == "m":  # NumPy's timedelta
        length = length.astype("timedelta64[us]").item()
    if isinstance(length, timedelta):
        return length.total_seconds()
    found = _DURATION.fullmatch(length) if isinstance(length, str) else None
    return float(found[1]) * _SECONDS_IN[found[2]] if found else None


def in_samples(length: Length, sample_seconds: float | None, name: str = "the length") -> int:
    """Count the samples in a length. A duration gives the nearest count, and 0 only if it is 0."""
    seconds = seconds_in(length)
    if seconds is None and isinstance(length, Integral) and not isinstance(length, bool):
        return int(length)
    if seconds is None or not 0 <= seconds < math.inf:
        raise KalikoError(
            f'{name} must be a whole number of samples, or a duration such as "15s", got {length!r}'
        )
    if sample_seconds is None:
        raise KalikoError(
            f"{name} is a duration, but the sample period is unknown; give a number of samples, "
            "or fit with a time column or with --period (period= in Python)"
        )
    return max(math.floor(seconds / sample_seconds + 0.5 + 1e-9), int(seconds > 0))


def in_words(samples: float, sample_seconds: float | None) -> str:
    """Write so many samples as "1.5 s", or as "30 samples" if their period is unknown."""
    if sample_seconds is None:
        return f"{samples:.0f} sample{'' if round(samples) == 1 else 's'}"
    seconds = samples * sample_seconds
    return f"{seconds:.3g} s" if seconds < 100 else f"{seconds:.0f} s"
