"""`kaliko forecast`: continue a log."""

from argparse import Namespace
from dataclasses import replace

import numpy as np

import kaliko
from kaliko.cli.forecast_csv import forecast_csv
from kaliko.cli.inputs import model_and_log
from kaliko.cli.paths import check_plot_output, save_plot
from kaliko.cli.rule import note_reading, rule_of
from kaliko.conventions.errors import KalikoError
from kaliko.conventions.notes import naming, note


def run(options: Namespace) -> str:
    if options.plot:
        check_plot_output(options.plot, [options.model, options.file])
    model, recording = model_and_log(options)
    count, last = len(recording.records), recording.last()
    with naming(options.file):
        past, future = _split(last.records[0], model)
        ahead = len(last.records[0]) - len(past)
        given = replace(last, records=[past])
        if ahead:  # the clock stood at the last row of the future
            clocks = [replace(clock, last=clock.times(-ahead, 1)[0]) for clock in last.clocks]
            given = replace(given, clocks=tuple(clocks))
        prediction = model.forecast(given, options.horizon, level=options.level, inputs=future)
    rule, horizon = rule_of(options), len(prediction.mean)
    criteria = model.resolve(rule, horizon, recording.senses)
    table = prediction.to_frame(rule)
    note_reading(criteria, model)
    if prediction.status != "ok":
        note(f"the status is {prediction.status}, so the odds are 0: {prediction.reason}")
    if options.threshold:
        decision = prediction.decide(criteria)
        each = ", ".join(f"{name!r} {odds:.1%}" for name, odds in decision.limits.items())
        note(f"{'GO' if decision.go else 'NO-GO'}: {decision.reason} (each limit: {each})")
    if count > 1:
        which = f" ({last.group} {last.labels[0]})" if last.group else ""
        note(f"the log has {count} records; the forecast continues the last{which}")
    if model.inputs:
        beyond = "; --horizon uses more of them" if ahead > horizon else ""
        known = 0 if future is None else np.isfinite(future[:horizon]).any(axis=1).sum()
        note(f"the inputs are known for {known} of the {horizon} steps{beyond}")
    if options.plot:
        save_plot(prediction.plot(rule), options.plot)
    curves = len(criteria.channels) + len(criteria.derived)
    return forecast_csv(table, curves, has_odds=bool(criteria.limits))


def _split(record: np.ndarray, model: "kaliko.Model") -> tuple[np.ndarray, np.ndarray | None]:
    """Return the past, and the inputs' future: their values in the last rows without outputs."""
    if not model.inputs:
        return record, None
    inputs = [model.columns.index(name) for name in model.inputs]
    measured = np.flatnonzero(np.isfinite(np.delete(record, inputs, axis=1)).any(axis=1))
    if not len(measured):
        raise KalikoError("no row has a value of the channels")
    past, future = np.split(record, [measured[-1] + 1])
    return (past, future[:, inputs]) if np.isfinite(future).any() else (record, None)
