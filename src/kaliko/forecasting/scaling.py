"""Between the user's units and the numbers of size one that the engine is trained on."""

from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.forecaster import Array
from kaliko.conventions.notes import note
from kaliko.conventions.settings import Settings
from kaliko.engine import LEVEL_SPREAD

RETURNING = 0.55  # a level keeps coming back if its quarters differ by less of its spread
OFF_LEVEL = 5.0  # standard deviations of the levels in training
LEAST_WANDER = 0.1  # of the spread within a window


class Scaling(Settings):
    """An offset and a scale for each channel, applied in float64 so that an offset costs no digit.

    A constant channel has the scale 0, and the engine never sees it. A drifting channel has no
    lasting offset: it is measured from the level of each context.
    """

    offset: tuple[float, ...]
    scale: tuple[float, ...]
    drifting: tuple[bool, ...]
    wander: tuple[float, ...]  # the standard deviation of a window's mean, and at least a little

    @classmethod
    def of(
        cls,
        records: Sequence[Array],
        channels: Sequence[str],
        length: int,
        drift: bool | np.ndarray = False,
    ) -> Self:
        """A channel drifts if its level moves by more than it varies within `length` samples,
        and does not keep coming back. It also does where `drift` says so.
        """
        table = pd.DataFrame(np.concatenate(records))
        if (empty := table.count() == 0).any():
            raise KalikoError(f"channel {channels[empty.argmax()]!r} has no values")
        varies = table.max() > table.min()
        if not varies.any():
            raise KalikoError("every channel is constant, so there is nothing to learn")
        blocks = table.groupby(np.arange(len(table)) // length)
        levels = blocks.mean().interpolate(limit_direction="both")
        within = (table - blocks.transform("mean")).std(ddof=0)
        rise = np.zeros(len(channels))
        if len(levels) > 2:
            rise = np.polyfit(np.linspace(0, 1, len(levels)), levels - levels.mean(), 1)[0]
        moves = (abs(rise) > within) | (levels.std() > 2 * within)
        quarters = levels.groupby(4 * np.arange(len(levels)) // len(levels)).mean()
        moves &= quarters.std(ddof=0) > RETURNING * levels.std(ddof=0)
        drifting = varies & (within > 0) & (moves | drift)
        return cls(
            offset=tuple(table.mean().where(varies, table.max())),
            scale=tuple(within.where(drifting, table.std(ddof=0)).where(varies, 0)),
            drifting=tuple(drifting.tolist()),
            wander=tuple(np.fmax(levels.std(), LEAST_WANDER * within)),
        )

    @cached_property
    def active(self) -> np.ndarray:
        """Which channels the engine sees."""
        return np.array(self.scale) > 0

    @cached_property
    def columns(self) -> np.ndarray | slice:
        """The quickest index of the `active` channels."""
        return slice(None) if self.active.all() else self.active

    @cached_property
    def units(self) -> Array:
        """The scales of the `active` channels."""
        return np.array(self.scale)[self.active]

    @cached_property
    def is_drifting(self) -> np.ndarray:
        """Which of the `active` channels drift."""
        return np.array(self.drifting)[self.active]

    def level(self, windows: Array, known: Array | None = None) -> Array:
        """Return what windows (..., sample, channel) are measured from, as (..., 1, channel).

        A constant channel's level is its last value, so that it follows the data. A channel with
        no value in the window stays at the level that is `known` from before.
        """
        present = np.isfinite(windows)
        count = present.sum(-2, keepdims=True)
        mean = np.nansum(windows, -2, keepdims=True) / np.maximum(count, 1)
        last = windows.shape[-2] - 1 - present[..., ::-1, :].argmax(-2, keepdims=True)
        own = np.where(self.active, mean, np.take_along_axis(windows, last, -2))
        own = np.where(count > 0, own, self.offset if known is None else known)
        return np.where(self.drifting | ~self.active, own, self.offset)

    def apply(self, samples: Array, level: Array | None = None) -> Array:
        """Scale samples about `level`, by default the offset, and keep the `active` channels."""
        level = np.array(self.offset) if level is None else level
        return (samples - level)[..., self.columns] / self.units

    def restore(self, scaled: Array) -> Array:
        """Put scaled values in the user's units, still measured from their level."""
        if isinstance(self.columns, slice):
            return scaled * self.units
        values = np.zeros((*scaled.shape[:-1], len(self.scale)))
        values[..., self.active] = scaled * self.units
        return values

    def note_changes(self, context: Array, channels: Sequence[str]) -> None:
        """Note what differs from training in a whole context, and will be forecast badly."""
        for place, (name, values) in enumerate(zip(channels, context.T, strict=True)):
            shift = values.mean() - self.offset[place]  # NaN, and so no note, if there are gaps
            leeway = _of_partial_cycle(values)
            if np.isnan(values).all():
                note(f"channel {name!r} has no value in the last {len(values)} samples")
            elif not self.active[place]:
                if np.nanmax(values) > np.nanmin(values):
                    outcome = "its forecast is its last value"
                    note(f"channel {name!r} was constant in training: {outcome}")
            elif not self.drifting[place] and abs(shift) > OFF_LEVEL * self.wander[place] + leeway:
                note(
                    f"channel {name!r} is {shift:+.3g} from its level in training: "
                    "check its units, and if its zero can move, fit with drift"
                )

    def for_training(self, records: Sequence[Array], length: int) -> list[Array]:
        """Scale records. With drift they are cut in pieces, each moved to a random level.

        That teaches the engine a state that follows the level, whatever it is.
        """
        if not any(self.drifting):
            return [self.apply(record) for record in records]
        rng = np.random.default_rng(0)
        stride = max(1, length // 8)
        starts = ((r, start) for r in records for start in range(0, len(r) - length + 1, stride))
        pieces = (record[start : start + length + stride - 1] for record, start in starts)
        spread = LEVEL_SPREAD * np.array(self.scale) * self.drifting
        return [self.apply(piece, rng.normal(self.level(piece), spread)) for piece in pieces]


def _of_partial_cycle(values: Array) -> float:
    """Return how far an unfinished cycle can move the mean of these values."""
    centred = values - values.mean()
    if np.count_nonzero(np.diff(centred > 0)) <= 2:  # there is not even one whole cycle
        return float(np.ptp(values) / 2)
    return float(np.ptp(centred.cumsum()) / len(values))
