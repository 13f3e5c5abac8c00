"""What a column's name says, and which names are the same."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

from kaliko.conventions.errors import KalikoError, suggestion
from kaliko.conventions.notes import listing

_SECONDS = r"[mnuμ]?secs?|(?:milli|micro|nano)?seconds?|millis|micros|nanos"
_SECONDS_IN = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}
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
    rf"|(?:time|zeit)[\W_].*|x[\W_]value|(?:i|gps[\W_]*)tow){_WITH_UNIT}"
)
_CLOCK = re.compile(
    r"time|stamp|epoch|elapsed|clock|sub[\W_]?frame|(?:gps|utc)[\W_]*(?:sec|tow|week)|^week$"
)
_COUNTER = re.compile(
    r"(?<![a-z])(?:n|no|nr|num|id|i|idx|rec|row|line|lineno|scan|tow|week|step)(?![a-z])"
    r"|#|seq|count|cnt|frame|packet|sample|record|index|number|tick"
)


def key(name: object) -> str:
    """Strip a column's name of what does not count: letter case, spacing and Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", str(name)).casefold().split())


def find_name(wanted: str, names: Sequence[object]) -> int | None:
    """Return the place of a name among others, or None if it is not there.

    The same spelling counts first, then the same but for letter case, and then the same `key`.
    """
    for form in (str, _caseless, key):
        places = [place for place, name in enumerate(names) if form(name) == form(wanted)]
        if len(places) > 1:
            raise KalikoError(f"{len(places)} columns are named {wanted!r}; rename all but one")
        if places:
            return places[0]
    return None


def place_of(wanted: str, channels: Sequence[str]) -> int:
    if (place := find_name(wanted, channels)) is None:
        raise KalikoError(
            f"there is no channel {wanted!r}; the channels are {listing(channels)}"
            + suggestion(wanted, channels)
        )
    return place


def numbered_name(position: int) -> str:
    """Name a column of a file that has no header."""
    return f"column_{position + 1}"


def as_names(names: Iterable[object] | None) -> list[str] | None:
    if names is None:
        return None
    return [names] if isinstance(names, str) else [str(name) for name in names]


def with_inputs(columns: Sequence[str] | None, inputs: Sequence[str]) -> list[str] | None:
    """Add to the chosen columns, if any are chosen, the inputs that they lack."""
    if columns is None:
        return None
    return [*columns, *(name for name in inputs if find_name(name, columns) is None)]


def _caseless(name: object) -> str:
    return str(name).casefold()


def means_time(name: object) -> bool:
    """Whether a name can only be the time's."""
    return _TIME.fullmatch(re.sub(r"^\[(.*)\]$", r"\1", key(name))) is not None


def abbreviates_time(name: object) -> bool:
    """Whether a name is `t`, which is the time unless another column is."""
    return _SHORT_TIME.fullmatch(key(name)) is not None


def hints_at_time(name: object) -> bool:
    """Whether a name, such as `seconds` or `run_time`, may be the time's or a channel's."""
    return _TIME_HINT.fullmatch(key(name)) is not None


def names_time(name: object) -> bool:
    return means_time(name) or abbreviates_time(name)


def names_date(name: object) -> bool:
    """Whether a name says that it is a date, and states no unit of seconds."""
    is_date = re.search(r"(?<![a-z])(?:date(?:time|num)?|datum|serial)(?![a-z])", key(name))
    return bool(is_date) and stated_unit(name) is None


def stated_unit(name: object) -> float | None:
    """Return the seconds in the unit that ends a time column's name, as in `time_ms`."""
    found = re.search(r"(?:[\W_]|time)([mnuμ]?s|min|h)(?:ec|econds|utes|ours)?\W*$", key(name))
    return _SECONDS_IN[found[1].replace("μ", "u")] if found else None


def names_clock(name: object) -> bool:
    return hints_at_time(name) or _CLOCK.search(key(name)) is not None


def names_counter(name: object) -> bool:
    """Whether a name may be a counter's, its unit aside."""
    return names_clock(name) or _COUNTER.search(re.sub(r"[(\[].*", "", key(name))) is not None


def mentions_time(name: object) -> bool:
    """Whether one of a name's words is `time`, as in `SampleTimeFine` and not in `altimeter`."""
    words = key(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name)))
    return re.search(r"(?<![a-z])time(?:stamp)?(?![a-z])", words) is not None
