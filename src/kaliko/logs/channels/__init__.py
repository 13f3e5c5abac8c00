"""The last pass: from the other columns to channels, with their angles and quaternions."""

from kaliko.logs.channels.fixed_axes import FixedAxes
from kaliko.logs.channels.interleaving import FEWEST_ROWS, note_interleaving
from kaliko.logs.channels.rotations import (
    NO_OPTIONS,
    AngleOption,
    Rotations,
    ValueOptions,
    find_rotations,
    given_rotations,
    note_rotations,
)
from kaliko.logs.channels.selection import channel_values, evident_channels
from kaliko.logs.channels.senses import (
    DIRECTIONS,
    METRES_IN,
    RADIANS_IN,
    SENSES,
    Sense,
    Senses,
    channels_of,
    named_sense,
)
from kaliko.logs.channels.unwrapping import Convention, Levels, Unwrapper

__all__ = [
    "DIRECTIONS",
    "FEWEST_ROWS",
    "METRES_IN",
    "NO_OPTIONS",
    "RADIANS_IN",
    "SENSES",
    "AngleOption",
    "Convention",
    "FixedAxes",
    "Levels",
    "Rotations",
    "Sense",
    "Senses",
    "Unwrapper",
    "ValueOptions",
    "channel_values",
    "channels_of",
    "evident_channels",
    "find_rotations",
    "given_rotations",
    "named_sense",
    "note_interleaving",
    "note_rotations",
]
