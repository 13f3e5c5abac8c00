"""`kaliko fit`: learn a model from logs."""

import sys
from argparse import Namespace
from functools import partial

import kaliko
from kaliko.cli.notes import release_notes
from kaliko.cli.paths import check_model_output
from kaliko.conventions.notes import listing
from kaliko.fitting.options import NetworkOptions
from kaliko.forecasting.size_limits import check_length, check_sizes
from kaliko.logs.channels import AngleOption, ValueOptions, given_rotations
from kaliko.logs.names import place_of, with_inputs
from kaliko.logs.recording import Recording
from kaliko.logs.sources import read_log


def run(options: Namespace) -> str:
    check_model_output(options.out, options.files)
    check_sizes(horizon=options.horizon if isinstance(options.horizon, int) else None)
    value_options = _value_options(options)
    recordings = _read_logs(options, value_options)
    check_length(sum(len(record) for log in recordings for record in log.records))
    release_notes()
    model = kaliko.fit(
        recordings,
        context=options.context,
        horizon=options.horizon,
        decimation=options.decimation,
        inputs=options.inputs,
        missing=value_options.missing,
        angles=value_options.angles,
        quaternions=value_options.quaternions,
        drift=options.drift,
        method=options.method,
        steps=options.steps,
        **{name: getattr(options, name) for name in NetworkOptions._fields},
        seed=options.seed,
    )
    model.save(options.out)
    period = "" if model.period is None else f", period {model.period:g}"
    inputs = f", inputs {listing(model.inputs)}" if model.inputs else ""
    print(
        f"saved {options.out}: channels {listing(model.channels)}{inputs}{period},"
        f" context {model.context}, horizon {model.horizon}",
        file=sys.stderr,
    )
    return ""


def _value_options(options: Namespace) -> ValueOptions:
    angles: AngleOption = False if options.no_angles else dict(options.angle or [])
    return ValueOptions(options.missing, angles, options.quaternion)


def _read_logs(options: Namespace, value_options: ValueOptions) -> list[Recording]:
    """Read every file. The first decides the channels and the sample rate."""
    read = partial(
        read_log,
        time=options.time,
        group=options.group,
        value_options=value_options,
        header=options.header,
    )
    columns = with_inputs(options.columns, options.inputs or [])
    first = read(options.files[0], columns, period=options.period)
    check_sizes(channels=len(first.channels))
    for name in options.inputs or []:
        place_of(name, first.channels)
    # Options that name no channel are refused now, while a refusal is still one line.
    given_rotations(first.channels, value_options.angles, value_options.quaternions)
    recordings = [first]
    for path in options.files[1:]:
        recordings.append(read(path, first.channels, period=first.period or recordings[-1].period))
    return recordings
