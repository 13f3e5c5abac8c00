"""Noticing that an input moves in a way that training never showed.

A model that saw one sine knows the response to that sine alone, yet its band does not say so. Such
an input can be forecast almost exactly, so any other shows as a vast error. The input's pattern, a
short autoregression, tests every plan. The engine's own filter costs several forecasts, so it tests
a plan only where it is the sharper test: if the input was regular enough to be forecast far ahead.
"""

import numpy as np

from kaliko.conventions.forecaster import Array
from kaliko.conventions.saved_state import SavedState
from kaliko.decimated.belief import DecimatedBelief
from kaliko.decimated.blocks import blocks_ahead
from kaliko.forecasting.faults import LAGS
from kaliko.forecasting.predictor import Predictor
from kaliko.forecasting.status import OK, Status
from kaliko.forecasting.tracker import Tracker

UNHEARD_OF = 3.0  # times the jump that the tolerances allow
NEGLIGIBLE = 5e-4  # of an input's size, as from rounding


class Excitation:
    """The check on the inputs, both as they are measured and as they are planned."""

    class State(SavedState):
        column: int
        lasts: int

    def __init__(self, predictor: Predictor, warm_up: int) -> None:
        self.metadata, self.warm_up = predictor.metadata, warm_up
        self.scaling = self.metadata.scaling
        jumps = np.array(predictor.tolerances.jumps) / self.scaling.units
        largest = np.maximum(UNHEARD_OF * jumps, NEGLIGIBLE)
        self.largest = np.where(self.metadata.is_input, largest, np.inf)  # error, in scaled units
        self.reset()

    def reset(self) -> None:
        self.column = 0  # of the input that last moved in a new way
        self.lasts = 0  # samples for which that still shows in the forecast

    @property
    def status(self) -> Status:
        return self._status(self.column, "has moved") if self.lasts else OK

    def take(self, sample: Array, jumps: Array, tracker: Tracker) -> None:
        """Take a measured sample, and those of the engine's errors that are beyond its gate."""
        self.lasts = max(self.lasts - 1, 0)
        if (column := self._novel(sample[None], abs(jumps), tracker)) is not None:
            self.column, self.lasts = column, self.warm_up

    def judge(self, plan: Array, gate: float, tracker: Tracker) -> Status | None:
        """Check a future (step, channel) as if it were being measured."""
        differs = (abs(plan - self.scaling.offset) > 1e-6 * abs(plan)).any(0)
        if (was_constant := differs & ~self.scaling.active).any():
            return self._status(int(was_constant.argmax()), "is to move")
        jumps = np.zeros_like(self.largest)
        if tracker.predictor.foresees_an_input:
            jumps = self._jumps(plan, gate, tracker)
        column = self._novel(plan, jumps, tracker)
        return None if column is None else self._status(column, "is to move")

    def _jumps(self, plan: Array, gate: float, tracker: Tracker) -> Array:
        """Filter a plan, and return each channel's largest error that is beyond the gate."""
        scaled, belief = self.scaling.apply(plan, tracker.level), tracker.belief
        if isinstance(belief, DecimatedBelief):
            scaled, belief = blocks_ahead(scaled, self.metadata.decimation), belief.inner
        known, jumps = np.flatnonzero(np.isfinite(scaled).any(1)), np.zeros_like(self.largest)
        for sample in scaled[: known.max(initial=-1) + 1]:
            mean, std = belief.expected
            errors = abs(sample - mean)
            jumps = np.fmax(jumps, errors * (errors > gate * std * tracker.predictor.usual_step))
            if (jumps > self.largest).any():
                break
            belief = belief.after(sample)
        return jumps

    def _novel(self, samples: Array, jumps: Array, tracker: Tracker) -> int | None:
        """Return the column of an input whose next samples are beyond all that training had."""
        is_novel = jumps > self.largest
        values = self.scaling.apply(np.concatenate([tracker.context[-LAGS - 1 :], samples]))
        for place, pattern in enumerate(tracker.predictor.tolerances.patterns or ()):
            if pattern and len(values) > len(pattern):
                errors = np.convolve(np.diff(values[:, place]), pattern, "valid")
                is_novel[place] |= (abs(errors) > self.largest[place]).any()
        return int(np.flatnonzero(self.scaling.active)[is_novel][0]) if is_novel.any() else None

    def _status(self, column: int, verb: str) -> Status:
        name, how = self.metadata.channels[column], "as it never did in training"
        return Status(
            "unreliable", f"the input {name!r} {verb} {how}, so the response is not known"
        )
