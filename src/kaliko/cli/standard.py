"""Standard input and output, for commands that may be stopped at any time."""

import io
import os
import signal
import sys
from collections.abc import Callable
from types import FrameType
from typing import Any, Self

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.files import write_all


class Stopped(BaseException):
    """A signal, or the reader of the output, has stopped the command."""

    def __init__(self, number: int) -> None:
        self.status = 128 + number  # as a shell would report it


def write(output: str) -> None:
    """Write to standard output at once, in UTF-8 whatever the locale."""
    try:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.flush()
            write_all(sys.stdout.buffer, output.replace("\n", os.linesep).encode())
        else:
            print(output, end="", flush=True)
    except OSError as error:
        _discard_output()
        if isinstance(error, BrokenPipeError):
            raise Stopped(getattr(signal, "SIGPIPE", 13)) from None
        raise KalikoError(f"cannot write to standard output: {error.strerror}") from error
    except Stopped:
        _discard_output()
        raise


def _discard_output() -> None:
    """Python flushes once more at exit, and would fail or wait again."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


class Interruptions:
    """Within this block, Ctrl-C and SIGTERM stop the command only at a `check` or in a `wait`.

    So a sample is taken wholly or not at all, and a file is saved to its end.
    """

    def __enter__(self) -> Self:
        self.received: int | None = None
        self.waiting = False
        self.before = {n: signal.signal(n, self._receive) for n in (signal.SIGINT, signal.SIGTERM)}
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self.before.items():
            signal.signal(number, handler)

    def _receive(self, number: int, _: FrameType | None) -> None:
        self.received = number
        if self.waiting:
            self.waiting = False
            raise Stopped(number)

    def check(self) -> None:
        """Stop here if a signal has come."""
        if self.received:
            raise Stopped(self.received)

    def wait(self, action: Callable[..., Any], *arguments: Any) -> Any:
        """Call an action that may block, and let a signal stop it. Its result may then be lost."""
        try:
            self.waiting = True
            self.check()
            return action(*arguments)
        finally:
            self.waiting = False
