"""Watching a live feed for sensors that fail, and saying whether a forecast can be trusted."""

import math

import numpy as np

from kaliko.conventions.durations import in_words
from kaliko.conventions.forecaster import Array
from kaliko.conventions.notes import note
from kaliko.conventions.saved_state import ArrayName, Part, SavedState
from kaliko.forecasting.excitation import Excitation
from kaliko.forecasting.faults import LIVELY, Lull, is_sudden, plausible_repeats
from kaliko.forecasting.history import History
from kaliko.forecasting.predictor import Predictor
from kaliko.forecasting.senders import TWO_SENDERS, Senders
from kaliko.forecasting.status import OK, Status, Verdict, most_urgent
from kaliko.forecasting.tracker import Tracker

GATE = 8.0  # times the recent innovations' size; a value that is further off is implausible
MOST_SKIPPED = 3  # implausible values in a row; the next makes them a step
SMOOTHING = 1 / 32  # of the innovations' mean square
UNSEEN = 3  # periods of the motion, for which a fade or a loop may have gone unseen
MISFIT = 4.0  # times the usual errors, beyond which the model does not fit
LARGEST_SURPRISE = 1e200  # keeps the mean square finite


class ChannelMonitor:
    """The checks on one channel. They run for every sample, so they are in plain Python."""

    class State(SavedState):
        last: float
        held: int
        plausible: float
        missing: int
        outage: int
        recovering: int
        stepped: int
        power: float
        skipped: ArrayName
        faint: int
        is_doubted: bool

    def __init__(
        self, name: str, column: int, repeats: int, sudden: int, gap: int, jump: float, lull: Lull
    ) -> None:
        self.name, self.column = name, column
        self.repeats, self.sudden_repeats, self.gap, self.jump = repeats, sudden, gap, jump
        self.faint_step, self.longest_lull = lull
        self.reset()

    def reset(self) -> None:
        self.last = math.nan  # the last value
        self.held = 0  # samples since that value first came
        self.plausible = math.inf  # how long it may be held
        self.missing = 0  # samples without a value
        self.outage = 0  # samples without a usable value
        self.recovering = 0  # samples of warm-up that are left after an outage
        self.stepped = 0  # samples of warm-up that are left after a step
        self.power = 1.0  # the innovations' recent mean square, as a share of the expected
        self.skipped = np.empty(0)  # the values that have just been taken for spikes
        self.faint = 0  # the length of the present lull, as `Lull` counts it
        self.is_doubted = False  # whether the last value was skipped, however long ago it came

    @property
    def is_frozen(self) -> bool:
        return self.held >= self.plausible

    def status(self, sample_seconds: float | None) -> Status:
        if self.missing >= self.gap:
            time = in_words(self.missing, sample_seconds)
            return Status("no_data", f"{self.name!r} has had no value for {time}")
        if self.is_frozen:
            time = in_words(self.held, sample_seconds)
            return Status("frozen", f"{self.name!r} has stayed at {self.last:g} for {time}")
        if self.stepped:
            return Status("unreliable", f"{self.name!r} has just jumped to another level")
        if self.faint >= self.longest_lull:
            reason = f"{self.name!r} moves far less than in training; check its units"
            return Status("unreliable", reason)
        if self.recovering:
            return Status("warming_up", f"{self.name!r} has only just come back")
        return OK

    def check(
        self, value: float, error: float, std: float, monitor: "Monitor", context: Array
    ) -> Array | None:
        """Return None if the value is sound. Otherwise, return the channel's latest values as the
        filter should have them, with NaN for those that it must not use.
        """
        if self.stepped:
            self.stepped -= 1
        if math.isnan(value):
            self.missing += 1
            self.outage += 1
            if self.held:
                self.held += 1
            self.skipped = self.skipped[:0]
            return None
        was_out = self.missing >= self.gap or self.held >= self.plausible
        self.missing = 0
        step = abs(value - self.last)
        if 0 < step < self.faint_step and step < self.faint_step * monitor.calmed(self):
            self.faint = min(self.faint + 1, 3 * self.longest_lull)
        elif self.faint:
            self.faint = max(self.faint - LIVELY, 0)
        if step:  # which is NaN for the first value
            self.last, self.held, self.plausible = value, 0, math.inf
        elif (masked := self._hold(context)) is not None:
            return masked
        if was_out:
            self.recovering = min(self.outage, monitor.warm_up)
        elif self.recovering:
            self.recovering -= 1
        self.outage = 0
        ratio = error / std
        surprise = ratio * ratio  # a power would raise an error if it overflowed
        if abs(error) > self.jump and surprise > GATE**2 * self.power and monitor.is_gating:
            return self._skip_or_accept(value, surprise, monitor)
        if self.is_doubted or self.skipped.size:
            self.skipped, self.is_doubted = self.skipped[:0], False
        if surprise > LARGEST_SURPRISE:  # `min` and `max` are slow
            surprise = LARGEST_SURPRISE
        power = self.power + monitor.smoothing * (surprise - self.power)
        self.power = power if power > 1 else 1.0
        return None

    def _hold(self, context: Array) -> Array | None:
        """Count a repeated value. Once the channel is frozen, its whole run is missing."""
        was_frozen = self.is_frozen
        self.held += 1
        if self.repeats and self.held >= self.sudden_repeats and self.plausible == math.inf:
            until = context[: max(len(context) - self.held + 1, 0), self.column]
            most = self.sudden_repeats if is_sudden(until) else self.repeats
            self.plausible = min(max(most, plausible_repeats(np.diff(until[:-1]))), 1e18)
        if not self.is_frozen:
            return None
        self.outage, self.skipped, self.stepped = self.held, self.skipped[:0], 0
        return np.full(1 if was_frozen else min(self.held + 1, len(context)), math.nan)

    def _skip_or_accept(self, value: float, surprise: float, monitor: "Monitor") -> Array:
        """Skip an implausible value, or accept a step. One that only repeats itself is no step."""
        self.skipped, self.is_doubted = np.append(self.skipped, value), True
        if len(self.skipped) == 1:
            note(f"sample {monitor.count} of {self.name!r} is skipped: {value:g} is implausible")
        if len(self.skipped) <= MOST_SKIPPED or (0 < self.held < self.repeats):
            return np.full(1, math.nan)
        verdict = "so that was a step and is accepted"
        note(f"sample {monitor.count}: {self.name!r} stays there, {verdict}")
        self.power = min(surprise, LARGEST_SURPRISE)
        self.stepped = monitor.warm_up
        accepted, self.skipped = self.skipped, self.skipped[:0]
        return accepted


