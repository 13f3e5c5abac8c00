"""An object's state as tensors and JSON, so that a saved stream holds no pickle.

A class lists in `SAVED` the attributes that change as it runs.
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor

Tensors = dict[str, Tensor]


def pack(value: Any, tensors: Tensors) -> Any:
    """What JSON can hold of `value`. Its arrays go to `tensors`, and their names stay."""
    if hasattr(value, "SAVED"):
        return {name: pack(getattr(value, name), tensors) for name in value.SAVED}
    if isinstance(value, list | tuple):
        return [pack(item, tensors) for item in value]
    if isinstance(value, np.ndarray | Tensor):
        name = f"stream.{len(tensors)}"
        tensors[name] = torch.from_numpy(np.asarray(value).copy())
        return name
    return value.item() if isinstance(value, np.generic) else value


def unpack(packed: Any, tensors: Tensors, like: Any) -> Any:
    """The value that was packed. `like` is a new one of the same kind, and may be changed."""
    if hasattr(like, "SAVED"):
        for name in like.SAVED:
            setattr(like, name, unpack(packed[name], tensors, getattr(like, name)))
        return like
    if isinstance(like, list | tuple):
        items = [unpack(item, tensors, old) for item, old in zip(packed, like, strict=True)]
        return items if isinstance(like, list) else type(like)(*items)
    if isinstance(like, np.ndarray | Tensor):
        return tensors[packed] if isinstance(like, Tensor) else tensors[packed].numpy()
    return type(like)(packed)
