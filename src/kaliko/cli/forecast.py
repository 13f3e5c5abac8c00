"""`kaliko forecast`: continue a log."""

from argparse import Namespace

from kaliko.cli.forecast_csv import forecast_csv
from kaliko.cli.inputs import model_and_log
from kaliko.cli.paths import check_output, check_suffix
from kaliko.logs.files import naming
from kaliko.logs.notes import note


def run(options: Namespace) -> str:
    if options.plot:
        check_suffix(options.plot, (".png", ".pdf", ".svg"))
        check_output(options.plot, [options.model, options.file])
    model, recording = model_and_log(options)
    count, last = len(recording.records), recording.last()
    with naming(options.file):
        prediction = model.forecast(last, horizon=options.horizon, level=options.level)
    if count > 1:
        which = f" ({last.group} {last.labels[0]})" if last.group else ""
        note(f"the log has {count} records; the forecast continues the last{which}")
    if options.plot:
        from kaliko.cli.plot import plot_forecast  # matplotlib is slow to load

        history = last.records[0][-model.context :]
        plot_forecast(options.plot, history, prediction, last.channels, options.level)
    return forecast_csv(prediction, last.channels, last.future_times(0, len(prediction.mean)))
