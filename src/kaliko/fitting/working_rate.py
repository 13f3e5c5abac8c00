"""Choosing by how much a fast log is decimated.

The motion's spectrum proposes a block of samples. Quick forecasts of held-out data then confirm
it, or show that a finer one keeps something that matters. The block is at most a sixteenth of
each channel's median period, and a tenth of the period that leaves 10% of its power above. It is
halved while that gains 7%.
"""

from collections.abc import Sequence

import numpy as np

from kaliko.conventions.forecaster import Array
from kaliko.decimated.blocks import REACH, block_means, interpolated
from kaliko.fitting import sizes
from kaliko.fitting.hold_out import split_at_pauses
from kaliko.forecasting.size_limits import MAX_DECIMATION, MAX_HORIZON
from kaliko.numerics.windows import interpolate

BLOCKS_IN_PERIOD = 16  # of each channel's median frequency, at least
UPPER, BLOCKS_IN_UPPER = 0.9, 10  # the same for the frequency below this share of its power
JUDGED, LONG_PAUSE = 2**18, 2048  # samples
FAINT = 0.3  # of a channel's power; a channel with less above its white noise has no say
FAST = 0.13  # s; a log with a shorter period is fast
LEAST_IF_FAST, LEAST_OTHERWISE = 3, 8  # samples in a block; less is not worth its cost
FEWEST_BLOCKS, FEWEST_IN_RECORD, FEWEST_IN_CONTEXT = 240, 48, 32
CLEARLY = 1.07  # times the error of a finer rate, which a coarser one may have

LAGS, PAST_VALUES, LEADS, ROWS = 64, 320, 12, 6000  # of the quick forecasts
TRAINED = 0.7  # share of their rows
PENALTIES = np.geomspace(1e-9, 1e-1, 9)
FEWEST_ROWS = 100
LOST = 0.2  # share of a channel's values that may be in blocks too empty to have a mean
EXACT = 1e-6  # a standardised MSE below which forecasts count as equal


def decimation_for(
    records: Sequence[Array],
    is_input: np.ndarray,
    sample_seconds: float | None,
    context: int | None,
    horizon: int | None,
) -> int:
    """Say how many samples make a block. A short context that is asked for needs no blocks."""
    if context and context <= sizes.USUAL_CONTEXTS[1]:
        return 1
    records = split_at_pauses(records, LONG_PAUSE)
    size = min(
        _by_spectrum(max(records, key=len)[:JUDGED], is_input),
        sum(map(len, records)) // FEWEST_BLOCKS,
        sizes.usual_length(records) // FEWEST_IN_RECORD,
        context // FEWEST_IN_CONTEXT if context else MAX_DECIMATION,
        MAX_DECIMATION,
    )
    is_fast = sample_seconds is not None and sample_seconds < FAST
    if size < (LEAST_IF_FAST if is_fast else LEAST_OTHERWISE):
        return 1
    horizon = horizon or min(2 * BLOCKS_IN_PERIOD * size, MAX_HORIZON)
    candidates = [size >> halvings for halvings in range(size.bit_length())]
    errors = np.array([_quick_error(records, ~is_input, each, horizon) for each in candidates])
    if np.isinf(errors).all():
        return 1
    return candidates[int(np.argmax(errors <= CLEARLY * errors.min() + EXACT))]


def _by_spectrum(record: Array, is_input: np.ndarray) -> int:
    """Return the longest block that follows the channels. A vibration far above it is ignored.

    If at least half of the channels are slow, the others must prove their need in the forecasts.
    """
    frequencies, power = sizes.periodogram(record)
    floor = np.median(power, axis=0) / np.log(2) * ~is_input  # an input's noise drives the rest
    rates = []
    for own, whole in zip((power - floor).cumsum(0).T, power.sum(0), strict=True):
        if own.max() > FAINT * whole:
            rate = BLOCKS_IN_PERIOD * frequencies[np.argmax(own >= own.max() / 2)]
            kept = own[frequencies <= rate / 2]
            upper = frequencies[np.argmax(kept >= UPPER * kept.max())]
            rates.append(max(rate, BLOCKS_IN_UPPER * upper, 1 / len(record)))
    slow = [rate for rate in rates if rate <= 1 / LEAST_OTHERWISE]
    return int(1 / max(slow if 2 * len(slow) >= len(rates) else rates, default=1))


def _quick_error(records: Sequence[Array], outputs: np.ndarray, size: int, horizon: int) -> float:
    """Regress some leads on the last blocks, and return the standardised MSE of the last rows."""
    joined = np.concatenate(records)
    varies = np.fmax.reduce(joined) > np.fmin.reduce(joined)
    mean, std = np.nanmean(joined[:, varies], 0), np.nanstd(joined[:, varies], 0)
    usual = sizes.usual_length(records)
    lags = max(min(LAGS, PAST_VALUES // varies.sum(), usual // size // 3), REACH)
    leads = np.unique(np.linspace(0, min(horizon, usual // 3) - 1, LEADS).astype(int))
    rows, lost = [], 0
    for record in records:
        scaled = (record[len(record) % size :, varies] - mean) / std
        ends = np.arange(lags, (len(scaled) - leads[-1]) // size - REACH)
        if len(ends := ends[:: len(joined) // (size * ROWS) + 1, None]):
            blocks = block_means(scaled, size) if size > 1 else scaled
            present = np.isfinite(scaled).reshape(-1, size, scaled.shape[1]).sum(1)
            lost += (present * np.isnan(blocks)).sum(0)
            blocks, times = interpolate(blocks[None])[0], size * ends + leads
            past, last = blocks[ends - np.arange(1, lags + 1)], blocks[ends - 1]
            past[:, 1:] -= last  # so that a level may drift
            kept = interpolated(blocks, size)[times - REACH * size]
            futures = ((each - last)[..., outputs[varies]] for each in (kept, scaled[times]))
            rows.append([each.reshape(len(ends), -1) for each in (past, *futures)])
    if not rows or (lost > LOST * np.isfinite(joined[:, varies]).sum(0)).any():
        return np.inf
    return _ridge_error(*map(np.concatenate, zip(*rows, strict=True)))


def _ridge_error(past: Array, kept: Array, measured: Array) -> float:
    """Fit what the blocks have `kept` of the future, as a model does. Score what was `measured`."""
    cut = int(TRAINED * len(past))
    if len(past) < FEWEST_ROWS or np.isnan(measured[cut:]).all():
        return np.inf
    variances, directions = np.linalg.eigh(past[:cut].T @ past[:cut] / cut)
    seen, held_out = np.split(past @ directions, [cut])
    cross = seen.T @ kept[:cut] / cut
    forecasts = (held_out / (variances.clip(0) + penalty) @ cross for penalty in PENALTIES)
    return min(float(np.nanmean((forecast - measured[cut:]) ** 2)) for forecast in forecasts)
