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
_TAG_BLOCK = re.compile(r"\\([a-z]:[^\\*]*)(\*[0-9A-Fa-f]{2})?\\")
_HUNDREDTHS = r"([ +-][ +\d-]{3}\d)"  # padded with zeros or with spaces
_TSS1 = re.compile(
    rf":[0-9A-Fa-f ]{{5}}[0-9A-Fa-f] {_HUNDREDTHS}(.){_HUNDREDTHS} {_HUNDREDTHS}\s*$"
)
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
DATAGRAM_HEADER = b"UdPbC\0"  # of IEC 61162-450
# Signal K's paths, and the factors from its units to degrees and metres.
_PATHS = {
    "navigation.attitude": ("", math.degrees(1)),
    "navigation.headingTrue": ("heading", math.degrees(1)),
    "environment.heave": ("heave", 1.0),
}
SUBSCRIPTION = json.dumps(
    {
        "context": "vessels.self",
        "subscribe": [{"path": path, "policy": "instant"} for path in _PATHS],
    }
)


class Message(NamedTuple):
    """A message is one NMEA sentence, one TSS1 string or one value of a Signal K delta."""

    kind: str
    talker: str  # the instrument, where the message names one
    values: dict[str, float] | None  # channels, and a `time` of day; None if it is damaged
    stamp: str | None  # the logger's time
    checked: bool = False  # whether it has a checksum
    flag: str = ""  # its status, if vendors disagree on what that means
    source: str = ""  # the device that a tag block or a Signal K update names

    @property
    def sender(self) -> str:
        return f"{self.talker} {self.source}".strip()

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
        before, after = line[: found[0].start()], line[found[-1].end() :]
        tags = _tags(before)
        stamp = _stamp(_TAG_BLOCK.sub(" ", f"{before} {after}").partition("\\")[0]) or tags.get("c")
        return [_sentence(match[1], match[2], stamp, tags.get("s", "")) for match in found]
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


def is_greeting(fields: dict[str, Any]) -> bool:
    """Say whether an object is the one with which a Signal K server opens a connection."""
    return "roles" in fields and ("self" in fields or "version" in fields)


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


def _tags(text: str) -> dict[str, str]:
    """Read NMEA 4 tag blocks, where `s` is the source and `c` the time, unless that is damaged."""
    tags: dict[str, str] = {}
    for body, checksum in _TAG_BLOCK.findall(text):
        found = dict(re.findall(r"(?:^|,)([a-z]):([^,]*)", body))
        if not (_adds_up(body, checksum) and re.fullmatch(r"\d+(?:\.\d+)?", found.get("c", ""))):
            found.pop("c", None)
        tags |= found
    return tags


def _adds_up(body: str, checksum: str | None) -> bool:
    return not checksum or checksum.upper() == f"*{reduce(xor, body.encode()):02X}"


def _tss1(found: re.Match[str], stamp: str | None) -> Message:
    heave, status, roll, pitch = found.groups()
    is_settling = status.islower() or status == "?"
    scale = math.nan if is_settling else 100
    texts = {"heave": heave, "roll": roll, "pitch": pitch}
    try:
        values = {
            name: int(re.sub("([+-]) +", r"\1", text)) / scale for name, text in texts.items()
        }
    except ValueError:
        return Message("TSS1", "", None, stamp)
    return Message("TSS1", "", values, stamp, checked=True, flag=status)


def _sentence(body: str, checksum: str | None, stamp: str | None, source: str) -> Message:
    fields = body.strip().split(",")
    talker, kind = kind_of(fields)
    try:
        values = values_of(kind, fields)
    except (IndexError, ValueError):
        values = None
    if len(fields) == 1 or not _adds_up(body, checksum):
        values = None
    if kind == "XDR" and values:  # those of other transducers are sentences of another kind
        kind = ",".join([kind, *sorted(values)])
    place = SENTENCES[kind].flag if kind in SENTENCES else None
    flag = "".join(fields[place : place + 1]).strip() if place else ""
    return Message(kind, talker, values, stamp, bool(checksum), flag, source)


def _deltas(fields: dict[str, Any]) -> list[Message]:
    """Read a Signal K delta. Its vessel counts as the talker."""
    vessel, messages = str(fields.get("context", "")), []
    try:
        for update in fields.get("updates", ()):
            stamp, source = update.get("timestamp"), _source_of(update)
            for entry in update.get("values", ()):
                path = entry["path"]
                if path in _PATHS:
                    values = _delta_values(path, entry["value"])
                    message = Message(path, vessel, values, stamp and str(stamp), source=source)
                    messages.append(message)
    except (AttributeError, LookupError, OverflowError, TypeError, ValueError):
        raise KalikoError("it is not a valid Signal K delta") from None
    return messages


def _source_of(update: dict[str, Any]) -> str:
    """An update names its source, or describes it by a bus and an address on that bus."""
    source = update.get("$source") or update.get("source") or ""
    if isinstance(source, dict):
        return ".".join(str(source[key]) for key in ("label", "src", "talker") if key in source)
    return str(source)


def _delta_values(path: str, value: Any) -> dict[str, float]:
    """An attitude is an object of several angles. A null is a missing value."""
    name, factor = _PATHS[path]
    parts = {name: value} if name else (value or {"roll": None, "pitch": None})
    return {
        key: math.nan if number is None else factor * float(number)
        for key, number in parts.items()
        if key in ("roll", "pitch", "yaw", name)
    }
