"""`kaliko fit`: learn a model from logs."""

import sys
from argparse import Namespace

import kaliko
from kaliko.cli.notes import release_notes
from kaliko.cli.paths import check_model_output
from kaliko.forecasting.limits import check_length, check_sizes
from kaliko.logs.files import read_log
from kaliko.logs.notes import listing
from kaliko.logs.recording import Recording


def run(options: Namespace) -> str:
    check_sizes(context=options.context, horizon=options.horizon)
    check_model_output(options.out, options.files)
    recordings = _read_logs(options)
    check_length(sum(len(record) for log in recordings for record in log.records))
    release_notes()
    model = kaliko.fit(
        recordings,
        context=options.context,
        horizon=options.horizon,
        drift=options.drift,
        method=options.method,
        steps=options.steps,
        seed=options.seed,
    )
    model.save(options.out)
    period = "" if model.period is None else f", period {model.period:g}"
    print(
        f"saved {options.out}: channels {listing(model.channels)}{period},"
        f" context {model.context}, horizon {model.horizon}",
        file=sys.stderr,
    )
    return ""


def _read_logs(options: Namespace) -> list[Recording]:
    """Read every file. The first decides the channels and the sample rate."""
    first = read_log(options.files[0], options.columns, options.time, options.group)
    check_sizes(channels=len(first.channels), context=options.context)
    recordings = [first]
    for path in options.files[1:]:
        period = first.period or recordings[-1].period
        recordings.append(read_log(path, first.channels, options.time, options.group, period))
    return recordings
