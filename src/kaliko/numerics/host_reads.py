"""Computing without a look at any value, as a GPU must while a step is recorded for replay."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_MAY_READ = ContextVar("may_read", default=True)


@contextmanager
def without_host_reads() -> Iterator[None]:
    """Promise that no value is missing. A factorisation that fails gives NaN, and no error."""
    token = _MAY_READ.set(False)
    try:
        yield
    finally:
        _MAY_READ.reset(token)


def may_read() -> bool:
    return _MAY_READ.get()


def has_gaps(tensor: Any) -> bool:
    return may_read() and bool(tensor.sum().isnan())
