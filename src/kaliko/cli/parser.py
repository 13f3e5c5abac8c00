"""The commands and their options. Only the standard library loads, so help comes at once."""

import re
from argparse import SUPPRESS, Action, ArgumentParser, Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn, get_args

from kaliko.cli import values
from kaliko.conventions.errors import suggestion
from kaliko.fitting.options import DeviceName, LossName, MethodName

_USAGE_ERROR = 2
_NEED_LIMITS = {
    "forecast": ("start", "duration", "threshold"),
    "evaluate": ("start", "duration", "threshold", "hold", "point", "every", "plot"),
    "watch": ("start", "duration", "hold"),
}


class _Parser(ArgumentParser):
    """This parser reports a wrong option in one line."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # so that -99,-1e9 is a value

    def parse_known_args(self, *arguments: Any, **more: Any) -> Any:
        """Refuse an unknown option in its own command's parser, which knows the right ones."""
        options, unknown = super().parse_known_args(*arguments, **more)
        if unknown:
            offer = suggestion(unknown[0].partition("=")[0], self._option_string_actions)
            self.error(f"unrecognized arguments: {' '.join(unknown)}{offer}")
        return options, unknown

    def error(self, message: str) -> NoReturn:
        self.exit(_USAGE_ERROR, f"kaliko: error: {message} (see '{self.prog} --help')\n")


