"""`kaliko forecast`: continue a log."""

from argparse import Namespace
from dataclasses import replace

import numpy as np

import kaliko
from kaliko.cli.forecast_csv import forecast_csv
from kaliko.cli.inputs import model_and_log
from kaliko.cli.odds import by_channel, odds
from kaliko.cli.paths import check_output, check_suffix
from kaliko.conventions.errors import KalikoError
from kaliko.logs.files import naming
from kaliko.logs.notes import note


def run(options: Namespace) -> str:
    if options.plot:
        check_suffix(options.plot, (".png", ".pdf", ".svg"))
        check_output(options.plot, [options.model, options.file])
    model, recording = model_and_log(options)
    count, last = len(recording.records), recording.last()
    with naming(options.file):
        past, future = _split(last.records[0], model)
        given = replace(last, records=[past], clocks=())
        prediction = model.forecast(given, options.horizon, level=options.level, inputs=future)
    probability, horizon = odds(prediction, options, model.channels), len(prediction.mean)
    if count > 1:
        which = f" ({last.group} {last.labels[0]})" if last.group else ""
        note(f"the log has {count} records; the forecast continues the last{which}")
    ahead = len(last.records[0]) - len(past)
    if model.inputs:
        beyond = "; --horizon uses more of them" * (ahead > horizon)
        known = 0 if future is None else np.isfinite(future[:horizon]).any(axis=1).sum()
        note(f"the inputs are known for {known} of the {horizon} steps{beyond}")
    if options.plot:
        from kaliko.cli.plot import plot_forecast  # matplotlib is slow to load

        history = past[-model.context :, [model.columns.index(name) for name in model.channels]]
        limits = by_channel(options.limit, model.channels)
        shown = (history, prediction, model.channels, options.level)
        plot_forecast(options.plot, *shown, limits=limits, odds=probability, angles=model.angles)
    times = last.future_times(0, horizon, back=ahead)
    return forecast_csv(prediction, model.channels, times, probability)


def _split(record: np.ndarray, model: "kaliko.Model") -> tuple[np.ndarray, np.ndarray | None]:
    """The past; and the inputs of the last rows that have no outputs, which are the future."""
    if not model.inputs:
        return record, None
    inputs = [model.columns.index(name) for name in model.inputs]
    measured = np.flatnonzero(np.isfinite(np.delete(record, inputs, axis=1)).any(axis=1))
    if not len(measured):
        raise KalikoError("no row has a value of the channels")
    past, future = np.split(record, [measured[-1] + 1])
    return (past, future[:, inputs]) if np.isfinite(future).any() else (record, None)
