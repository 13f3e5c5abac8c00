"""Finding the angles that wrap, and the quaternions that flip their sign."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from numbers import Real
from typing import Any, Literal, NamedTuple

import numpy as np
from pydantic import Field

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.notes import listing, note
from kaliko.conventions.settings import Settings
from kaliko.logs.channels.fixed_axes import FixedAxes
from kaliko.logs.names import key, place_of

Range = tuple[float, float]
AngleOption = Mapping[str, Range | None] | Literal[False] | None

USUAL_RANGES = ((-math.pi, math.pi), (0.0, math.tau), (-180.0, 180.0), (0.0, 360.0))
SLACK = 0.005  # of a turn, by which rounding may take an angle out of its range
STRAY = 0.005  # share of the values, which may be codes outside the range
WRAP = 0.75  # of a turn: a longer step goes the other way round
UNIT = 0.05  # by which a quaternion's squared length may miss 1
ALIGNED = 0.9  # the cosine between one quaternion and the next, but for the sign
_COMPONENT = re.compile(r"(.*?(?:q|quat|orient|rot|att).*?)[\W_]*([wxyzijkr0-4])\W*")


class ValueOptions(NamedTuple):
    """These options are what the user has said about the values, as `kaliko.fit` takes it."""

    missing: Sequence[float] = ()
    angles: AngleOption = None
    quaternions: Sequence[Sequence[str]] | None = None
    fixed: FixedAxes = FixedAxes()  # those of the model that the values are for


NO_OPTIONS = ValueOptions()


class Rotations(Settings):
    """Rotations say which channels are angles, and which are the components of a quaternion."""

    angles: dict[str, Range] = Field(default_factory=dict)  # each one's range: a whole turn
    quaternions: tuple[tuple[str, ...], ...] = ()
    # The usual ranges that each other channel has kept to. It may yet wrap in one of them.
    possible: dict[str, tuple[Range, ...]] = Field(default_factory=dict)
    plain: tuple[str, ...] = ()  # channels that are never to be taken for either

    @property
    def angle_option(self) -> dict[str, Range | None]:
        """The angles and the plain channels, as `kaliko.fit` takes them."""
        return dict.fromkeys(self.plain) | self.angles


def within(values: np.ndarray, turn: Range) -> np.ndarray:
    """Mark the values that lie in the range or are missing."""
    low, high = turn
    return ~(abs(values - (low + high) / 2) > (0.5 + SLACK) * (high - low))


def given_rotations(
    channels: Sequence[str], angles: AngleOption, quaternions: Sequence[Sequence[str]] | None
) -> tuple[dict[str, Range | None], list[list[int]]]:
    """Check the options. Return each angle's range, and the places of each quaternion."""
    ranges = _given_angles(angles, channels)
    return ranges, [_given_quaternion(names, channels) for names in quaternions or ()]


def find_rotations(
    records: Sequence[np.ndarray],
    channels: Sequence[str],
    angles: AngleOption = None,
    quaternions: Sequence[Sequence[str]] | None = None,
) -> tuple[Rotations, np.ndarray]:
    """Return the rotations that the options name or the records show, and which channels turn.

    A channel turns if it is an angle, or belongs to a quaternion that flips in these records.
    """
    given, groups = given_rotations(channels, angles, quaternions)
    values = np.concatenate(records)
    free = [place for place, name in enumerate(channels) if name not in given]
    free = [place for place in free if not any(place in group for group in groups)]
    if quaternions is None:
        groups = list(_quaternions(values, channels, free))

    found = {name: turn for name, turn in given.items() if turn}
    kept_to = {channels[place]: _kept_to(values[:, place]) for place in free}
    for place in free:
        for turn in kept_to[channels[place]]:
            if _wraps(values[:, place], turn):
                found[channels[place]] = turn
                break
    turning = np.array([name in found for name in channels])
    for group in groups:
        turning[group] = (_cosines(values[:, group]) < 0).any()
    named = tuple(tuple(channels[place] for place in group) for group in groups)
    plain = tuple(name for name, turn in given.items() if not turn)
    taken = {*found, *sum(named, ())}
    possible = {name: turns for name, turns in kept_to.items() if name not in taken}
    return Rotations(angles=found, quaternions=named, possible=possible, plain=plain), turning


