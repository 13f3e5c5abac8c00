"""The last pass: from the other columns to channels, with their angles and quaternions."""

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
from kaliko.logs.channels.unwrapping import Convention, Levels, Unwrapper

__all__ = [
    "FEWEST_ROWS",
    "NO_OPTIONS",
    "AngleOption",
    "Convention",
    "Levels",
    "Rotations",
    "Unwrapper",
    "ValueOptions",
    "channel_values",
    "evident_channels",
    "find_rotations",
    "given_rotations",
    "note_interleaving",
    "note_rotations",
]
