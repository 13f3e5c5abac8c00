"""The commands and their options. Only the standard library loads, so help comes at once."""

import csv
from argparse import Action, ArgumentParser, ArgumentTypeError
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

_USAGE_ERROR = 2


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(_USAGE_ERROR, f"kaliko: error: {message} (see '{self.prog} --help')\n")


class _Version(Action):
    """Looks the version up only when asked, because that searches the installed packages."""

    def __call__(self, parser: ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib.metadata import PackageNotFoundError, version

        try:
            print("kaliko", version("kaliko"))
        except PackageNotFoundError:
            print("kaliko (not installed, run from source)")
        parser.exit()


def build_parser() -> ArgumentParser:
    parser = _Parser(
        prog="kaliko",
        description="Forecast a motion log, with error bars. Logs are Parquet or text tables.",
        epilog="to try it: kaliko example log.csv && kaliko fit log.csv --out model.kaliko",
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str) -> ArgumentParser:
        return commands.add_parser(name, help=purpose, description=f"{purpose.capitalize()}.")

    _fit_options(command("fit", "learn a model from one or more logs"))

    forecast = command("forecast", "continue a log: one row a step, with means and bounds")
    _model_options(forecast)
    forecast.add_argument(
        "--level", type=_share, default=0.9, metavar="P", help="the band's share (default: 0.9)"
    )
    forecast.add_argument("--plot", type=Path, metavar="PNG", help="also draw the forecast")

    evaluate = command("evaluate", "score a model on a log, beside two simple forecasts")
    _model_options(evaluate)
    evaluate.add_argument("--json", action="store_true", help="print JSON, not a table")

    example = command("example", "write a generated log to try the other commands on")
    example.add_argument("file", type=Path, metavar="FILE", help="a .csv, .tsv or .parquet file")
    return parser


def _fit_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("files", type=Path, nargs="+", metavar="FILE", help="logs with the same channels and rate")
    add("--out", type=Path, required=True, metavar="MODEL", help="where to save the model")
    add("--columns", type=_names, metavar="a,b", help="the channels (default: all numeric columns)")
    add("--time", metavar="COL", help="the time column (default: found by its name or type)")
    add("--group", metavar="COL", help="a column that tells separate records apart")
    add("--context", type=_count, metavar="N", help="samples that a forecast looks back on")
    add("--horizon", type=_count, metavar="N", help="samples to learn to forecast")
    add(
        "--method",
        choices=["kaliko_plus", "kaliko"],
        default="kaliko_plus",
        help="kaliko is the method as published (default: kaliko_plus)",
    )
    add("--steps", type=_count, metavar="N", help="training steps (default: chosen from the data)")
    add("--drift", action="store_true", help="let every channel's zero move after training")
    add("--seed", type=int, default=0, metavar="N", help="the random seed (default: 0)")


def _model_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("model", type=Path, metavar="MODEL", help="a model saved by 'kaliko fit'")
    add("file", type=Path, metavar="FILE", help="a log with the model's channels")
    add("--horizon", type=_count, metavar="N", help="samples to forecast (default: the model's)")
    add("--time", metavar="COL", help="the time column (default: as when fitting)")
    add("--group", metavar="COL", help="the column of record labels (default: as when fitting)")


def _count(text: str) -> int:
    if not text.strip().isdecimal() or int(text) < 1:
        raise ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)


def _share(text: str) -> float:
    with suppress(ValueError):
        if 0 < float(text) < 1:
            return float(text)
    raise ArgumentTypeError(f"{text!r} is not a number between 0 and 1, such as 0.95")


def _names(text: str) -> list[str]:
    """Names between commas; one that holds a comma goes in double quotes."""
    cells = next(csv.reader([" ".join(text.split())], skipinitialspace=True))
    if not (names := [name.strip() for name in cells if name.strip()]):
        raise ArgumentTypeError("no column is named")
    return names
