"""The one exception that the package raises on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches
from numbers import Integral


class KalikoError(ValueError):
    """A problem that the user can act on. The message is one line and names the cause.

    Example:
        >>> kaliko.load("absent.kaliko")
        Traceback (most recent call last):
        kaliko.conventions.errors.KalikoError: absent.kaliko: no such model file
    """


def check_index(name: str, index: int, count: int) -> None:
    if not (isinstance(index, Integral) and 0 <= index < count):
        raise KalikoError(f"{name} must be between 0 and {count - 1}, got {index}")


def suggestion(wrong: object, choices: Iterable[object]) -> str:
    """Return the end of a message that offers the choice which `wrong` may be a misspelling of."""
    known = {str(choice).casefold(): str(choice) for choice in choices}
    near = get_close_matches(str(wrong).casefold(), known, n=1, cutoff=0.7)
    return f"; did you mean {known[near[0]]!r}?" if near else ""
