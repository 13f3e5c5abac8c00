"""The page, table and figures of a comparison on a recording."""

import json
from functools import partial
from pathlib import Path
from string import Template
from typing import Any, NamedTuple, Self

import pandas as pd
from matplotlib.figure import Figure

from kaliko.conventions.durations import in_words
from kaliko.conventions.files import write_csv, write_text
from kaliko.study.report import paper
from kaliko.study.report.claims import Claim, predicts_better
from kaliko.study.report.colours import GREY, colour
from kaliko.study.report.control_figures import plain_ticks
from kaliko.study.report.metrics.labels import in_order, label
from kaliko.study.report.saving import save_figure
from kaliko.study.report.statistics import estimate, ratio
from kaliko.study.report.table import NONE, Table, as_text, with_interval

FEW_BLOCKS = 10
NO_LOG = "`make compare LOG=FILE` runs the paper's comparison on a recording of your own.\n"


class Comparison(NamedTuple):
    folder: Path
    about: dict[str, Any]

    @classmethod
    def read(cls, folder: Path) -> Self:
        return cls(folder, json.loads((folder / "comparison.json").read_text()))

    def scores(self, kind: str = "trajectories") -> dict[str, pd.DataFrame]:
        groups = pd.read_csv(self.folder / f"{kind}.csv").groupby("forecaster")
        return in_order({str(name): rows for name, rows in groups})

    def claims(self) -> list[Claim]:
        """Return the paper's claims, and then the same question of our additions."""
        scores = self.scores()
        pairs = [("kaliko", other) for other in [*paper.BASELINES, "ridge"]]
        pairs += [("local_dmd", "deep_koopman"), ("local_dmd", "k2vae")]
        pairs += [("kaliko_forecast", other) for other in ("kaliko", "ridge")]
        return [predicts_better(scores, *pair) for pair in pairs if set(pair) <= set(scores)]


def write_comparison(results: Path, folder: Path) -> None:
    if not (found := Comparison.read(results)).about:
        return write_text(folder / "README.md", NO_LOG)
    about, table = found.about, _table(found)
    write_text(folder / "table.tex", table.latex())
    write_csv(folder / "table.csv", _figures(found))
    save_figure(partial(_by_lead, found), folder / "lead.png")
    save_figure(partial(_one_forecast, found), folder / "forecast.png")
    reasons = [f"- {label(name)}: {as_text(why)}\n" for name, why in about["left_out"].items()]
    inputs = f" It also sees the past of the inputs, {_listed(about['inputs'])}."
    page = Template(Path(__file__).with_name("template.md").read_text("utf-8")).substitute(
        {name: f"{count:,}" for name, count in about["samples"].items()},
        log=as_text(about["log"]),
        context=in_words(about["context"], about["period"]),
        horizon=in_words(about["horizon"], about["period"]),
        channels=_listed(about["channels"]),
        inputs=f"{inputs} Only some can use their future." if about["inputs"] else "",
        table=table.markdown(),
        left_out="".join(["These were left out:\n\n", *reasons]) if reasons else "",
        claims=Table([claim.row() for claim in found.claims()]).markdown(),
        steps=f"{about['steps']:,}",
        sizes=_sizes(about["forecasters"]).markdown(),
        windows=f"{about['windows']:,}",
        blocks=about["blocks"],
        few=" **With so few blocks, they are rough.**" if about["blocks"] < FEW_BLOCKS else "",
    )
    write_text(folder / "README.md", page.replace("\n\n\n", "\n\n"))


def _listed(names: list[str]) -> str:
    return ", ".join(map(as_text, names))


def _figures(found: Comparison) -> pd.DataFrame:
    rows = []
    for name, scores in found.scores().items():
        share, low, high, *_ = estimate(scores, "mse")
        rows.append({"forecaster": name, "share": share, "low": low, "high": high})
    return pd.DataFrame(rows)


def _table(found: Comparison) -> Table:
    scores, rows = found.scores(), []
    best = min(scores, key=lambda name: scores[name].mse.mean())
    for name, errors in scores.items():
        against = ratio(errors, scores[best], "mse")
        rows.append(
            {
                "Method": label(name),
                "Share of variance": with_interval(estimate(errors, "mse")),
                "× the best": NONE if name == best else with_interval(against),
                "MAE / std": with_interval(estimate(errors, "mae")),
                "Non-finite": str(errors.non_finite.sum()),
            }
        )
        if found.about["inputs"]:
            is_ahead = found.about["forecasters"].get(name, {}).get("inputs_ahead")
            rows[-1]["Inputs"] = "known ahead" if is_ahead else "past only"
    return Table(rows)


def _sizes(forecasters: dict[str, dict[str, Any]]) -> Table:
    return Table(
        [
            {
                "Method": label(name),
                "Sizes tried": str(row.get("tried", NONE)),
                "Chosen": ", ".join(f"{k} {v}" for k, v in row.get("sizes", {}).items()) or NONE,
                "Parameters": f"{row['parameters']:,}" if "parameters" in row else NONE,
                "Training, s": f"{row['seconds']:.0f}",
            }
            for name, row in in_order(forecasters).items()
        ]
    )


def _time(found: Comparison) -> tuple[float, str]:
    period = found.about["period"]
    return (period, "lead time, s") if period else (1, "samples ahead")


def _by_lead(found: Comparison) -> Figure:
    figure = Figure(figsize=(9, 4.4), layout="constrained")
    axes, (step, name) = figure.subplots(), _time(found)
    for each, rows in found.scores("lead").items():
        mse, width = rows.groupby("lead").mse.mean(), 2.4 if each.startswith("kaliko") else 1.2
        axes.plot(step * mse.index, mse, ".-", color=colour(each), lw=width, label=label(each))
    axes.set(xlabel=name, ylabel="error, as a share of the variance", yscale="log")
    axes.set_ylim(top=min(axes.get_ylim()[1], 10))  # or one that diverges would flatten the rest
    plain_ticks(axes.yaxis)
    figure.legend(loc="outside right center")
    return figure


def _one_forecast(found: Comparison) -> Figure:
    """Draw the first test window in the log's units, as `Scores.example` holds it."""
    figure = Figure(figsize=(9, 4.4), layout="constrained")
    axes, (step, name), about = figure.subplots(), _time(found), found.about
    place = about["channels"].index("heave") if "heave" in about["channels"] else 0
    mean, unit = about["mean"][place], about["unit"][place]
    shown = f"run == 0 and lead > {-2 * about['horizon']}"
    examples = {each: rows.query(shown) for each, rows in found.scores("example").items()}
    truth = examples.pop("last_value")
    axes.plot(step * truth.lead, mean + unit * truth.truth, color="black", lw=2, label="Measured")
    axes.axvline(0, color=GREY, lw=0.8)
    axes.margins(y=0.3)
    axes.set(xlabel=name, ylim=axes.get_ylim())
    axes.set_ylabel(about["channels"][place], parse_math=False)
    for each, rows in examples.items():
        values = mean + unit * rows.forecast
        axes.plot(step * rows.lead, values, color=colour(each), lw=1.2, label=label(each))
    figure.legend(loc="outside right center")
    return figure
