"""From one line of text to the messages in it."""

import json
import math
import re
from functools import reduce
from operator import xor
from typing import Any, NamedTuple

from kaliko.conventions.errors import KalikoError
from kaliko.logs.cells import DATE, TIME_OF_DAY
from kaliko.logs.messages.sentences import SENTENCES, kind_of, values_of

_SENTENCE = re.compile(r"\$([A-Z][A-Z0-9]{3,5},[^*$]*|[A-Z]{0,5}$)(\*[0-9A-Fa-f]{0,2})?")
_TSS1 = re.compile(r":[0-9A-Fa-f]{6} ([ -]\d{4})(.)([ -]\d{4}) ([ -]\d{4})\s*$")
_CUT_TSS1 = re.compile(r"(?:^|\s):[0-9A-Fa-f]{2}[^,]{0,24}$")
_STAMPS = [
    re.compile(rf"(?<![\d.])(?:{each})")
    for each in (
        rf"(?:{DATE})[T_, ] *{TIME_OF_DAY}(?:Z|[+-]\d\d:?\d\d)?",
        r"\d\d?:\d\d:\d\d(?:[.,]\d+)?(?!:)",
        r"\d+(?:\.\d+)?(?![\w.:])(?<![A-Za-z]\d)",
    )
]
_NMEA_2000 = re.compile(
    r"\$PCDIN,|\$MXPGN,|^[!$]PDGY,"  # wrapped in sentences
    r"|can\d+ +[0-9A-F]{8}(?:#| +\[\d\])|^<0x[0-9a-f]{8}> \[\d\]"  # candump
    r"|^A\d{6}\.\d{3} [0-9A-F]{5} [0-9A-F]{5} |^[\d:.]{12} [RT] [0-9A-F]{8} "  # gateways
    r"|^[-\d:.TZ]{19,},\d,(?:1[23]\d{4}|[56]\d{4}),\d+,\d+,\d+(?:,[0-9a-fA-F]{2}){3}"  # canboat
)
# A JSON object. It may open an array that goes on in the next lines.
_JSON = re.compile(r"\s*(?:\{|\[\s*\{(?!.*\]\s*$))")
# Signal K's paths, and the factors from its units to degrees and metres.
_PATHS = {
    "navigation.attitude": ("", math.degrees(1)),
    "navigation.headingTrue": ("heading", math.degrees(1)),
    "environment.heave": ("heave", 1.0),
}


class Message(NamedTuple):
    """A message is one NMEA sentence, one TSS1 string or one value of a Signal K delta."""

    kind: str
    talker: str  # the instrument, where the message names one
    values: dict[str, float] | None  # channels, and a `time` of day; None if it is damaged
    stamp: str | None  # the logger's time
    checked: bool = False  # whether it has a checksum
    alignment: str = ""  # the flag on the inertial sensor's alignment, if it has one

    @property
    def channels(self) -> dict[str, float]:
        if self.kind in SENTENCES and SENTENCES[self.kind].rates:
            return {}
        return {name: value for name, value in (self.values or {}).items() if name != "time"}

    @property
    def tells_time(self) -> bool:
        return (self.values or {}).get("time", math.nan) >= 0


class Sample(NamedTuple):
    """A sample holds the values of one instant, and the line on which they came."""

    line: int
    values: dict[str, Any]  # by name
    time: str | None


def parse_messages(line: str) -> list[Message]:
    if is_json(line):
        return _deltas(_json_fields(line))
    if found := list(_SENTENCE.finditer(line.rstrip())):
        stamp = _stamp(f"{line[: found[0].start()]} {line[found[-1].end() :]}")
        return [_sentence(match[1], match[2], stamp) for match in found]
    if tss1 := _TSS1.search(line):
        return [_tss1(tss1, _stamp(line[: tss1.start()]))]
    if cut := _CUT_TSS1.search(line):
        return [Message("TSS1", "", None, _stamp(line[: cut.start()]))]
    return []


