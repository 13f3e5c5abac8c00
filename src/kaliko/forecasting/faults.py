"""Finding lost frames, frozen stretches and spikes in whole records, and leaving them out.

A live feed cannot look ahead, and has `kaliko.forecasting.monitor` instead.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import compress
from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kaliko.conventions.forecaster import Array
from kaliko.conventions.notes import note
from kaliko.conventions.settings import Settings
from kaliko.forecasting.fading import LEAST_SHORTFALL, Motion
from kaliko.forecasting.history import Habits, block_for
from kaliko.forecasting.rates import rate_span, typical_period
from kaliko.logs.arrays import held
from kaliko.numerics.windows import interpolate

LEAST_REPEATS = 10  # in a frozen stretch; healthy sensors on moving vessels repeat up to 4 times
LEAST_GAP = 10  # missing samples that mean no data
MARGIN = 3  # times the longest healthy run or gap in training
FLAG = 0.95  # a channel that repeats this share of its values is a flag or a setting
NEAR = 64  # samples on each side, which show how lively a channel is
LAGS, FITTED_ROWS = 8, 20_000  # of the autoregression that finds spikes
QUICK_ROWS = 400  # of the same, where it only clears a context
SPIKE = 10.0  # standard deviations of its error
FAINT = 1 / 12  # of a channel's median step in training
LEAST_LULL = 20  # faint steps that make a channel suspect
LIVELY = 3  # faint steps that one larger step cancels
MEDIAN_SIZE = 0.6745  # the median absolute value of a standard normal
CAUTION = 1.25  # on the period and the shortfall of a model that has not learned its own
GENTLE, SLOWING = 0.08, 0.3  # of the largest step nearby
HABIT = 5  # stops, after which a channel is known to make them
NAMED = 8  # stretches that a note names, at most


class Lull(NamedTuple):
    """How little a healthy channel may move, and for how long. By default there is no bound."""

    step: float = 0.0  # a smaller one is faint, unless it is zero
    length: int = LEAST_LULL  # the count of faint steps, less `LIVELY` for each other one


class Tolerances(Settings):
    """What is still healthy, for each channel that the engine sees."""

    repeats: tuple[int, ...]  # of one value; 0 if the channel may hold it for ever
    gaps: tuple[int, ...]  # missing samples in a row
    jumps: tuple[float, ...]  # errors of one step, in the user's units
    lulls: tuple[Lull, ...] | None = None
    sudden_repeats: tuple[int, ...] | None = None  # of a value that was reached at speed
    patterns: tuple[tuple[float, ...], ...] | None = None  # of the inputs, as `_pattern` has them
    habits: Habits | None = None
    spans: tuple[int, ...] | None = None  # samples that a rate is measured over

    @classmethod
    def of(cls, records: Sequence[Array], is_input: np.ndarray) -> Self:
        """Learn them from records that have no faults left."""
        repeats, sudden, gaps, lulls, patterns = [], [], [], [], []
        joined = _joined(records)
        for values, planned in zip(joined.T, is_input, strict=True):
            may_rest = planned or _is_flag(values)
            runs = [run for run in _repeats(values) if MARGIN * len(run) > LEAST_REPEATS]
            runs.sort(key=len, reverse=True)
            repeats.append(0 if may_rest else _most_repeats(runs))
            sudden.append(_most_repeats(run for run in runs if is_sudden(values[: run.start])))
            lulls.append(Lull() if may_rest else _longest_lull(values))
            patterns.append(_pattern(values) if planned else ())
            missing = _runs(np.isnan(values))
            is_usual = len(missing) > 2 * len(records) + 20  # as in a channel with a slower rate
            usual = np.quantile([*map(len, missing)], 0.9) if is_usual else 0
            gaps.append(max(LEAST_GAP, int(MARGIN * usual)))
        periods = list(map(typical_period, joined.T))
        habits = Habits.of(records, [not most for most in repeats], float(np.median(periods)))
        return cls(
            repeats=tuple(repeats),
            gaps=tuple(gaps),
            jumps=largest_jumps(records),
            lulls=tuple(lulls),
            sudden_repeats=tuple(sudden),
            patterns=tuple(patterns),
            habits=habits,
            spans=tuple(map(rate_span, joined.T, periods)),
        )

    @classmethod
    def cautious(cls, means: Array, stds: Array, is_input: np.ndarray) -> Self:
        """Choose wide tolerances for an older model. A 0/1 flag shows in its mean and spread."""
        holds = is_input | np.isclose(stds**2, means * (1 - means), rtol=1e-3, atol=0)
        repeats = np.where(holds, 0, 3 * LEAST_REPEATS // 2)
        return cls(repeats=repeats.tolist(), gaps=(LEAST_GAP,) * len(stds), jumps=stds.tolist())

    def clear(self, samples: Array, blocks: Array) -> bool:
        """Say whether no check on single samples would find fault with these, or their blocks."""
        whole = interpolate(samples[None])[0]
        return len(samples) > NEAR and all(
            self._clear_channel(place, *own)
            for place, own in enumerate(zip(samples.T.copy(), whole.T, blocks.T, strict=True))
        )

    def _clear_channel(self, place: int, values: Array, whole: Array, blocks: Array) -> bool:
        if any(len(gap) >= self.gaps[place] for gap in _runs(np.isnan(values))):
            return False
        if any(_largest_error(each, QUICK_ROWS) > self.jumps[place] for each in (whole, blocks)):
            return False
        values = held(values[:, None])[:, 0]
        lull = self.lulls[place] if self.lulls else Lull()
        if _lull_length(abs(np.diff(values)), lull.step) >= lull.length:
            return False
        most, sudden = self.repeats[place], (self.sudden_repeats or self.repeats)[place]
        runs = (run for run in _repeats(values) if len(run) >= sudden)
        return not (most and any(len(r) >= most or is_sudden(values[: r.start]) for r in runs))

    def cautious_habits(self, stds: Array, context: int, is_random: bool) -> Habits:
        """Guess an older model's habits. Only a random motion that never rested gets the checks."""
        lulls = self.lulls or [Lull()] * len(stds)
        steps = np.array([lull.step / FAINT / MEDIAN_SIZE or math.nan for lull in lulls]) / stds
        period = np.median(np.nan_to_num(CAUTION * 2 * math.pi / steps, nan=context // 2))
        block, motions = block_for(period), []
        for std, step, repeats, lull in zip(stds, steps, self.repeats, lulls, strict=True):
            is_lively = is_random and 0 < repeats < 2 * LEAST_REPEATS and lull.length < 4 * block
            roughness = math.log(step**2 / 2) if step > 0 else 0.0
            motions.append(Motion(math.log(std), roughness, CAUTION * LEAST_SHORTFALL * is_lively))
        may_loop = tuple(not (is_random and repeats) for repeats in self.repeats)
        return Habits(block=block, motions=tuple(motions), may_loop=may_loop)


def largest_jumps(records: Sequence[Array]) -> tuple[float, ...]:
    """Return half as much again as each channel's largest error of one step."""
    return tuple(1.5 * _largest_error(values) or np.nanstd(values) for values in _joined(records).T)


def _largest_error(values: Array, rows: int = FITTED_ROWS) -> float:
    """Return the largest error of the channel's own short autoregression, or 0 if it has none."""
    weights = _pattern(values, rows)
    errors = np.convolve(np.diff(values), weights, "valid") if weights else np.empty(0)
    return float(np.fmax.reduce(abs(errors), initial=0))


def _most_repeats(longest_first: Iterable[range]) -> int:
    return max(LEAST_REPEATS, MARGIN * len(next(iter(longest_first), ())))


def _longest_lull(values: Array) -> Lull:
    """Learn how long a channel may take only faint steps.

    A calm sea leaves the sensor's noise and resolution as they were, and wrong units do not.
    """
    steps = abs(np.diff(values[np.isfinite(values)]))
    faint = FAINT * float(np.median(steps[steps > 0]))
    return Lull(faint, max(LEAST_LULL, MARGIN * _lull_length(steps, faint)))


def _lull_length(steps: Array, faint: float) -> int:
    total = np.cumsum(np.where((steps > 0) & (steps < faint), 1, -LIVELY))
    return int((total - np.minimum.accumulate(np.minimum(total, 0))).max())


def plausible_repeats(nearby: Array) -> float:
    """Say how long a channel may hold a value, from its steps nearby.

    A coarse sensor in calm water repeats itself all the time, and so for longer too.
    """
    steps = nearby[np.isfinite(nearby)]
    share = np.mean(steps == 0) if len(steps) >= LAGS else 0.25
    return LEAST_REPEATS * (1 + 2 * share) / (1 - share) if share < FLAG else np.inf


def is_sudden(values: Array, share: float = SLOWING) -> bool:
    """Say whether the last step is over this share of the largest nearby, and is not the least.

    The least step may be one count of a coarse sensor.
    """
    steps = abs(np.diff(values[-NEAR:]))
    moves = steps[steps > 0]
    return bool(len(moves) and steps[-1] > max(share * moves.max(), 1.5 * moves.min()))


def without_outages(
    records: Sequence[Array], channels: Sequence[str], inputs: Sequence[str]
) -> list[Array]:
    """Make lost frames and frozen stretches missing. The records are as they were measured."""
    joined = _joined(records)
    places = [
        n for n, name in enumerate(channels) if name not in inputs and not _is_flag(joined[:, n])
    ]
    zeros = joined[:, places] == 0
    lost = zeros.all(1)
    if len(places) > 1 and lost.any() and not lost.all():
        expected_by_chance = len(lost) * zeros[~lost].mean(0).prod()
        if expected_by_chance < 0.1:
            joined[np.ix_(lost, places)] = np.nan
            note(f"rows of all zeros are taken as lost frames: {_rows(lost, records)} left out")
    for place in places:
        if (frozen := _frozen(joined[:, place])).any():
            joined[frozen, place] = np.nan
            note(f"channel {channels[place]!r} is frozen: {_rows(frozen, records)} left out")
    return _split(joined, records)


def without_spikes(
    records: Sequence[Array], channels: Sequence[str], inputs: Sequence[str]
) -> list[Array]:
    """Make spikes missing. The records' angles are continuous."""
    joined = _joined(records)
    for name, values in zip(channels, joined.T, strict=True):
        if name in inputs or _is_flag(values):
            continue
        if (spikes := _spikes(values)).any():
            worst = values[spikes][abs(values[spikes] - np.nanmedian(values)).argmax()]
            note(f"channel {name!r} holds {worst:g}, a spike: {_rows(spikes, records)} left out")
            values[spikes] = np.nan
    return _split(joined, records)


def _frozen(values: Array) -> np.ndarray:
    """Flag the frozen values. A sensor that reaches its extreme in an ordinary step saturates."""
    frozen = np.zeros(len(values), bool)
    steps = np.diff(values, prepend=np.nan)
    if np.isnan(steps).all():
        return frozen
    extremes = np.nanmin(values), np.nanmax(values)
    ordinary = 2 * float(np.nanquantile(abs(steps), 0.99))
    runs = [run for run in _repeats(values) if len(run) >= LEAST_REPEATS]
    rests = _are_rests(runs, values, ordinary)
    for run in compress(runs, rests):
        steps[run] = np.nan  # a rest does not make the sensor a coarse one
    for run in compress(runs, ~rests):
        first = run.start - 1
        nearby = np.append(steps[max(first - NEAR, 0) : first], steps[run.stop : run.stop + NEAR])
        saturates = values[first] in extremes and abs(steps[first]) <= ordinary
        if len(run) >= plausible_repeats(nearby) and not saturates:
            frozen[first : run.stop] = True
    return frozen


def _are_rests(runs: list[range], values: Array, ordinary: float) -> np.ndarray:
    """Say which runs of one value are a real stop. A sensor freezes at any speed, and jumps back.

    A motion slows into a stop. It then starts as gently, or it stops so often that this is no
    chance.
    """
    slows, gentle = np.zeros((2, len(runs)), bool)
    for number, run in enumerate(runs):
        into, out = values[: run.start], values[run.stop - 1 :][:NEAR][::-1]
        jumps_back = abs(out[-1] - out[-2]) > ordinary
        slows[number] = not (is_sudden(into) or jumps_back)
        is_whole = len(into) > 1 and not math.isnan(into[-2] + out[-2])
        gentle[number] = is_whole and not (is_sudden(into, GENTLE) or is_sudden(out, GENTLE))
    return slows if slows.sum() >= max(HABIT, 0.8 * len(runs)) else slows & gentle


def _spikes(values: Array) -> np.ndarray:
    """A spike is a value that neither the samples before it nor those after it explain.

    The largest are found first, since they spoil the autoregression that finds the rest.
    """
    low, middle, high = np.nanquantile(values, [0.02, 0.5, 0.98])
    steps = abs(np.diff(values))
    least = max(0.05 * (high - low), 4 * steps[steps > 0].min(initial=np.inf))
    spikes = abs(values - middle) > 100 * max(high - low, least)
    for _ in range(4):
        forward, backward = abs(np.array(_errors(np.where(spikes, np.nan, values))))
        both = np.minimum(forward, backward)
        if np.isnan(both).all():
            break
        blocks = np.resize(np.nan_to_num(forward), (math.ceil(len(values) / (2 * NEAR)), 2 * NEAR))
        local = np.quantile(blocks, 0.75, axis=1).repeat(2 * NEAR)[: len(values)]
        found = both > np.maximum(SPIKE * np.maximum(local, np.nanquantile(both, 0.95)), least)
        if not found.any():
            break
        spikes |= found
    return spikes


def _pattern(values: Array, most: int = FITTED_ROWS) -> tuple[float, ...]:
    """Fit an autoregression to the steps, and return the weights that give its errors, if any."""
    steps = np.diff(values)
    if len(steps) <= LAGS:
        return ()
    rows = sliding_window_view(steps, LAGS + 1)[:: len(steps) // most + 1]
    rows = rows[np.isfinite(rows).all(1)]
    if len(rows) <= 4 * LAGS:
        return ()
    return (1.0, *(-np.linalg.lstsq(rows[:, :-1], rows[:, -1])[0][::-1]).tolist())


def _errors(values: Array) -> tuple[Array, Array]:
    """Return the errors of that autoregression, run forwards and run backwards."""
    steps, unknown = np.diff(values), np.full(len(values), np.nan)
    if not (weights := _pattern(values)):
        return unknown, unknown
    forward = np.append(unknown[: LAGS + 1], np.convolve(steps, weights, "valid"))
    backward = np.append(np.correlate(steps, weights, "valid"), unknown[: LAGS + 1])
    return forward, backward


def _is_flag(values: Array) -> bool:
    """Say whether a channel holds its value nearly all the time, and is nowhere lively."""
    moves = np.diff(values[np.isfinite(values)]) != 0
    if len(moves) < NEAR:
        return not moves.any()
    if moves.mean() >= 1 - FLAG:
        return False
    return bool(np.convolve(moves, np.ones(NEAR), "valid").max() < NEAR / 2)


def _repeats(values: Array) -> list[range]:
    return _runs(np.diff(values, prepend=np.nan) == 0)


def _runs(flags: np.ndarray) -> list[range]:
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(map(range, edges[::2], edges[1::2]))


def _joined(records: Sequence[Array]) -> Array:
    """Put the records end to end, with a missing sample after each."""
    gap = np.full((1, records[0].shape[1]), np.nan)
    return np.concatenate([part for record in records for part in (record, gap)])


def _split(joined: Array, records: Sequence[Array]) -> list[Array]:
    ends = np.cumsum([len(record) + 1 for record in records])
    return [part[:-1] for part in np.split(joined, ends[:-1])]


def _rows(flags: np.ndarray, records: Sequence[Array]) -> str:
    """Name the flagged rows, counted from 1 in each record."""
    named = []
    for number, part in enumerate(_split(flags, records), start=1):
        where = f" of record {number}" if len(records) > 1 else ""
        for run in _runs(part != 0):
            span = f"{run.start + 1}–{run.stop}" if len(run) > 1 else run.stop
            named.append(f"{span}{where}")
    if len(named) > NAMED:
        named[NAMED:] = [f"{len(named) - NAMED} more stretches"]
    *others, last = named
    listed = f"{', '.join(others)} and {last}" if others else last
    return f"row {listed} is" if flags.sum() == 1 else f"rows {listed} are"
