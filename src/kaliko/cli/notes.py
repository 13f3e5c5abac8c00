"""Showing notes on standard error. They are held back, so that a refusal is one line."""

import logging
import re
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from logging.handlers import MemoryHandler

_LOGGER = logging.getLogger("kaliko")
_SHOWN = 5  # notes of one cause that are shown as they come
_MOST_CAUSES = 100  # any further ones count as a single cause
_PARTICULARS = re.compile(r"""'.*'|".*"|\S*\d\S*""")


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


@contextmanager
def summarised_notes() -> Iterator[None]:
    """Show the first few notes of each cause, and then only their count at every tenfold.

    Notes have the same cause if they differ only in numbers and quotations.
    """
    counts: Counter[str] = Counter()
    latest: dict[str, str] = {}

    def is_shown(record: logging.LogRecord) -> bool:
        message = record.getMessage()
        cause = _PARTICULARS.sub("", message)
        if cause not in counts and len(counts) >= _MOST_CAUSES:
            cause = ""
        counts[cause] += 1
        latest[cause] = message
        if counts[cause] <= _SHOWN:
            return True
        record.msg = f"{counts[cause]} notes of this kind so far; the last: {message}"
        return str(counts[cause]).rstrip("0") == "1"  # 10, 100, 1000 and so on

    release_notes()
    _LOGGER.addFilter(is_shown)
    try:
        yield
    finally:
        _LOGGER.removeFilter(is_shown)
        for cause, count in counts.items():
            if count > _SHOWN:
                _LOGGER.warning(f"{count} notes of this kind in all; the last: {latest[cause]}")