def is_json(line: str) -> bool:
    return _JSON.match(line) is not None


def json_row(line: str) -> dict[str, Any] | None:
    """Return the fields of a line that is a JSON object, unless it is a Signal K delta."""
    if not is_json(line):
        return None
    fields = _json_fields(line)
    return None if "updates" in fields else fields


def _json_fields(line: str) -> dict[str, Any]:
    """The object may be an item of an array that is written one item a line."""
    try:
        return dict(json.loads(line.strip().removeprefix("[").rstrip(",]")))
    except (RecursionError, ValueError):
        raise KalikoError("it is not valid JSON") from None


def flattened(fields: dict[str, Any]) -> dict[str, Any]:
    """Give the members of an inner object names like `imu.roll`. The inputs' future is no value."""
    flat = {name: value for name, value in fields.items() if not isinstance(value, dict | list)}
    for name, inner in fields.items():
        if isinstance(inner, dict) and name != "future":
            for key, value in inner.items():
                if not isinstance(value, dict | list):
                    flat[f"{name}.{key}"] = value
    return flat


def refuse_nmea_2000(lines: list[str]) -> None:
    if sum(bool(_NMEA_2000.search(line[:200])) for line in lines) > len(lines) / 2:
        raise KalikoError(
            "this is NMEA 2000, which is not read; convert it with a Signal K server, whose deltas"
            " are read, or with a gateway to NMEA 0183 that sends XDR"
        )


def _stamp(text: str) -> str | None:
    """Find the logger's time in the text that surrounds a message."""
    if not text.strip():
        return None
    for pattern in _STAMPS:
        if found := pattern.search(text[:200]):
            return re.sub(r"(?<=\d), ?(?=\d+:)", " ", found[0])  # a comma after the date
    return None


def _tss1(found: re.Match[str], stamp: str | None) -> Message:
    heave, status, roll, pitch = found.groups()
    is_settling = status.islower() or status == "?"
    scale = math.nan if is_settling else 100
    values = {"heave": int(heave) / scale, "roll": int(roll) / scale, "pitch": int(pitch) / scale}
    return Message("TSS1", "", values, stamp, checked=True)


def _sentence(body: str, checksum: str | None, stamp: str | None) -> Message:
    fields = body.strip().split(",")
    talker, kind = kind_of(fields)
    try:
        values = values_of(kind, fields)
    except (IndexError, ValueError):
        values = None
    if len(fields) == 1 or (checksum and checksum.upper() != f"*{reduce(xor, body.encode()):02X}"):
        values = None
    if kind == "XDR" and values:  # those of other transducers are sentences of another kind
        kind = ",".join([kind, *values])
    place = SENTENCES[kind].alignment if kind in SENTENCES else None
    alignment = "".join(fields[place : place + 1]) if place else ""
    return Message(kind, talker, values, stamp, bool(checksum), alignment)


def _deltas(fields: dict[str, Any]) -> list[Message]:
    """Read a Signal K delta. Its vessel counts as the talker."""
    vessel, messages = str(fields.get("context", "")), []
    try:
        for update in fields.get("updates", ()):
            stamp = update.get("timestamp")
            for entry in update.get("values", ()):
                path = entry["path"]
                if path in _PATHS:
                    values = _delta_values(path, entry["value"])
                    messages.append(Message(path, vessel, values, stamp and str(stamp)))
    except (AttributeError, LookupError, OverflowError, TypeError, ValueError):
        raise KalikoError("it is not a valid Signal K delta") from None
    return messages


def _delta_values(path: str, value: Any) -> dict[str, float]:
    """An attitude is an object of several angles. A null is a missing value."""
    name, factor = _PATHS[path]
    parts = {name: value} if name else (value or {"roll": None, "pitch": None})
    return {
        key: math.nan if number is None else factor * float(number)
        for key, number in parts.items()
        if key in ("roll", "pitch", "yaw", name)
    }
