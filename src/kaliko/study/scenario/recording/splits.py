"""Reading a log as `kaliko.read` does, and splitting it by time."""

import datetime
import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from kaliko.conventions.durations import in_samples
from kaliko.conventions.errors import KalikoError
from kaliko.conventions.forecaster import Array
from kaliko.conventions.notes import listing, muted, naming, note
from kaliko.conventions.settings import Window
from kaliko.decimated.blocks import as_blocks
from kaliko.fitting.hold_out import split_at_pauses
from kaliko.fitting.sizes import default_context
from kaliko.fitting.working_rate import decimation_for
from kaliko.logs.channels import Unwrapper, find_rotations
from kaliko.logs.names import place_of, with_inputs
from kaliko.logs.recording import Recording
from kaliko.logs.sources import as_recording
from kaliko.numerics.windows import interpolate
from kaliko.study.scenario.recording.settings import RecordingSettings

LEAST_WINDOWS = {"train": 4, "validation": 1, "test": 2}  # end to end
LEAST_SAMPLES = 200  # in all; the default window shrinks to fit any log, but a ranking cannot
CHUNKS = 8  # in a context
BRIDGED = 1 / 8  # of the context: the longest gap that is filled for training


class Recorded(NamedTuple):
    """The records (sample, channel) of each split, in units of the training data's spread."""

    splits: dict[str, list[Array]]  # only `test` has gaps
    channels: tuple[str, ...]
    inputs: tuple[int, ...]  # their places
    window: Window
    period: float | None  # s
    mean: Array
    std: Array

    @property
    def outputs(self) -> list[int]:
        return [place for place in range(len(self.channels)) if place not in self.inputs]


def read_recording(settings: RecordingSettings) -> Recorded:
    with naming("recording.log"):
        recording = _read(settings)
        rotations, _ = find_rotations(recording.records, recording.channels)
        unwrap = Unwrapper(recording.channels, rotations, None).take
        records = list(map(unwrap, recording.records))
        known = {recording.channels[place_of(name, recording.channels)] for name in settings.inputs}
        is_input = np.isin(recording.channels, list(known))
        size, window = _sizes(settings, records, is_input, recording.sample_seconds)
        records = as_blocks(records, size) if size > 1 else records
        splits = split_by_time(split_at_pauses(records, window.context), window, settings)
        _check_lengths(splits, window)
        if (count := sum(map(len, records))) < LEAST_SAMPLES:
            raise KalikoError(f"it is too short: it has {count} samples, and needs {LEAST_SAMPLES}")
        varies = _varying(splits, recording.channels)
        splits = {name: [r[:, varies] for r in part] for name, part in splits.items()}
        for name in ("train", "validation"):
            splits[name] = list(_whole_stretches(splits[name], window))
        _check_lengths(splits, window, " without long gaps")
        channels = tuple(np.compress(varies, recording.channels).tolist())
        inputs = tuple(np.flatnonzero(is_input[varies]).tolist())
        if len(inputs) == len(channels):
            raise KalikoError("every channel is an input or is constant")
    mean, std = (figure(np.concatenate(splits["train"]), axis=0) for figure in (np.mean, np.std))
    scaled = {name: [(record - mean) / std for record in part] for name, part in splits.items()}
    period = recording.sample_seconds and size * recording.sample_seconds
    return Recorded(scaled, channels, inputs, window, period, mean, std)


def _read(settings: RecordingSettings) -> Recording:
    """A folder's files are taken in the order of their dates, or else of their names."""
    if (log := settings.log) is None:
        raise KalikoError("it names no file")
    columns = with_inputs(settings.columns and list(settings.columns), list(settings.inputs))
    options = (columns, settings.time, settings.group, settings.period)
    if not log.is_dir():
        return as_recording(log, *options)
    files = sorted((file for file in log.glob("[!.]*") if file.is_file()), key=_natural)
    if not files:
        raise KalikoError(f"the folder {log} holds no file")
    with muted():
        clocks = [as_recording(file, *options).clocks for file in files]
    ends = [each[-1].last if each else None for each in clocks]
    if all(isinstance(end, datetime.datetime | np.datetime64) for end in ends):
        files = [files[n] for n in np.argsort([pd.Timestamp(end).value for end in ends])]
    return as_recording(files, *options)


