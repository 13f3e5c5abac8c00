"""Reading the arrays in a pickle, without running anything that it names."""

import io
import pickle
from typing import Any

import numpy as np

from kaliko.conventions.errors import KalikoError

ARRAYS = {"numpy.core.multiarray._reconstruct", "numpy._core.multiarray._reconstruct"}
# What NumPy and a DataFrame of pandas 1 put around their arrays.
WRAPPERS = {
    "numpy.dtype",
    "numpy.ndarray",
    "builtins.slice",
    "functools.partial",
    "pandas.core.frame.DataFrame",
    "pandas.core.indexes.base.Index",
    "pandas.core.indexes.base._new_Index",
    "pandas.core.indexes.range.RangeIndex",
    "pandas.core.internals.blocks.new_block",
    "pandas.core.internals.managers.BlockManager",
}


class _StandIn:
    """Takes the place of a class or a function, and only remembers what it is given."""

    def __init__(self, *arguments: Any) -> None:
        self.arguments = arguments

    def __call__(self, *arguments: Any) -> "_StandIn":
        return _StandIn(*arguments)

    def __setstate__(self, state: Any) -> None:
        self.state = state


def _array(state: Any) -> np.ndarray:
    """Build an array of numbers or of text from the state that NumPy pickles."""
    _, shape, dtype, is_fortran, data = state
    if isinstance(data, list):
        if not all(isinstance(item, str) for item in data):
            raise ValueError("an array holds objects other than text")
        return np.array(data, str).reshape(shape)
    values = np.frombuffer(data, dtype.state[1] + dtype.arguments[0])
    return values.reshape(shape, order="F" if is_fortran else "C")


def read_arrays(content: bytes) -> list[np.ndarray]:
    """Return the arrays in the order in which they are stored.

    No name in the pickle is imported or called. Those of arrays and of their wrappers get a
    stand-in, and any other is refused.
    """
    states = []

    class Array(_StandIn):
        def __setstate__(self, state: Any) -> None:
            states.append(state)

    class Unpickler(pickle.Unpickler):
        def find_class(self, module: str, name: str) -> type:
            if (full := f"{module}.{name}") not in ARRAYS | WRAPPERS:
                raise pickle.UnpicklingError(f"it names {full}, and only arrays are admitted")
            return Array if full in ARRAYS else _StandIn

    try:
        Unpickler(io.BytesIO(content)).load()
        return [_array(state) for state in states]
    except (pickle.UnpicklingError, AttributeError, EOFError, TypeError, ValueError) as error:
        raise KalikoError(f"cannot read the pickle: {error}") from error
