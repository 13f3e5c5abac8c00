"""`kaliko fit`: learn a model from logs."""

import sys
from argparse import Namespace

import kaliko
from kaliko.api.limits import check_sizes
from kaliko.cli.paths import check_output
from kaliko.core.errors import KalikoError
from kaliko.logs.files import read_log
from kaliko.logs.grid import RATE_TOLERANCE
from kaliko.logs.notes import listing
from kaliko.logs.recording import Recording

_LOG_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".log", ".parquet")


def run(options: Namespace) -> str:
    check_sizes(context=options.context, horizon=options.horizon)
    check_output(options.out, options.files)
    if options.out.exists() and options.out.suffix.lower() in _LOG_SUFFIXES:  # --out *.csv
        raise KalikoError(f"will not overwrite {options.out}: it looks like a log, not a model")
    recordings = _read_logs(options)
    model = kaliko.fit(
        recordings,
        context=options.context,
        horizon=options.horizon,
        method=options.method,
        steps=options.steps,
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
        other = read_log(path, first.channels, options.time, options.group)
        if other.period and first.period and abs(other.period / first.period - 1) > RATE_TOLERANCE:
            raise KalikoError(
                f"{path}: the sample rate is not that of {options.files[0]}:"
                f" the period is {other.period:.6g}, not {first.period:.6g}"
            )
        recordings.append(other)
    return recordings
