"""Numbers without names: arrays, tensors and lists."""

import math
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from kaliko.conventions.errors import KalikoError

MAX_CHANNELS = 64
LARGEST = 1e100
SAME_CODE = 1e-7  # relative; a code may have been stored in single precision


def as_samples(item: Any) -> np.ndarray:
    """Return an array of float64 in which a missing value is NaN."""
    try:
        values = _as_array(item)
        if values.dtype.kind in "cmMV":
            raise TypeError(f"they are {'complex' if values.dtype.kind == 'c' else values.dtype}")
        if values.dtype == object:
            values = np.where(pd.isna(values), math.nan, values)
        values = values.astype(float, copy=False)
    except (OverflowError, RuntimeError, TypeError, ValueError) as error:
        raise KalikoError(f"expected an array or a data frame of real numbers: {error}") from None
    huge = abs(values) > LARGEST
    if huge.any():
        where = tuple(np.argwhere(huge)[0].tolist())
        raise KalikoError(
            f"the value at {where} is {too_large(values[where])}; mark a missing value with NaN"
        )
    return values


def too_large(value: float) -> str:
    return "infinite" if math.isinf(value) else f"{value:g}, which is too large to square"


def _as_array(item: Any) -> np.ndarray:
    if isinstance(item, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(item), math.nan, item.data)
    if hasattr(item, "detach"):  # a tensor, which may require a gradient or be on a GPU
        tensor = item.detach().cpu()
        return np.asarray(tensor if tensor.is_complex() else tensor.double())
    if isinstance(item, list | tuple) and item and hasattr(item[0], "shape"):
        return np.array([_as_array(row) for row in item])
    return np.asarray(item)


def as_codes(codes: Any) -> tuple[float, ...]:
    """Check the option `missing`, which is one number or several."""
    if codes is None:
        return ()
    listed = list(codes) if isinstance(codes, Iterable) else [codes]
    if not all(isinstance(code, Real) and math.isfinite(code) for code in listed):
        raise KalikoError(f"missing: expected numbers such as -9999, got {codes!r}")
    return tuple(map(float, listed))


def without_codes(values: np.ndarray, codes: Sequence[float]) -> np.ndarray:
    for code in codes:
        values = np.where(abs(values - code) <= SAME_CODE * abs(code), math.nan, values)
    return values


def held(samples: np.ndarray) -> np.ndarray:
    """Replace each missing value among samples (sample, channel) by the one before it."""
    missing = np.isnan(samples)
    if not missing.any():
        return samples
    latest = np.maximum.accumulate(np.where(missing, 0, np.arange(len(samples))[:, None]))
    return np.take_along_axis(samples, latest, axis=0)
