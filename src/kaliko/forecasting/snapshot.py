"""An object's declared `State` as arrays and JSON, so that a saved stream holds no pickle."""

import copy
from typing import Any

import numpy as np

from kaliko.engine import Arrays


def fields_of(value: Any) -> dict[str, str]:
    """Return the attribute that each stored name of an object's state stands for."""
    return {field.alias or name: name for name, field in value.State.model_fields.items()}


def pack(value: Any, arrays: Arrays) -> Any:
    """Return what JSON can hold of `value`. Its arrays go to `arrays`, and their names stay."""
    if hasattr(value, "State"):
        packed = {key: pack(getattr(value, name), arrays) for key, name in fields_of(value).items()}
        value.State.parse(packed, type(value).__name__)  # what is saved must open again
        return packed
    if isinstance(value, list | tuple):
        return [pack(item, arrays) for item in value]
    if _is_array(value):
        name = f"stream.{len(arrays)}"
        arrays[name] = np.asarray(value)
        return name
    return value.item() if isinstance(value, np.generic) else value


def unpack(packed: Any, arrays: Arrays, like: Any) -> Any:
    """Return the value that was packed. `like` is a new one of the same kind."""
    if hasattr(like, "State"):
        state, value = like.State.parse(packed, type(like).__name__), copy.copy(like)
        for name in fields_of(like).values():
            setattr(value, name, unpack(getattr(state, name), arrays, getattr(value, name)))
        return value
    if isinstance(like, list | tuple):
        items = [unpack(item, arrays, old) for item, old in zip(packed, like, strict=True)]
        return items if isinstance(like, list) else type(like)(*items)
    if not _is_array(like):
        return packed
    array, model = arrays[packed], np.asarray(like)
    is_alike = (array.dtype.str, array.ndim) == (model.dtype.str, model.ndim)
    if not is_alike or (model.size and array.shape != model.shape):
        raise TypeError(f"it is damaged, since {packed} holds {array.dtype} {array.shape}")
    return array if isinstance(like, np.ndarray) else like.new_tensor(array)


def _is_array(value: Any) -> bool:
    return hasattr(value, "shape") and not isinstance(value, np.generic)
