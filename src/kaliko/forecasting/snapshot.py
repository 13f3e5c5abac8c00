"""An object's state as arrays and JSON, so that a saved stream holds no pickle.

A class lists in `SAVED` the attributes that change as it runs.
"""

import copy
from typing import Any

import numpy as np

from kaliko.engine import Arrays


def pack(value: Any, arrays: Arrays) -> Any:
    """Return what JSON can hold of `value`. Its arrays go to `arrays`, and their names stay."""
    if hasattr(value, "SAVED"):
        return {name: pack(getattr(value, name), arrays) for name in value.SAVED}
    if isinstance(value, list | tuple):
        return [pack(item, arrays) for item in value]
    if hasattr(value, "shape") and not isinstance(value, np.generic):
        name = f"stream.{len(arrays)}"
        arrays[name] = np.asarray(value)
        return name
    return value.item() if isinstance(value, np.generic) else value


def unpack(packed: Any, arrays: Arrays, like: Any) -> Any:
    """Return the value that was packed. `like` is a new one of the same kind."""
    if hasattr(like, "SAVED"):
        value = copy.copy(like)
        for name in like.SAVED:
            if name in packed:  # an older file may lack some
                setattr(value, name, unpack(packed[name], arrays, getattr(value, name)))
        return value
    if isinstance(like, list | tuple):
        items = [unpack(item, arrays, old) for item, old in zip(packed, like, strict=True)]
        return items if isinstance(like, list) else type(like)(*items)
    if not hasattr(like, "shape") or isinstance(like, np.generic):
        return None if like is None else type(like)(packed)
    array, model = arrays[packed], np.asarray(like)
    is_alike = (array.dtype.str, array.ndim) == (model.dtype.str, model.ndim)
    if not is_alike or (model.size and array.shape != model.shape):
        raise TypeError(f"it is damaged, since {packed} holds {array.dtype} {array.shape}")
    return array if isinstance(like, np.ndarray) else like.new_tensor(array)
