"""Showing notes on standard error. They are held back, so that a refusal is one line."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from logging.handlers import MemoryHandler

_LOGGER = logging.getLogger("kaliko")


@contextmanager
def held_notes() -> Iterator[None]:
    """Notes appear when the block succeeds, or once it calls `release_notes`."""
    shown = logging.StreamHandler(sys.stderr)
    shown.setFormatter(logging.Formatter("note: %(message)s"))
    held = MemoryHandler(sys.maxsize, logging.CRITICAL, shown, flushOnClose=False)
    _LOGGER.addHandler(held)
    try:
        yield
        held.flush()
    finally:
        _LOGGER.removeHandler(held)
        held.close()


def release_notes() -> None:
    """Show the notes so far, and later ones at once: long work is about to start."""
    for handler in _LOGGER.handlers:
        if isinstance(handler, MemoryHandler):
            handler.flushLevel = logging.NOTSET
            handler.flush()
