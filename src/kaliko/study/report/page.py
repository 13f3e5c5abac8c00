"""Writing the report: its page, its tables and its figures."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from string import Template
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from kaliko.conventions.files import atomic, write_text
from kaliko.study.metrics.results import NoResultsError, Results
from kaliko.study.report import (
    budgets,
    claims,
    control_figures,
    crane_picture,
    figures,
    koopman_claims,
    koopman_figures,
    tables,
)
from kaliko.study.report.table import Table

STYLE: Any = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "savefig.dpi": 130,
}


TABLES: dict[str, Callable[[Results], Table]] = {
    "claims": claims.prediction_claims,
    "control_claims": claims.control_claims,
    "embedding_claims": koopman_claims.embedding_claims,
    "open_loop": partial(tables.open_loop, benchmark="default"),
    "mixed_seas": partial(tables.open_loop, benchmark="mixed"),
    "by_axis": tables.by_axis,
    "budgets": budgets.table,
    "budget_claims": budgets.claims,
    "ablations": tables.ablations,
    "control": partial(tables.control, controller="control"),
    "control_plain": partial(tables.control, controller="control_plain"),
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
    "control": ("Errors of the control episodes", control_figures.control),
    "forecast_and_control": (
        "Control error against forecast error",
        control_figures.forecast_and_control,
    ),
    "latency": ("Payload error against latency", control_figures.latency),
    "crane": ("The crane and its payload", crane_picture.draw),
    "calibration": ("Calibration", figures.calibration),
    "robustness": ("Robustness", figures.robustness),
    "reconstructions": ("Reconstructions", koopman_figures.reconstructions),
    "van_der_pol": ("Van der Pol", koopman_figures.van_der_pol),
    "duffing": ("Duffing", koopman_figures.duffing),
    "wave_spectrum": ("Wave spectrum", koopman_figures.wave_spectrum),
}


def write_report(results: Results, steps: int, seeds: int) -> None:
    """Where the results for a table or a figure are missing, the page says so."""
    parts: dict[str, Callable[[Results], str]] = {"changed_verdicts": budgets.changed_verdicts}
    parts |= {name: partial(_write_table, name) for name in TABLES}
    parts |= {f"{name}_figure": partial(_write_figure, name) for name in FIGURES}
    texts = {}
    for placeholder, write in parts.items():
        try:
            texts[placeholder] = write(results)
        except NoResultsError as error:
            texts[placeholder] = f"*Missing: {str(error).replace('*', '…')}.*\n"
    template = Template(Path(__file__).with_name("template.md").read_text("utf-8"))
    page = template.substitute(texts, steps=f"{steps:,}", seeds=seeds)
    write_text(results.root / "README.md", page.rstrip() + "\n")


def _write_table(name: str, results: Results) -> str:
    table = TABLES[name](results)
    write_text(results.root / f"tables/{name}.md", table.markdown())
    write_text(results.root / f"tables/{name}.tex", table.latex())
    return table.markdown()


def _write_figure(name: str, results: Results) -> str:
    title, draw = FIGURES[name]
    with matplotlib.rc_context(STYLE):
        figure = draw(results)
        for suffix, undated in ((".png", {}), (".pdf", {"CreationDate": None})):
            with atomic(results.root / f"figures/{name}{suffix}") as scratch:
                figure.savefig(scratch, metadata=undated)
    return f"![{title}](figures/{name}.png)\n"