def note_rotations(rotations: Rotations, channels: Sequence[str], turning: np.ndarray) -> None:
    for name, turn in rotations.angles.items():
        note_angle(name, turn)
    for names in rotations.quaternions:
        if turning[channels.index(names[0])]:
            note_quaternion(names)


def note_angle(name: str, turn: Range) -> None:
    note(f"{name!r} is taken as an angle that wraps from {turn[1]:.4g} to {turn[0]:.4g}")


def note_quaternion(names: Sequence[str]) -> None:
    note(f"{listing(names)} are taken as a quaternion, whose sign does not count")


def _given_angles(angles: AngleOption, channels: Sequence[str]) -> dict[str, Range | None]:
    if angles is False:
        return dict.fromkeys(channels)
    if not isinstance(angles or {}, Mapping):
        raise KalikoError(f"angles: expected {{name: (low, high)}} or False, got {angles!r}")
    return {
        channels[place_of(name, channels)]: None if turn is None else _as_range(name, turn)
        for name, turn in (angles or {}).items()
    }


def _as_range(name: str, turn: Any) -> Range:
    pair = isinstance(turn, Sequence) and len(turn) == 2 and all(isinstance(e, Real) for e in turn)
    if not (pair and -math.inf < turn[0] < turn[1] < math.inf):
        raise KalikoError(f"angle {name!r}: expected a range such as (0, 360), got {turn!r}")
    return float(turn[0]), float(turn[1])


def _given_quaternion(names: Sequence[str], channels: Sequence[str]) -> list[int]:
    if isinstance(names, str) or not 2 <= len(set(names)) == len(names) <= 4:
        raise KalikoError(f"a quaternion is a list of its 2 to 4 channels, got {names!r}")
    return [place_of(name, channels) for name in names]


def _kept_to(values: np.ndarray) -> tuple[Range, ...]:
    """Return the usual ranges that hold all but a stray few of the values."""
    return tuple(turn for turn in USUAL_RANGES if within(values, turn).mean() >= 1 - STRAY)


def _wraps(values: np.ndarray, turn: Range) -> bool:
    """Whether nearly all the long steps are ordinary ones, but for a whole turn.

    Steps across a gap count only if there are no others.
    """
    values = np.where(within(values, turn), values, np.nan)
    for series in (values, values[np.isfinite(values)]):
        steps = abs(np.diff(series)) / (turn[1] - turn[0])
        long, short = steps[steps > 1 - WRAP], steps[steps <= 1 - WRAP]
        if len(long) and len(short):
            ordinary = min(max(5 * np.quantile(short, 0.99), 2 * SLACK), 1 - WRAP)
            return bool((1 - long < ordinary).mean() >= 0.7)
    return False


def _quaternions(
    values: np.ndarray, channels: Sequence[str], free: list[int]
) -> Iterator[list[int]]:
    """Find channels of unit length that belong together by name, or four side by side."""
    by_stem: dict[str, list[int]] = {}
    for place in free:
        if component := _COMPONENT.fullmatch(key(channels[place])):
            by_stem.setdefault(component[1], []).append(place)
    named = [group for group in by_stem.values() if 2 <= len(group) <= 4]
    taken: set[int] = set()
    for group in named + [free[first : first + 4] for first in range(len(free) - 3)]:
        if taken.isdisjoint(group) and _is_quaternion(values[:, group]):
            taken.update(group)
            yield group


def _is_quaternion(values: np.ndarray) -> bool:
    values = _attitudes(values)
    if len(values) < 2 or np.mean(abs((values**2).sum(1) - 1) < UNIT) < 0.95:
        return False
    return bool(np.mean(abs(_cosines(values)) > ALIGNED) > 0.9)


def _cosines(values: np.ndarray) -> np.ndarray:
    values = _attitudes(values)
    return (values[1:] * values[:-1]).sum(1)


def _attitudes(values: np.ndarray) -> np.ndarray:
    """Drop the rows with a gap, and the zeros that a tracker writes when it has lost its body."""
    return values[np.isfinite(values).all(axis=1) & values.any(axis=1)]
