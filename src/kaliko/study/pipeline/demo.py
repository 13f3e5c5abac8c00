"""The real stages at a size that takes minutes, and a short page of their results."""

from functools import partial
from pathlib import Path
from string import Template

from kaliko.conventions.files import write_text
from kaliko.study.pipeline.reproducing import run_profile
from kaliko.study.report import figures, tables
from kaliko.study.report.metrics.results import Results
from kaliko.study.report.saving import save_figure
from kaliko.study.report.statistics import ratio
from kaliko.study.report.table import with_interval
from kaliko.study.running.params import read_params
from kaliko.study.scenario.benchmarks import DEFAULT

STAGES = (
    DEFAULT.metrics,
    "control_reference@oracle",
    "animation",  # with the episodes of KALIKO and of the nominal controller
)


def run_demo(project: Path) -> str:
    """Return a summary, which says where the page is."""
    copy = run_profile(project, "demo", from_nothing=False, targets=STAGES)
    results, params = Results(copy / "reports"), read_params(copy / "params.yaml")
    scores, episodes = results.scores(DEFAULT), results.episodes()
    summary = (
        f"Local DMD has {with_interval(ratio(scores['local_dmd'], scores['kaliko'], 'mse'))} times "
        "the MSE of KALIKO.\nWithout KALIKO's forecast, the payload's error is "
        f"{with_interval(ratio(episodes['nominal'], episodes['kaliko'], 'mae'))} times as large."
    )
    save_figure(partial(figures.open_loop, results), results.root / "open_loop.png")
    page = Template(Path(__file__).with_name("template.md").read_text("utf-8")).substitute(
        summary=summary,
        steps=f"{params['training']['steps']:,}",
        seas=f"{params['sea']['counts']['train']:,}",
        open_loop=tables.open_loop(results, DEFAULT).markdown(),
        control=tables.control(results, "control").markdown(),
    )
    write_text(results.root / "README.md", page)
    where = results.root.relative_to(project)
    return f"\n{summary}\n\nThe report is {where}/README.md, and the animation {where}/crane.gif."