class _Version(Action):
    """The version is looked up only when asked, because that searches the installed packages."""

    def __call__(self, parser: ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib.metadata import PackageNotFoundError, version

        try:
            print("kaliko", version("kaliko"))
        except PackageNotFoundError:
            print("kaliko (not installed, run from source)")
        parser.exit()


def parse(arguments: Sequence[str] | None) -> Namespace:
    parser = build_parser()
    options = parser.parse_args(arguments)
    given = {name for name, value in vars(options).items() if value}
    if "memory" in given and "adapt" not in given:
        parser.error("--memory is only for a stream that adapts; add --adapt")
    for name in _NEED_LIMITS.get(options.command, ()):
        if name in given and not given & {"limit", "rate_limit"}:
            parser.error(f"--{name} needs a --limit or a --rate-limit")
    if "no_angles" in given and given & {"angle", "quaternion"}:
        parser.error("--no-angles contradicts --angle and --quaternion")
    only_records = "record" in given and not given & {"serve", "save"}
    if options.command == "watch" and not options.model and not only_records:
        parser.error(
            "the following arguments are required: MODEL (only --record works without one)"
        )
    return options


def build_parser() -> ArgumentParser:
    parser = _Parser(
        prog="kaliko",
        description="Forecast a motion log, with error bars. Logs are tables or NMEA.",
        epilog="to try it: kaliko example log.csv && kaliko fit log.csv --out model.kaliko",
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str) -> ArgumentParser:
        return commands.add_parser(name, help=purpose, description=f"{purpose.capitalize()}.")

    _fit_options(command("fit", "learn a model from one or more logs"))

    forecast = command("forecast", "continue a log: one row a step, with means and bounds")
    _model_options(forecast)
    _log_options(forecast)
    _forecast_options(forecast)
    forecast.add_argument("--plot", type=Path, metavar="PNG", help="also draw the forecast")
    forecast.add_argument("--p", dest="plot", type=Path, help=SUPPRESS)  # or --point would match

    evaluate = command("evaluate", "score a model on a log, and try limits on it")
    _model_options(evaluate)
    _log_options(evaluate)
    _rule_options(evaluate)
    _stream_options(evaluate, every="a tenth of the horizon")
    evaluate.add_argument("--plot", type=Path, metavar="PNG", help="also draw the decisions")
    evaluate.add_argument("--json", action="store_true", help="print JSON, not a table")

    _watch_options(command("watch", "forecast a live feed: one JSON line a forecast, and a page"))

    add = command("example", "write a generated log to try the other commands on").add_argument
    add("file", type=Path, metavar="FILE", help="a .csv, .tsv or .parquet file")
    add("--rate", type=values.count, default=5, metavar="HZ", help="its sample rate (default: 5)")
    add("--scale", type=values.positive, default=1, metavar="X", help="a factor on its motion")
    return parser


def _fit_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("files", type=Path, nargs="+", metavar="FILE", help="logs with the same channels and rate")
    add("--out", type=Path, required=True, metavar="MODEL", help="where to save the model")
    add(
        "--columns",
        type=values.names,
        metavar="a,b",
        help="the channels (default: all numeric columns)",
    )
    add("--time", metavar="COL", help="the time column (default: found by its name or type)")
    add("--group", metavar="COL", help="a column that tells separate records apart")
    for name, meaning in (("context", "to look back on"), ("horizon", "to learn to forecast")):
        add(f"--{name}", type=values.length, metavar="N", help=f"samples, or a duration, {meaning}")
    add("--period", type=values.period, metavar="T", help="the time between samples, as in 20ms")
    add(
        "--decimation",
        type=values.count,
        metavar="N",
        help="work on the means of so many samples (default: from the motion's spectrum)",
    )
    add("--inputs", type=values.names, metavar="a,b", help="columns that may be known ahead")
    _missing_option(parser)
    _header_option(parser)
    add(
        "--angle",
        type=values.angle,
        action="append",
        metavar="COL=LOW:HIGH",
        help="an angle's range, or COL=none (default: found)",
    )
    add(
        "--quaternion",
        type=values.names,
        action="append",
        metavar="w,x,y,z",
        help="a quaternion's columns (default: found)",
    )
    add("--no-angles", action="store_true", help="take no column for an angle or a quaternion")
    add(
        "--method",
        choices=get_args(MethodName),
        default="auto",
        metavar="NAME",
        help="linear, lifted, or kaliko, the paper's model (default: auto, one of the first two)",
    )
    add("--m", dest="method", default=SUPPRESS, help=SUPPRESS)  # or --missing would match too
    add(
        "--steps",
        type=values.count,
        metavar="N",
        help="gradient steps (default: none for auto)",
    )
    add("--loss", choices=get_args(LossName), help="for the paper's model (default: published)")
    for size, meaning in (
        ("n-delays", "sub-latents in its state"),
        ("chunk", "samples that one sub-latent stands for"),
        ("latent", "the size of a sub-latent"),
        ("decoder-width", "the hidden width of its decoder"),
    ):
        add(f"--{size}", type=values.count, metavar="N", help=meaning)
    add("--learning-rate", type=float, metavar="X", help="the highest rate of the gradient steps")
    add("--device", choices=get_args(DeviceName), help="where the steps run (default: cpu)")
    # These abbreviations were unique before the options above came.
    add("--d", dest="drift", action="store_true", default=SUPPRESS, help=SUPPRESS)
    add("--n", dest="no_angles", action="store_true", default=SUPPRESS, help=SUPPRESS)
    add("--drift", action="store_true", help="let every channel's zero move after training")
    add("--seed", type=int, default=0, metavar="N", help="the random seed (default: 0)")


def _watch_options(parser: ArgumentParser) -> None:
    _model_options(parser, nargs="?")
    _forecast_options(parser)
    _stream_options(parser, every="1")
    add = parser.add_argument
    add("--compact", action="store_true", help="write lines without the curves")
    add(
        "--save",
        type=Path,
        metavar="FILE",
        help="save the stream there each minute, and at the end",
    )
    sources = "udp://HOST:PORT, tcp://HOST:PORT, serial://DEVICE:BAUD or a file"
    add("--from", dest="source", metavar="URL", help=f"{sources} (default: standard input)")
    add(
        "--speed",
        type=values.positive,
        default=1.0,
        metavar="X",
        help="replay a file so many times as fast",
    )
    add("--record", type=Path, metavar="FILE", help="append what arrives; needs no MODEL")
    add(
        "--serve",
        type=values.address,
        metavar="[HOST:]PORT",
        help="serve a page (default host: 127.0.0.1)",
    )
    add(
        "--max-age",
        type=values.positive,
        metavar="S",
        help="seconds after which a forecast is late",
    )
    # Without this, --record would match too.
    add("--r", dest="rate_limit", type=values.limit, action="append", help=SUPPRESS)


def _model_options(parser: ArgumentParser, **model: Any) -> None:
    add = parser.add_argument
    add("model", type=Path, metavar="MODEL", help="a model saved by 'kaliko fit'", **model)
    add(
        "--horizon",
        type=values.length,
        metavar="N",
        help="samples to forecast, or a duration such as 15s (default: the model's)",
    )
    add("--time", metavar="COL", help="the time column (default: as when fitting)")
    add("--t", dest="time", help=SUPPRESS)  # or --threshold would match too
    add("--group", metavar="COL", help="the column of record labels (default: as when fitting)")
    _missing_option(parser)


def _log_options(parser: ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a log with the model's channels")
    _header_option(parser)


def _header_option(parser: ArgumentParser) -> None:
    purpose = "the line of the names, or 0 for none (default: found)"
    parser.add_argument("--header", type=values.whole, metavar="LINE", help=purpose)


def _missing_option(parser: ArgumentParser) -> None:
    purpose = "codes that stand for a missing value, such as -9999"
    parser.add_argument(
        "--missing", type=values.codes, action="extend", default=[], metavar="a,b", help=purpose
    )
    purpose = "a status that marks TSS1 or PASHR as invalid, such as TSS1=H"
    parser.add_argument("--bad-flag", action="append", metavar="MESSAGE=FLAG", help=purpose)


def _forecast_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--level",
        type=values.share,
        default=0.9,
        metavar="P",
        help="the band's share (default: 0.9)",
    )
    # Without this, --limit would match too.
    add("--l", dest="level", type=values.share, default=SUPPRESS, help=SUPPRESS)
    _rule_options(parser)


def _rule_options(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("the rule for a go").add_argument
    repeated: dict[str, Any] = {"type": values.limit, "action": "append", "metavar": "COL=LOW:HIGH"}
    add(
        "--limit",
        **repeated,
        help="a limit on a channel, a point or the inclination; may be repeated",
    )
    add("--rate-limit", **repeated, help="the same for its rate of change")
    add(
        "--start", type=values.delay, default=0, metavar="N", help="steps or time before the limits"
    )
    add(
        "--duration",
        type=values.length,
        metavar="N",
        help="steps or time that the job lasts (default: the rest of the horizon)",
    )
    add("--threshold", type=values.share, metavar="P", help="the odds of a go (default: 0.95)")
    add(
        "--point",
        type=values.point,
        action="append",
        metavar="NAME=X,Y,Z",
        help="a point in metres from the sensor, whose vertical motion is forecast",
    )
    add(
        "--axes",
        help="z-up (x forward, y to port) or z-down (y to starboard), or as in z-up,bow-up",
    )
    add("--units", help="deg or rad for roll and pitch, and m, cm, mm or ft for heave: deg,cm")


def _stream_options(parser: ArgumentParser, every: str) -> None:
    add = parser.add_argument
    add(
        "--every",
        type=values.length,
        metavar="N",
        help=f"samples to a decision, or a duration such as 1s (default: {every})",
    )
    add("--hold", type=values.delay, metavar="N", help="steps or time of high odds before a go")
    # These abbreviations were unique before --hold and --axes came.
    add("--ho", dest="horizon", type=values.length, help=SUPPRESS)
    add("--a", dest="adapt", action="store_true", help=SUPPRESS)
    add("--adapt", action="store_true", help="keep learning from the samples as they come")
    add(
        "--memory",
        type=values.count,
        metavar="N",
        help="samples that it remembers (default: automatic)",
    )
