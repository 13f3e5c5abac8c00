"""What the loss is worth: the paper's two terms, each alone, and the forecast loss."""

from kaliko.study.report.claims import controls_better, predicts_better
from kaliko.study.report.metrics.labels import label
from kaliko.study.report.metrics.results import NoResultsError, Results
from kaliko.study.report.table import Table
from kaliko.study.report.tables import LOSS_ABLATIONS, against_original
from kaliko.study.scenario.benchmarks import DEFAULT, SHORT_CRESTED

OURS = "kaliko_forecast"


def _check(results: Results) -> None:
    if OURS not in results.scores(DEFAULT):
        raise NoResultsError(f"{label(OURS)} has not been scored; run `dvc repro`")


def table(results: Results) -> Table:
    _check(results)
    ablated = results.scores("ablations")
    scores = {name: ablated[name] for name in ("original", *LOSS_ABLATIONS) if name in ablated}
    return against_original(results, scores | {OURS: results.scores(DEFAULT)[OURS]}, "mse")


def claims(results: Results) -> Table:
    """Compare the two losses on each kind of sea, and under each controller."""
    _check(results)
    found = [
        {"Where": f"{benchmark.title} seas", **predicts_better(scores, OURS, "kaliko").row()}
        for benchmark in results.benchmarks()
        if OURS in (scores := results.scores(benchmark))
    ]
    titles = {"control": "Default controller", "control_plain": "Plain MPPI"}
    found += [
        {"Where": title, **controls_better(episodes, OURS, "kaliko").row()}
        for name, title in (
            titles | {SHORT_CRESTED.control: "Control on short-crested seas"}
        ).items()
        if OURS in (episodes := results.episodes(name))
    ]
    return Table(found)
