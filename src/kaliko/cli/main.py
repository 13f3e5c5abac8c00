"""The entry point: run one command, and turn every failure into one line."""

import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from kaliko.cli.notes import held_notes
from kaliko.cli.parser import build_parser
from kaliko.conventions.errors import KalikoError

FAILED = 1
INTERRUPTED = 130  # 128 + SIGINT, as a shell reports it
PIPE_CLOSED = 141  # 128 + SIGPIPE


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return the exit status. Each command's module loads only when it runs."""
    options = build_parser().parse_args(arguments)
    try:
        with held_notes():
            output = import_module(f"kaliko.cli.{options.command}").run(options)
        return _print(output)
    except KeyboardInterrupt:
        return _fail("interrupted", INTERRUPTED)
    except KalikoError as error:
        return _fail(f"error: {error}")
    except MemoryError:
        return _fail("error: out of memory; try fewer channels or a shorter log")
    except Exception as error:
        if os.environ.get("KALIKO_DEBUG"):
            raise
        return _fail(f"unexpected {type(error).__name__}: {error} (KALIKO_DEBUG=1 shows where)")


def _print(output: str) -> int:
    """Write a command's result, in UTF-8 whatever the locale."""
    try:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")
        print(output, end="", flush=True)
    except OSError as error:
        # Python flushes once more at exit, and would report the failure again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            return PIPE_CLOSED
        raise KalikoError(f"cannot write to standard output: {error.strerror}") from error
    return 0


def _fail(message: str, status: int = FAILED) -> int:
    print("kaliko:", *message.splitlines(), file=sys.stderr)
    return status
