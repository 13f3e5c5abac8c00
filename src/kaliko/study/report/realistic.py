"""The crane with what a real controller knows, and the test of the paper's explanation."""

from itertools import combinations

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from kaliko.study.report import paper
from kaliko.study.report.control_figures import PAYLOAD_ERROR, draw_estimates, plain_ticks
from kaliko.study.report.metrics.labels import label
from kaliko.study.report.metrics.results import Results
from kaliko.study.report.statistics import FAILS, HOLDS, Estimate, estimate, jointly, verdict
from kaliko.study.report.table import Table, with_interval

DECISIVE = 0.5  # the share of the gaps that estimation must account for
STEPS = {
    "ideal": "ideal",
    "pose": "+ its own estimate\nof the pose",
    "swing_noise": "+ noise on\nthe swing",
    "latency": "+ latency",
    "drive_slowness": "+ slower\ndrives",
    "wind": "+ wind\n= realistic",
}


def steps(results: Results) -> Figure:
    figure = Figure(figsize=(9, 4.2), layout="constrained")
    axes, rows = figure.subplots(), results.csv("steps_to_reality")
    rows = rows.assign(step=rows.step.map(list(STEPS).index))
    for name, own in rows.groupby("forecaster", sort=False):
        draw_estimates(axes, name, own, "step", "mae", 100)
    axes.set(ylabel=PAYLOAD_ERROR, yscale="log")
    axes.set_xticks(range(len(STEPS)), STEPS.values())
    plain_ticks(axes.yaxis)
    figure.legend(loc="outside right center")
    return figure


def _own_and_common(results: Results) -> tuple[dict[str, pd.DataFrame], dict[str, pd.DataFrame]]:
    return results.episodes("control_realistic"), results.episodes("control_common")


def estimation(results: Results) -> Table:
    """Split each belief's gap to KALIKO into what a common estimate leaves, and what it removes."""
    own, common = _own_and_common(results)
    rows = []
    for name in own:
        cells = {
            "Belief": label(name),
            "Own estimate": with_interval(estimate(own[name], "mae"), 100),
            "Common estimate": with_interval(estimate(common[name], "mae"), 100),
        }
        if name != "kaliko":
            gap, left = (each[name].mae - each["kaliko"].mae for each in (own, common))
            for title, part in (("from prediction", left), ("from estimation", gap - left)):
                found = estimate(own[name].assign(mae=part), "mae")
                cells[f"Gap to KALIKO {title}"] = with_interval(found, 100)
        rows.append(cells)
    return Table(rows)


def share_of_estimation(results: Results) -> tuple[Estimate, Estimate]:
    """Compare the paper's six methods in pairs.

    Return the share of their gaps that a common estimate removes, and the share of the pairs whose
    order it keeps.
    """
    tables = [each[name] for each in _own_and_common(results) for name in paper.PREDICTION]
    first, second = np.array([*combinations(range(len(paper.PREDICTION)), 2)]).T

    def gaps(means: np.ndarray) -> list[np.ndarray]:
        return [half[first] - half[second] for half in np.split(means, 2)]

    def removed(means: np.ndarray) -> np.ndarray:
        own, common = gaps(means)
        return np.asarray(1 - (np.sign(own) * common).sum(0) / abs(own).sum(0))

    def kept(means: np.ndarray) -> np.ndarray:
        return np.asarray(np.mean(np.multiply(*gaps(means)) > 0, axis=0))

    return jointly(tables, "mae", removed), jointly(tables, "mae", kept)


def explanation(results: Results) -> str:
    removed, kept = share_of_estimation(results)
    decides = {HOLDS: "Estimation decides", FAILS: "Prediction decides"}.get(
        verdict(removed, lower=DECISIVE), "Neither estimation nor prediction clearly decides"
    )
    return (
        f"**{decides} the ranking.** A common estimate removes {with_interval(removed, 100)}% of "
        f"the gaps between the paper's six methods, and {with_interval(kept, 100)}% of their pairs "
        "keep their order.\n"
    )
