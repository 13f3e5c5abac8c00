"""The sign and the unit of a channel of a vessel's motion, and what its name says of them.

Signs are counted against right-handed axes with x forward, y to port and z up. In those axes a
positive roll lifts the port side, a positive pitch dips the bow, and a positive yaw turns to port.
"""

import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from kaliko.logs.names import key

SENSES = "senses"  # the key, among a table's `attrs`, of those that its format defines
RADIANS_IN = {"deg": math.radians(1), "rad": 1.0, "mrad": 1e-3}
METRES_IN = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "ft": 0.3048}

# What a positive value does, in a user's words: the motion, and its sign.
DIRECTIONS = {
    "heave-up": ("heave", 1),
    "heave-down": ("heave", -1),
    "port-up": ("roll", 1),
    "port-down": ("roll", -1),
    "starboard-down": ("roll", 1),
    "starboard-up": ("roll", -1),
    "bow-down": ("pitch", 1),
    "bow-up": ("pitch", -1),
}
_SPELLINGS = {
    "deg": "degs?|degrees?|°",
    "rad": "rads|radians?",
    "m": "met(?:er|re)s?",
    "ft": "feet",
    "starboard": "stbd",
    "bow": "nose",
}
_OF_ANOTHER_KIND = re.compile(r"rate|vel.*|speed|acc.*|dot|dps|s|sec|std|sd|rms|err.*|qc|status")


class Sense(NamedTuple):
    """A sense is what is certain of a channel. A sign of 0 and an empty unit are not known."""

    sign: int = 0
    unit: str = ""


Senses = Mapping[str, Sense]  # by channel


def channels_of(motion: str, channels: Sequence[str]) -> list[str]:
    """Return the channels whose name says that they are this motion, as `Roll [deg]` does."""
    named = [name for name in channels if motion in _words(name)]
    return [name for name in named if not any(map(_OF_ANOTHER_KIND.fullmatch, _words(name)))]


def named_sense(motion: str, channel: str) -> Sense:
    """Read a name such as `heave_down_cm` or `Pitch (deg, bow up)`."""
    words = _words(channel)
    units = {*words} & {*(METRES_IN if motion == "heave" else RADIANS_IN)}
    signs = {
        sign
        for direction, (its_motion, sign) in DIRECTIONS.items()
        if its_motion == motion and {*direction.split("-")} <= {*words}
    }
    is_plain = len(signs) == 1 and not {*words} & {"negative", "neg", "minus"}
    return Sense(signs.pop() if is_plain else 0, units.pop() if len(units) == 1 else "")


def _words(name: str) -> list[str]:
    words = re.findall(r"[a-z]+|°", key(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))
    for usual, spelling in _SPELLINGS.items():
        words = [usual if re.fullmatch(spelling, word) else word for word in words]
    return words
