"""Loading a model, and reading a log the way that the model expects it."""

from argparse import Namespace

import pandas as pd

import kaliko
from kaliko.conventions.notes import naming, note
from kaliko.forecasting.model import Model, fixed_axes_of
from kaliko.forecasting.size_limits import check_sizes
from kaliko.logs.channels import ValueOptions
from kaliko.logs.columns import has_column
from kaliko.logs.formats import read_table
from kaliko.logs.frames import to_recording
from kaliko.logs.recording import Recording


def model_and_log(options: Namespace) -> tuple[Model, Recording]:
    """Return the model, and the log's records of its channels."""
    table = read_table(options.file, options.header)
    model = kaliko.load(options.model)
    count_durations(options, model)
    time = options.time or _if_present(model.time_column, table)
    group = options.group or _if_present(model.group_column, table)
    with naming(options.file):
        missing = [*model.missing, *options.missing]
        rotations = (model.angles or None, model.quaternions or None)
        value_options = ValueOptions(missing, *rotations, fixed_axes_of(model))
        recording = to_recording(table, model.columns, time, group, model.period, value_options)
    if model.time_column and not recording.time:
        note(f"{options.file} has no time column: its rows are taken to be {model.period:g} apart")
    if model.group_column and not recording.group:
        note(f"{options.file} has no column {model.group_column!r}: it is taken as one record")
    return model, recording


def count_durations(options: Namespace, model: Model) -> None:
    """Replace each option that may be a duration by its number of samples."""
    for name in ("horizon", "start", "duration", "hold", "every"):
        if length := getattr(options, name, None):
            with naming(f"--{name}"):
                setattr(options, name, model.samples_in(length))
    check_sizes(horizon=options.horizon)


def _if_present(column: str | None, table: pd.DataFrame) -> str | None:
    return column if column and has_column(table, column) else None
