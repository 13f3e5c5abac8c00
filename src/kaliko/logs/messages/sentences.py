"""What each NMEA sentence says. To read another one, add a row to `SENTENCES`.

Angles are in degrees, with roll positive to starboard and pitch positive bow up. Lengths are in
metres, with the sign that the sentence gives them.
"""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple


class Field(NamedTuple):
    """A field says where in a sentence one value stands."""

    place: int  # counted from the sentence's name
    signs: str = ""  # the letters for plus and minus, if the next field holds the sign
    void: tuple[int, str] | None = None  # the place and the value of a flag that marks it invalid


class Sentence(NamedTuple):
    """A sentence says where each of its values stands, and how to judge them."""

    fields: Mapping[str, Field]  # channels, and `time`
    rates: tuple[str, ...] = ()  # the sentences whose values this one rates, as it has none itself
    flag: int | None = None  # the place of a status flag on whose meaning vendors disagree


def _at(**places: int) -> dict[str, Field]:
    return {name: Field(place) for name, place in places.items()}


# By name, without the talker. Of two that say equally much, the earlier one is preferred.
SENTENCES = {
    "PSXN,23": Sentence(_at(roll=2, pitch=3, heading=4, heave=5)),
    "PSXN,20": Sentence(_at(heave=3, heading=4, roll=5, pitch=5), rates=("PSXN,23",)),
    "PASHR": Sentence(_at(time=1, heading=2, roll=4, pitch=5, heave=6), flag=11),
    "PRDID": Sentence(_at(pitch=1, roll=2, heading=3)),
    "PHTRO": Sentence({"pitch": Field(1, signs="MP"), "roll": Field(3, signs="TB")}),
    "PHLIN": Sentence(_at(surge=1, sway=2, heave=3)),
    "PHINF": Sentence({}, rates=("PHTRO", "PHLIN", "HDT", "THS")),
    "PFEC,GPatt": Sentence(_at(heading=2, pitch=3, roll=4)),
    "PFEC,GPhve": Sentence({"heave": Field(2, void=(3, "V"))}),
    "HDT": Sentence(_at(heading=1)),
    "THS": Sentence({"heading": Field(1, void=(2, "V"))}),
    "ZDA": Sentence(_at(time=1)),
    "GGA": Sentence({"time": Field(1, void=(6, "0"))}),
    "RMC": Sentence({"time": Field(1, void=(2, "V"))}),
}
SENTENCES["SHR"] = SENTENCES["PASHR"]
INVALID = 2  # as a rating

# The channels that each bit of PHINF marks as invalid.
_ANGLES, _SHIFTS = ("heading", "roll", "pitch"), ("surge", "sway", "heave")
_STATUS_BITS = {0: ("heading",), 1: ("roll",), 2: ("pitch",), 3: _SHIFTS, 5: _ANGLES + _SHIFTS}
_ANY_ANGLE = 27

# An XDR sentence lists any transducers. These are their names, and the factors for their units.
TRANSDUCERS = {
    "PTCH": "pitch",
    "PITCH": "pitch",
    "TRIM": "pitch",
    "ROLL": "roll",
    "HEEL": "roll",
    "YAW": "yaw",
    "HEAVE": "heave",
}
UNITS = {("A", "D"): 1.0, ("A", "R"): math.degrees(1), ("D", "M"): 1.0}
# A label may go on with its sensor's name or number. ROLL_RATE and TRIM_TAB are other transducers.
_LABEL = re.compile(r"[_#\d ]*([A-Z]+)(#.*|[-_ ](?:IMU|MRU|INS|AHRS)\d*|[_\d ]*)")


def kind_of(fields: list[str]) -> tuple[str, str]:
    """Return a sentence's talker and its name. Some names go on in the first field.

    The talker of an XDR sentence includes the sensor that its first known label names.
    """
    talker = "" if fields[0].startswith("P") else fields[0][:2]
    kind = fields[0].removeprefix(talker)
    if len(fields) > 1 and (kind in ("PSXN", "PFEC") or (kind == "PASHR" and fields[1].isalpha())):
        kind += f",{fields[1]}"
    if kind == "XDR":
        talker += next((sensor for name, sensor in map(_labelled, fields[4::4]) if name), "")
    return talker, kind


def values_of(kind: str, fields: list[str]) -> dict[str, float]:
    """Read the fields that are not empty. One that is marked invalid is NaN; a time is in seconds.

    Raises IndexError or ValueError if the sentence is malformed.
    """
    if kind == "XDR":
        return _transducers(fields)
    if kind == "PHINF":
        return _ratings(int(fields[1], 16))
    if kind not in SENTENCES:
        return {}
    values = {}
    for name, (place, signs, void) in SENTENCES[kind].fields.items():
        if void and void[1] in fields[void[0] : void[0] + 1]:
            values[name] = math.nan
        elif text := fields[place].strip():
            sign = (1, -1)[[*signs].index(fields[place + 1])] if signs else 1
            values[name] = _seconds(text) if name == "time" else sign * _number(text)
    return values


def _ratings(status: int) -> dict[str, float]:
    """The bit for any angle marks all of them, unless other bits say which."""
    invalid = [name for bit, names in _STATUS_BITS.items() if status >> bit & 1 for name in names]
    if status >> _ANY_ANGLE & 1 and not {*invalid} & {*_ANGLES}:
        invalid += _ANGLES
    return dict.fromkeys(invalid, INVALID)


def _labelled(label: str) -> tuple[str | None, str]:
    """Return the channel that a transducer's label names, and the sensor."""
    found = _LABEL.fullmatch(label.upper().strip())
    return (TRANSDUCERS.get(found[1]), found[2]) if found else (None, "")


def _transducers(fields: list[str]) -> dict[str, float]:
    values = {}
    for kind, text, unit, label in zip(*(fields[first::4] for first in range(1, 5)), strict=False):
        name = _labelled(label)[0]
        if name and text and (kind, unit) in UNITS:
            values[name] = UNITS[kind, unit] * _number(text)
    return values


def _number(text: str) -> float:
    number = float(text)
    if not math.isfinite(number):
        raise ValueError(text)
    return number


def _seconds(hhmmss: str) -> float:
    return 3600 * int(hhmmss[:2]) + 60 * int(hhmmss[2:4]) + _number(hhmmss[4:])
