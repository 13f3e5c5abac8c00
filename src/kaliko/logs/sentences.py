"""NMEA logs: the attitude in their sentences, as a table."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from functools import reduce
from operator import xor
from typing import Any, NamedTuple

import pandas as pd

from kaliko.conventions.errors import KalikoError
from kaliko.logs.notes import LINE, listing, note

CHANNELS = ("roll", "pitch", "heading", "heave")
# Each kind of sentence, without its talker, and the number of the field that holds each value.
FIELDS = {
    "PSXN,23": {"roll": 2, "pitch": 3, "heading": 4, "heave": 5},
    "PASHR": {"time": 1, "heading": 2, "roll": 4, "pitch": 5, "heave": 6},
    "PRDID": {"pitch": 1, "roll": 2, "heading": 3},
    "HDT": {"heading": 1},
    "THS": {"heading": 1},
    "ZDA": {"time": 1},
    "GGA": {"time": 1},
    "RMC": {"time": 1},
}
_SENTENCE = re.compile(r"(.*?)\$([A-Z][A-Z0-9]{3,5},[^*$]*)(?:\*([0-9A-Fa-f]{2}))?(.*)")
_STAMP = re.compile(r"\d[\d\-/.:T ,]*\d(?:Z|[+-]\d\d:?\d\d)?")


class Sentence(NamedTuple):
    kind: str
    values: dict[str, Any]  # channels, and a `time` of day; empty if the sentence is damaged
    stamp: str | None  # the logger's time, from before the sentence or after it
    checked: bool


def holds_sentences(lines: list[str]) -> bool:
    filled = [line for line in lines if line.strip()]
    return sum(_SENTENCE.match(line) is not None for line in filled) > len(filled) / 2


def parse_sentence(line: str) -> Sentence | None:
    if not (match := _SENTENCE.match(line.strip())):
        return None
    before, body, checksum, after = match.groups()
    fields = body.split(",")
    kind = fields[0] if fields[0].startswith("P") else fields[0][2:]
    if kind == "PSXN" or (kind == "PASHR" and fields[1].isalpha()):
        kind += f",{fields[1]}"
    stamps = _STAMP.findall(before) or _STAMP.findall(after)
    stamp = max(stamps, key=len).replace(",", " ").replace("  ", " ") if stamps else None
    try:
        values = {name: _value(name, fields[at]) for name, at in FIELDS.get(kind, {}).items()}
    except (IndexError, ValueError):
        values = {}
    if checksum and int(checksum, 16) != reduce(xor, body.encode()):
        values = {}
    return Sentence(kind, values, stamp, bool(checksum))


def _value(name: str, field: str) -> float | str | None:
    if not field.strip():
        return None
    if not math.isfinite(number := float(field)):
        raise ValueError(field)
    return f"{field[:2]}:{field[2:4]}:{field[4:]}" if name == "time" else number


def sentence_table(lines: Iterable[str]) -> pd.DataFrame:
    """A row for each sentence of the kind that says most. Others fill in what that lacks.

    The time is that sentence's own, else the logger's, else that of a sentence before each row.
    """
    parsed = {n: s for n, line in enumerate(lines, start=1) if (s := parse_sentence(line))}
    counts = Counter(sentence.kind for sentence in parsed.values())
    said = {kind: len(FIELDS.get(kind, {}).keys() & CHANNELS) for kind in counts}
    main = max(counts, key=lambda kind: (said[kind], counts[kind]))
    if not said[main]:
        wanted = [kind for kind, fields in FIELDS.items() if fields.keys() & CHANNELS]
        raise KalikoError(f"the NMEA sentences {listing(counts)} include none of {listing(wanted)}")
    # Where checksums are usual, a sentence without one was cut short.
    checked = sum(sentence.checked for sentence in parsed.values()) > len(parsed) / 2

    rows, damaged = {}, []
    others: dict[str, Any] = {}
    for number, (kind, values, stamp, has_checksum) in parsed.items():
        values = values if has_checksum or not checked else {}
        known = {name: value for name, value in values.items() if value is not None}
        if kind != main:
            others |= known
            continue
        damaged += [number] * (not values)
        rows[number], others = (others if values else {}) | known | {"stamp": stamp}, {}
    if damaged:
        note(f"{len(damaged)} damaged sentences, the first at line {damaged[0]}, are left out")

    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis(LINE)
    clocks = ["time", "stamp"] if "time" in FIELDS[main] else ["stamp", "time"]
    channels = table[[name for name in CHANNELS if name in table]]
    for clock in (table[name] for name in clocks if name in table):
        if clock.count() > 0.9 * (len(table) - len(damaged)):
            return pd.concat([clock.rename("time"), channels], axis=1)[clock.notna()]
    return channels