class Monitor:
    """The checks on a whole feed: those on each channel, the warm-up and the model's fit."""

    class State(SavedState):
        channels: list[Part]
        since_start: int
        refilter_in: int
        history: Part
        senders: Part
        excitation: Part

    def __init__(self, predictor: Predictor) -> None:
        metadata, trials = predictor.metadata, predictor.trials
        active = metadata.scaling.active
        self.is_input, self.optional = metadata.is_input, metadata.fixed.optional
        allowed = predictor.tolerances
        jumps = np.where(self.is_input, math.inf, allowed.jumps / metadata.scaling.units).tolist()
        lulls = allowed.lulls or [Lull()] * len(jumps)
        sudden = allowed.sudden_repeats or allowed.repeats
        bounds = zip(allowed.repeats, sudden, allowed.gaps, jumps, lulls, strict=True)
        self.channels = [
            ChannelMonitor(metadata.channels[column], column, *own)
            for column, own in zip(np.flatnonzero(active).tolist(), bounds, strict=True)
        ]
        self.has_inputs, self.sample_seconds = bool(metadata.inputs), metadata.sample_seconds
        self.warm_up = trials.first + trials.length  # samples until the first trial has ended
        longest_fault = max(*allowed.repeats, *allowed.gaps)
        self.look_back = min(3 * longest_fault, 4096)  # samples, which are enough to see one
        self.settling = trials.first  # samples before any value may be skipped
        self.count = self.since_start = 0
        self.refilter_in = 0  # samples until a step has left the context
        self.is_gating, self.smoothing = False, SMOOTHING
        self.is_suspect = False  # whether samples that look sound may not be the true motion
        self.columns = metadata.scaling.columns
        names, means = [each.name for each in self.channels], np.array(metadata.scaling.offset)
        self.history = History(names, predictor.habits, means[active], self.is_input)
        disagreements = np.full(len(active), math.inf)
        disagreements[active] = allowed.jumps
        self.senders = Senders(disagreements, self.warm_up)
        self.excitation = Excitation(predictor, self.warm_up)

    def calmed(self, channel: ChannelMonitor) -> float:
        """A sea that has been seen to calm may take smaller steps than wrong units would."""
        return self.history.fades[self.channels.index(channel)].calmed

    def interrupt(self, keeps_sizes: bool) -> None:
        self.since_start = 0
        self.history.interrupt(keeps_sizes)
        self.excitation.reset()
        for channel in self.channels:
            channel.reset()

    def screen(self, sample: Array, count: int, tracker: Tracker) -> Array:
        """Return the sample as the trackers should take it.

        If earlier samples must change too, return several: the latest ones, ending with this.
        """
        self.count = count
        self.since_start += 1
        errors, stds = tracker.innovations(sample)
        self.is_gating = tracker.count > self.settling
        self.smoothing = SMOOTHING if self.is_gating else 0.5
        if self.has_inputs and self.is_gating:
            jumps = np.where((abs(errors) > GATE * stds) & self.is_input, errors, 0)
            self.excitation.take(sample, jumps, tracker)
            self.is_gating = not jumps.any()  # an input that jumps may take the others with it
        values, latest, sent = sample.tolist(), sample[None], sample
        context, is_faint = tracker.context, False
        for channel, error, std in zip(self.channels, errors.tolist(), stds.tolist(), strict=True):
            revised = channel.check(values[channel.column], error, std, self, context)
            if channel.faint >= channel.longest_lull:
                is_faint = True
            if revised is not None:
                revised = revised[-len(context) :]
                latest = tracker.extended(latest, len(revised))
                latest[-len(revised) :, channel.column] = revised
                if channel.stepped:
                    self.refilter_in = len(context) + 1
                elif channel.is_frozen:  # which is no fade as well
                    sent = np.where(np.arange(len(sent)) == channel.column, math.nan, sent)
        if not self.senders.are_two:
            self.history.take(sent[self.columns])
        self.is_suspect = is_faint or self.history.has_fault or self.senders.are_two
        if self.refilter_in:
            self.refilter_in -= 1
        # A step can leave a vast trace in the belief. Two samples make the trackers filter anew.
        return tracker.extended(latest, 2) if self.refilter_in == 1 else latest

    @property
    def unsound(self) -> dict[str, int]:
        """By channel, how many of the latest values may not be the motion's, if any may not."""
        if self.is_suspect:
            return {each.name: UNSEEN * len(self.history.block) for each in self.channels}
        return {
            each.name: each.held + 1 if each.is_frozen else 1
            for each in self.channels
            if each.is_frozen or each.skipped.size
        }

    def verdict(self, tracker: Tracker, plan: Array | None) -> Verdict:
        """Say what may be trusted of a forecast, given the inputs' future (step, channel)."""
        status = self.status(tracker)
        if plan is not None and status == OK:
            status = self.excitation.judge(plan, GATE, tracker) or OK
        doubted = (each for each in self.channels if each.is_doubted or self._is_absent(each))
        return Verdict(status, [channel.column for channel in doubted])

    def _is_absent(self, channel: ChannelMonitor) -> bool:
        """An optional channel that has never had a value is no fault, but no limit on it holds."""
        return channel.name in self.optional and math.isnan(channel.last)

    def status(self, tracker: Tracker) -> Status:
        """Return the most urgent of the statuses that apply."""
        found = []
        for channel in self.channels:
            if channel.outage and self._is_absent(channel):
                continue
            if channel.outage or channel.stepped or channel.recovering or channel.faint > LIVELY:
                found.append(channel.status(self.sample_seconds))
        if self.senders.are_two:
            found.append(TWO_SENDERS)
        if self.history.has_fault:
            found.append(self.history.fault(self.sample_seconds) or OK)
        if self.excitation.lasts:
            found.append(self.excitation.status)
        misfit, place = tracker.misfit
        if misfit > MISFIT:
            name = self.channels[place].name
            reason = f"the errors in {name!r} are {misfit:.0f} times those in training"
            found.append(Status("unreliable", reason))
        if self.since_start < self.warm_up:
            come, needed = (
                in_words(n, self.sample_seconds) for n in (self.since_start, self.warm_up)
            )
            reason = f"{come.split()[0]} of the first {needed} have come"
            found.append(Status("warming_up", reason))
        return most_urgent(found) if found else OK