def _natural(file: Path) -> list[int | str]:
    return [int(part) if part.isdecimal() else part for part in re.split(r"(\d+)", file.name)]


def _sizes(
    settings: RecordingSettings, records: list[Array], is_input: np.ndarray, seconds: float | None
) -> tuple[int, Window]:
    """Return how many samples make a block, as in `kaliko.fit`, and the window in blocks."""
    context, horizon = (
        None if length is None else in_samples(length, seconds, f"the {name}")
        for name, length in (("context", settings.context), ("horizon", settings.horizon))
    )
    size = 1 if settings.period else decimation_for(records, is_input, seconds, context, horizon)
    if size > 1:
        note(f"the log is far faster than its motion, so blocks of {size} samples are averaged")
        records = as_blocks(records, size)
    context, horizon = (length and math.ceil(length / size) for length in (context, horizon))
    context = context or default_context(records, horizon)
    if context > CHUNKS and context % CHUNKS:
        context -= context % CHUNKS
        note(f"the context is cut to {context} samples, which the methods can divide into chunks")
    return size, Window(context=context, horizon=horizon or max(1, context // 4))


def split_by_time(
    records: Sequence[Array], window: Window, settings: RecordingSettings
) -> dict[str, list[Array]]:
    """Cut the records into three stretches of time, with a context left out between each two."""
    begins = np.cumsum([0, *map(len, records)])
    usable = max(begins[-1] - 2 * window.context, 0)
    shares = (1 - settings.validation - settings.test, settings.validation, settings.test)
    splits, first = {}, 0
    for name, share in zip(LEAST_WINDOWS, shares, strict=True):
        last = first + round(share * usable)
        parts = (
            record[max(first - begin, 0) : max(last - begin, 0)]
            for record, begin in zip(records, begins, strict=False)
        )
        splits[name] = [part for part in parts if len(part) >= window.length]
        first = last + window.context
    return splits


def _check_lengths(splits: dict[str, list[Array]], window: Window, how: str = "") -> None:
    for name, least in LEAST_WINDOWS.items():
        if (found := sum(map(len, splits[name]))) < least * window.length:
            raise KalikoError(
                f"it is too short: its {name} split has {found} samples in stretches of a window "
                f"or more{how}, and windows of {window.context} + {window.horizon} samples need "
                f"{least * window.length}; shorten recording.context or recording.horizon"
            )


def _varying(splits: dict[str, list[Array]], channels: Sequence[str]) -> np.ndarray:
    """A channel that stands still has no variance that an error could be a share of."""
    tables = (pd.DataFrame(np.concatenate(splits[name])) for name in ("train", "test"))
    varies = np.all([table.max() > table.min() for table in tables], axis=0)
    if not varies.all():
        names = listing(np.compress(~varies, channels))
        note(f"left out channels that do not vary in the training or the test data: {names}")
    return varies


def _whole_stretches(records: Sequence[Array], window: Window) -> Iterator[Array]:
    """Most baselines cannot train on gaps. So short ones are filled, and longer ones cut out."""
    longest = max(1, int(BRIDGED * window.context))
    for record in records:
        is_missing = pd.DataFrame(np.isnan(record))
        runs = is_missing.apply(lambda gaps: gaps.groupby((~gaps).cumsum()).transform("sum") * gaps)
        kept = np.flatnonzero((runs <= longest).all(axis=1))
        filled = interpolate(record[None])[0]
        stretches = np.split(kept, np.flatnonzero(np.diff(kept) > 1) + 1)
        yield from (filled[stretch] for stretch in stretches if len(stretch) >= window.length)
