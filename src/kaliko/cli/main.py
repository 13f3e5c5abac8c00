"""The entry point: run one command, and turn every failure into one line."""

import os
import sys
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from importlib import import_module

from kaliko.cli.notes import held_notes
from kaliko.cli.parser import parse
from kaliko.cli.standard import Stopped, write
from kaliko.conventions.errors import KalikoError

FAILED = 1
INTERRUPTED = 130  # 128 + SIGINT, as a shell reports it


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return the exit status. Each command's module loads only when it runs."""
    options = parse(arguments)
    try:
        with held_notes(), _declaring(getattr(options, "bad_flag", None)):
            output = import_module(f"kaliko.cli.{options.command}").run(options)
        write(output)
        return 0
    except Stopped as stop:
        return stop.status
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


def _declaring(bad_flags: list[str] | None) -> AbstractContextManager[None]:
    """Make the option --bad-flag hold for every log and feed that the command reads."""
    if not bad_flags:
        return nullcontext()
    from kaliko.logs.messages import declaring  # pandas is slow to load

    declared: dict[str, str] = {}
    for option in bad_flags:
        kind, _, flags = option.partition("=")
        declared[kind.upper()] = declared.get(kind.upper(), "") + flags
    if not all(declared.values()):
        raise KalikoError("--bad-flag names a message and its flag, as in TSS1=H")
    return declaring(declared)


def _fail(message: str, status: int = FAILED) -> int:
    print("kaliko:", *message.splitlines(), file=sys.stderr)
    return status
