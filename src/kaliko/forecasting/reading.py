"""Reading the user's data as a fitted model expects it."""

from typing import NamedTuple

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.forecaster import Array
from kaliko.forecasting.about import About
from kaliko.forecasting.cautions import note_oddities
from kaliko.logs.recording import Recording
from kaliko.logs.sources import Data, as_recording
from kaliko.logs.unwinding import Unwinder


class Record(NamedTuple):
    measured: Array
    values: Array  # the same, with continuous angles and quaternions
    unwinder: Unwinder  # after the last sample
    time: float | None  # of the last sample


def read_records(data: Data, about: About, quiet: bool = False) -> list[Array]:
    records = list(map(about.unwinder().take, _recording(data, about).records))
    if not quiet:
        _note_oddities(records[-1], about)
    return records


def read_record(data: Data, about: About, last: int = 0) -> Record:
    """The one record in `data`, or only its `last` samples."""
    recording, unwinder = _recording(data, about), about.unwinder()
    if (count := len(recording.records)) > 1:
        raise KalikoError(f"expected one record, got {count}; pass them one at a time")
    measured = recording.records[0][-last:]
    values = unwinder.take(measured)
    _note_oddities(values, about)
    return Record(
        measured, values, unwinder, recording.clocks[0].time if recording.clocks else None
    )


def _recording(data: Data, about: About) -> Recording:
    roles = (about.channels, about.time, about.group, about.period)
    return as_recording(data, *roles, about.marks, remembered=True)


def _note_oddities(record: Array, about: About) -> None:
    if len(record) >= about.window.context:
        note_oddities(record[-about.window.context :], about.channels, about.scaling)
