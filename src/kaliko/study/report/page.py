"""Writing the report: its pages, its tables and its figures."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from string import Template

import pandas as pd
from matplotlib.figure import Figure

from kaliko.conventions.files import write_text
from kaliko.study.report import (
    budgets,
    claims,
    control_figures,
    converged,
    crane_picture,
    figures,
    headlines,
    koopman_claims,
    koopman_figures,
    losses,
    measured,
    real_seas,
    realistic,
    tables,
)
from kaliko.study.report.metrics.results import NoResultsError, Results
from kaliko.study.report.saving import save_figure
from kaliko.study.report.table import Table, as_text
from kaliko.study.scenario.benchmarks import DEFAULT, KNOWN, MIXED, SHORT_CRESTED, Benchmark
from kaliko.study.scenario.dataset.origin import Origin

TEMPLATES, FRONT_PAGE = Path(__file__).with_name("templates"), "paper.md"
TABLES: dict[str, Callable[[Results], Table]] = {
    "claims": claims.prediction_claims,
    "control_claims": claims.control_claims,
    "embedding_claims": koopman_claims.embedding_claims,
    "measured": measured.table,
    "measured_claims": measured.claims,
    "by_axis": tables.by_axis,
    "budgets": budgets.table,
    "budget_claims": budgets.claims,
    "converged": converged.table,
    "converged_claims": converged.claims,
    "converged_real_seas": partial(converged.table, benchmark=SHORT_CRESTED),
    "converged_real_seas_claims": partial(converged.claims, benchmark=SHORT_CRESTED),
    "losses": losses.table,
    "loss_claims": losses.claims,
    "real_seas_claims": real_seas.claims,
    "control_real_seas": partial(tables.control, controller=SHORT_CRESTED.control),
    "transfer": real_seas.transfer,
    "statuses": real_seas.statuses,
    "system_forecasts": koopman_claims.forecasts,
    "lifted_modes": koopman_claims.lifted_modes,
    "ablations": tables.ablations,
    "control": partial(tables.control, controller="control"),
    "control_plain": partial(tables.control, controller="control_plain"),
    "control_realistic": partial(tables.control, controller="control_realistic"),
    "estimation": realistic.estimation,
    "convergence": tables.convergence,
    "extension": claims.extension,
    "noisier_sensor": tables.noisier_sensor,
    "coverage": tables.coverage,
    "parts": tables.parts,
    "costs": tables.costs,
}
FIGURES: dict[str, tuple[str, Callable[[Results], Figure]]] = {
    "sea": ("RAOs, spectra and motions", figures.sea),
    "open_loop": ("Error against lead time", figures.open_loop),
    "budgets": ("Error against training steps", budgets.figure),
    "converged": ("Validation error in the long trainings", converged.figure),
    "converged_real_seas": (
        "Validation error in the long trainings on short-crested seas",
        partial(converged.figure, benchmark=SHORT_CRESTED),
    ),
    "contexts": ("Error against the length of the context", real_seas.contexts),
    "control": ("Errors of the control episodes", control_figures.control),
    "forecast_and_control": (
        "Control error against forecast error",
        control_figures.forecast_and_control,
    ),
    "latency": ("Payload error against latency", control_figures.latency),
    "steps_to_reality": ("Payload error from the ideal to the realistic setting", realistic.steps),
    "crane": ("The crane and its payload", crane_picture.draw),
    "calibration": ("Calibration", figures.calibration),
    "robustness": ("Robustness", figures.robustness),
    "reconstructions": ("Reconstructions", koopman_figures.reconstructions),
    "van_der_pol": ("Van der Pol", koopman_figures.van_der_pol),
    "duffing": ("Duffing", koopman_figures.duffing),
    "lifted": ("The lifted engine's eigenfunctions", koopman_figures.lifted),
    "wave_spectrum": ("Wave spectrum", koopman_figures.wave_spectrum),
}


def write_report(root: Path) -> None:
    """The pages describe the results under `root`, whatever `params.yaml` now says.

    Where those for a table or a figure are missing, they say so.
    """
    results = Results.of_one_run(root)
    origin = results.origin or Origin()
    simulated = dict.fromkeys([DEFAULT, MIXED, SHORT_CRESTED, *results.benchmarks()])
    scores = {each.metrics: partial(tables.open_loop, benchmark=each) for each in simulated}
    parts: dict[str, Callable[[Results], str]] = {
        "headlines": headlines.summary,
        "lost_steps": tables.lost_steps,
        "survivors": real_seas.survivors,
        "explanation": realistic.explanation,
        "measured_summary": measured.summary,
    }
    parts |= {name: partial(_write_table, name, make) for name, make in (TABLES | scores).items()}
    parts |= {f"{name}_figure": partial(_write_figure, name) for name in FIGURES}
    texts = {}
    for placeholder, write in parts.items():
        try:
            texts[placeholder] = write(results)
        except NoResultsError as error:
            texts[placeholder] = f"*Missing: {error.as_text()}.*\n"
    further = [each for each in simulated if each not in KNOWN]
    texts |= {
        "steps": f"{pd.read_csv(root / f'curves/{DEFAULT}/kaliko.csv').step.max():,}",
        "seeds": str(_seeds(root, DEFAULT)),
        "real_seeds": str(_seeds(root, SHORT_CRESTED)),
        "own_files": _own_files(origin),
        "further_seas": "".join(f"## {s.title} seas\n\n{texts[s.metrics]}\n" for s in further),
    }
    for template in TEMPLATES.glob("*.md"):
        page = _filled(template.read_text("utf-8"), texts, origin)
        if template.name == FRONT_PAGE:
            write_text(root / "README.md", page)
        else:  # the links of every template start from the front page's folder
            write_text(root / "pages" / template.name, re.sub(r"]\((?!#|https:)", "](../", page))


def _filled(template: str, texts: dict[str, str], origin: Origin) -> str:
    if origin.vessel:
        template = re.sub(r"<!-- long runs -->.*?<!-- end -->", "", template, flags=re.DOTALL)
    page = Template(re.sub(r"<!-- .*? -->", "", template)).substitute(texts)
    return re.sub(r"\n{3,}", "\n\n", page).rstrip() + "\n"


def _seeds(root: Path, benchmark: Benchmark) -> int:
    return int(Results(root).csv(f"{benchmark}/kaliko/lead").run.nunique())


def _own_files(origin: Origin) -> str:
    vessel = (
        f"**The vessel here is that of {as_text(origin.vessel)}, and not the paper's barge.** So "
        "the verdicts on prediction, on the ablations and on control are about this vessel, and "
        "say nothing of the paper's. Only those on the five test systems are unchanged. The long "
        "trainings were made with the barge, and are left out.\n\n"
    )
    site = (
        f"**The short-crested seas here are drawn from the spectra of {as_text(origin.site)}.** A "
        "spectrum may be drawn several times, so their intervals are for the held-out spectra.\n"
    )
    return (vessel if origin.vessel else "") + (site if origin.site else "")


def _write_table(name: str, make: Callable[[Results], Table], results: Results) -> str:
    with _removing_if_missing(results.root.glob(f"tables/{name}.*")):
        table = make(results)
    write_text(results.root / f"tables/{name}.md", table.markdown())
    write_text(results.root / f"tables/{name}.tex", table.latex())
    return table.markdown()


def _write_figure(name: str, results: Results) -> str:
    title, draw = FIGURES[name]
    files = [results.root / f"figures/{name}.{suffix}" for suffix in ("png", "pdf")]
    with _removing_if_missing(files):
        save_figure(partial(draw, results), *files)
    return f"![{title}](figures/{name}.png)\n"


@contextmanager
def _removing_if_missing(files: Iterable[Path]) -> Iterator[None]:
    """What an earlier report made of other results must not stay beside this one."""
    try:
        yield
    except NoResultsError:
        for file in list(files):
            file.unlink(missing_ok=True)
        raise
