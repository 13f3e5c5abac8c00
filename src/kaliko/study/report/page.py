"""Writing the report: its page, its tables and its figures."""

from pathlib import Path
from string import Template
from typing import Any

import matplotlib

from kaliko.conventions.files import atomic, write_text
from kaliko.study.metrics.results import Results, label
from kaliko.study.report import claims, crane_picture, figures, koopman_figures, tables

STYLE: Any = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "savefig.dpi": 130,
}


def write_report(results: Results, steps: int, seeds: int) -> None:
    made = {
        "claims": claims.paper_claims(results),
        "embedding_claims": claims.embedding_claims(results),
        "open_loop": tables.open_loop(results, "default"),
        "mixed_seas": tables.open_loop(results, "mixed"),
        "by_axis": tables.by_axis(results),
        "ablations": tables.ablations(results),
        "control": tables.control(results),
        "coverage": tables.coverage(results),
        "parts": tables.parts(results),
        "costs": tables.costs(results),
    }
    for name, table in made.items():
        write_text(results.root / f"tables/{name}.md", table.markdown())
        write_text(results.root / f"tables/{name}.tex", table.latex())

    images = (f"![{label(name)}](figures/{name}.png)" for name in _write_figures(results))
    page = Template(Path(__file__).with_name("template.md").read_text("utf-8")).substitute(
        {name: table.markdown() for name, table in made.items()},
        steps=f"{steps:,}",
        seeds=seeds,
        koopman_figures="\n\n".join(images),
    )
    write_text(results.root / "README.md", page)


def _write_figures(results: Results) -> list[str]:
    """Returns the names of the Koopman figures."""
    with matplotlib.rc_context(STYLE):
        koopman = koopman_figures.figures(results)
        drawn = {
            "sea": figures.sea(results),
            "open_loop": figures.open_loop(results),
            "control": figures.control(results),
            "crane": crane_picture.draw(results),
            "calibration": figures.calibration(results),
            "robustness": figures.robustness(results),
            **koopman,
        }
        for name, figure in drawn.items():
            for suffix, undated in ((".png", {}), (".pdf", {"CreationDate": None})):
                with atomic(results.root / f"figures/{name}{suffix}") as scratch:
                    figure.savefig(scratch, metadata=undated)
    return list(koopman)
