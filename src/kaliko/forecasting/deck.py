"""The vessel as a rigid body: the vertical motion of its points, and the inclination of its deck.

Roll φ and pitch θ are Euler angles, applied after the yaw, and the heave is vertical. A wrong sign
or unit would make a wrong go, so none is guessed.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.forecaster import Array
from kaliko.conventions.notes import listing
from kaliko.logs.channels import (
    DIRECTIONS,
    METRES_IN,
    RADIANS_IN,
    Sense,
    Senses,
    channels_of,
    named_sense,
)
from kaliko.logs.names import place_of

MOTIONS = ("heave", "roll", "pitch")
AXES = {"z-up": 1, "z-down": -1}  # half a turn about x parts them, so the roll is alike in both


class Height(NamedTuple):
    """How far a point has risen: heave − x sin θ + (y sin φ + z cos φ) cos θ − z, with z up."""

    position: tuple[float, float, float]  # forward, to port and up
    factors: tuple[float, float, float]  # from heave, roll and pitch to metres and radians
    sign: int  # −1 if the result counts downwards

    def __call__(self, heave: Array, roll: Array, pitch: Array) -> Array:
        (x, y, z), (to_metres, to_roll, to_pitch) = self.position, self.factors
        roll, pitch = to_roll * roll, to_pitch * pitch
        turned = (y * np.sin(roll) + z * np.cos(roll)) * np.cos(pitch) - x * np.sin(pitch)
        return self.sign * (to_metres * heave + turned - z)

    def __str__(self) -> str:
        sides = ("forward", "aft"), ("to port", "to starboard"), ("up", "down")
        pairs = zip(self.position, sides, strict=True)
        offsets = ", ".join(f"{abs(length):g} {side[length < 0]}" for length, side in pairs)
        return f"is {offsets} from the sensor, and counts {'up' if self.sign > 0 else 'down'}"


class Inclination(NamedTuple):
    """The angle whose cosine is cos φ cos θ, in the roll's unit."""

    factors: tuple[float, float]  # from roll and pitch to radians

    def __call__(self, roll: Array, pitch: Array) -> Array:
        roll, pitch = self.factors[0] * roll, self.factors[1] * pitch
        sine = np.sqrt(np.sin(pitch) ** 2 + (np.sin(roll) * np.cos(pitch)) ** 2)
        return np.arctan2(sine, np.cos(roll) * np.cos(pitch)) / self.factors[0]


class Deck:
    """A deck finds heave, roll and pitch among the channels, with their signs and units.

    A sign comes from the first of these: an exception in `axes`, the format of the messages, the
    channel's name, and the axes themselves.
    """

    def __init__(
        self, channels: Sequence[str], senses: Senses, axes: str | None, units: str | None
    ) -> None:
        self.channels, self.senses = channels, senses
        self.up = 0  # the sign of the axes' z, if they are given
        self.signs: dict[str, int] = {}  # by motion, as the user has given them
        self.places: dict[str, int] = {}
        self.units: dict[str, str] = {}
        for word in _words(axes, "axes"):
            self._take_axes(word)
        for word in _words(units, "units"):
            self._take_unit(word.lower())

    def place(self, motion: str) -> int:
        if motion not in self.places:
            found = channels_of(motion, self.channels)
            if len(found) != 1:
                raise KalikoError(
                    f"it is not clear which of {listing(self.channels)} is the {motion}; "
                    f"name it, as in --axes z-up,{motion}=COL (axes= in Python)"
                )
            self.places[motion] = self.channels.index(found[0])
        return self.places[motion]

    def height(self, position: Sequence[float]) -> Height:
        """Without axes, a position is in those that the heave counts in."""
        heave, roll, pitch = (self._sign(motion) * self._size(motion) for motion in MOTIONS)
        up = self.up or self._sign("heave")
        x, y, z = map(float, position)
        return Height((x, up * y, up * z), (heave, roll, pitch), up)

    def inclination(self) -> Inclination:
        return Inclination((self._size("roll"), self._size("pitch")))

    def describe(self, formulas: Mapping[str, object]) -> str:
        """Say where the points are and how the channels are taken, so that a user can check it."""
        points = {name: each for name, each in formulas.items() if isinstance(each, Height)}
        parts = [f"{name!r} {height}" for name, height in points.items()]
        for motion in MOTIONS if points else MOTIONS[1:] if formulas else ():
            unit = self._unit(motion) or "the unit of the points"
            parts.append(f"{self._known(motion)[0]!r} is in {unit}")
            if points:
                signed = motion, self._sign(motion)
                parts[-1] += ", " + next(word for word in DIRECTIONS if DIRECTIONS[word] == signed)
        return "; ".join(parts)

    def _take_axes(self, word: str) -> None:
        motion, _, name = word.partition("=")
        word = word.lower()
        if name and motion in MOTIONS:
            self.places[motion] = place_of(name, self.channels)
        elif word in AXES and not self.up:
            self.up = AXES[word]
        elif word in DIRECTIONS and DIRECTIONS[word][0] not in self.signs:
            self.signs.update([DIRECTIONS[word]])
        else:
            raise KalikoError(
                f"the axes cannot have {word!r}; give z-up or z-down, and for each motion at most "
                f"one of {', '.join(DIRECTIONS)}"
            )

    def _take_unit(self, unit: str) -> None:
        motions = MOTIONS[:1] if unit in METRES_IN else MOTIONS[1:]
        if unit not in METRES_IN | RADIANS_IN or motions[0] in self.units:
            raise KalikoError(
                f"the units cannot have {unit!r}; give one of {', '.join(RADIANS_IN)} for the "
                f"angles, and one of {', '.join(METRES_IN)} for the heave"
            )
        self.units |= dict.fromkeys(motions, unit)

    def _known(self, motion: str) -> tuple[str, Sense]:
        name = self.channels[self.place(motion)]
        return name, self.senses.get(name) or named_sense(motion, name)

    def _sign(self, motion: str) -> int:
        name, known = self._known(motion)
        in_axes = abs(self.up) if motion == "roll" else self.up
        if sign := self.signs.get(motion) or known.sign or in_axes:
            return sign
        raise KalikoError(
            f"a point needs the sign of {name!r}; give --axes z-up (x forward, y to port) or "
            "z-down (y to starboard), with any exception, as in z-up,bow-up (axes= in Python)"
        )

    def _unit(self, motion: str) -> str:
        (name, known), given = self._known(motion), self.units.get(motion, "")
        if known.unit and given not in ("", known.unit):
            raise KalikoError(f"the units say {given}, but {name!r} is in {known.unit}")
        if not (known.unit or given or motion == "heave"):
            raise KalikoError(
                f"the unit of {name!r} is not known; give --units deg or rad (units= in Python)"
            )
        return known.unit or given

    def _size(self, motion: str) -> float:
        """A heave without a unit stays as it is, so the points are then in its unit."""
        return (METRES_IN | RADIANS_IN).get(self._unit(motion), 1.0)


def _words(text: str | None, name: str) -> list[str]:
    if not isinstance(text, str | None):
        raise KalikoError(f"the {name} must be a text, with commas between its parts, got {text!r}")
    return [word.strip() for word in text.split(",")] if text else []
