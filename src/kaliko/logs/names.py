"""What a column's name says, and which names are the same."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

from kaliko.conventions.errors import KalikoError
from kaliko.logs.notes import listing

_SECONDS = r"[mnuμ]?secs?|(?:milli|micro|nano)?seconds?|millis|micros|nanos"
_UNIT = rf"(?:{_SECONDS}|[mnuμ]?s|min(?:utes)?|h|hours|days|utc|gmt|iso|hhmmss)"
_WITH_UNIT = rf"(?:[\W_]*{_UNIT}\W*|\s*[(\[].*)?"
_TIME = re.compile(
    r"(?:(?:unix|epoch|utc|gps|elapsed|sim|simulation)[\W_]?)?"
    r"(?:time[\W_]?stamp|date[\W_]?time|time|date|epoch|elapsed|(?:uhr)?zeit|zeitstempel|tiempo|tijd)"
    + _WITH_UNIT
)
_SHORT_TIME = re.compile(rf"t(?:[\W_]+{_UNIT}\W*)?")
_TIME_HINT = re.compile(
    rf"(?:{_SECONDS}|[mnuμ]s|minutes|hours|utc|hhmmss|temps|tempo|tid|.*(?:time|stamp)"
    rf"|time[\W_].*|x[\W_]value){_WITH_UNIT}"
)


def key(name: object) -> str:
    """A column's name without what does not count: letter case, spacing and Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", str(name)).casefold().split())


def find_name(wanted: str, names: Sequence[object]) -> int | None:
    """The place of a name among others, or None if it is not there.

    The same spelling counts first, then the same but for letter case, and then the same `key`.
    """
    for form in (str, _caseless, key):
        if places := [place for place, name in enumerate(names) if form(name) == form(wanted)]:
            if len(places) > 1:
                raise KalikoError(f"{len(places)} columns are named {wanted!r}; rename all but one")
            return places[0]
    return None


def place_of(wanted: str, channels: Sequence[str]) -> int:
    if (place := find_name(wanted, channels)) is None:
        raise KalikoError(f"there is no channel {wanted!r}; the channels are {listing(channels)}")
    return place


def as_names(names: Iterable[object] | None) -> list[str] | None:
    if names is None:
        return None
    return [names] if isinstance(names, str) else [str(name) for name in names]


def with_inputs(columns: Sequence[str] | None, inputs: Sequence[str]) -> list[str] | None:
    """The columns to read, where some are named: those, and then the inputs that they lack."""
    if columns is None:
        return None
    return [*columns, *(name for name in inputs if find_name(name, columns) is None)]


def _caseless(name: object) -> str:
    return str(name).casefold()


def means_time(name: object) -> bool:
    """Whether a name can only be the time's."""
    return _TIME.fullmatch(key(name)) is not None


def abbreviates_time(name: object) -> bool:
    """Whether a name is `t`, which is the time unless another column is."""
    return _SHORT_TIME.fullmatch(key(name)) is not None


def hints_at_time(name: object) -> bool:
    """Whether a name, such as `seconds` or `run_time`, may be the time's or a channel's."""
    return _TIME_HINT.fullmatch(key(name)) is not None


def names_time(name: object) -> bool:
    return means_time(name) or abbreviates_time(name)
