"""A table of plain text, and its Markdown and LaTeX forms."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from kaliko.study.report.statistics import Estimate

NONE = "–"

_LATEX: dict[str, str | int | None] = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": "$<$", ">": "$>$", "|": "$|$", "[": "{[}", "]": "{]}", "–": "--", "−": "$-$"},
    **{"×": r"$\times$", "≤": r"$\le$", "≥": r"$\ge$", "±": r"$\pm$", "≈": r"$\approx$"},
    **{"λ": r"$\lambda$", "φ": r"$\varphi$", "ω": r"$\omega$", "°": r"$^\circ$"},
}


class Table(NamedTuple):
    rows: list[dict[str, str]]  # each {heading: cell}

    def _lines(self) -> list[list[str]]:
        headings = list(dict.fromkeys(heading for row in self.rows for heading in row))
        return [headings, *([row.get(heading, NONE) for heading in headings] for row in self.rows)]

    def markdown(self) -> str:
        head, *body = ([*map(as_text, line)] for line in self._lines())
        return _joined(f"| {' | '.join(line)} |" for line in [head, ["---"] * len(head), *body])

    def latex(self) -> str:
        """A `tabular` that needs the package booktabs."""
        lines = self._lines()
        head, *body = (
            " & ".join(cell.translate(str.maketrans(_LATEX)) for cell in line) + r" \\"
            for line in lines
        )
        begin = rf"\begin{{tabular}}{{{'l' * len(lines[0])}}}"
        return _joined(
            [begin, r"\toprule", head, r"\midrule", *body, r"\bottomrule", r"\end{tabular}"]
        )


def as_text(words: str) -> str:
    """Escape what Markdown would take for markup."""
    return re.sub(r"([\\|*_`<$])", r"\\\1", words).replace("](", r"]\(")


def _joined(lines: Iterable[str]) -> str:
    return "".join(f"{line}\n" for line in lines)


def number(value: float, scale: float = 1.0) -> str:
    """Three significant digits, and never an exponent for a large value."""
    value *= scale
    return f"{value:.0f}" if abs(value) >= 99.95 else f"{value:#.3g}"


def with_interval(found: Estimate, scale: float = 1.0) -> str:
    return f"{number(found.value, scale)} [{number(found.low, scale)}, {number(found.high, scale)}]"


def over_seeds(found: Estimate, scale: float = 1.0) -> str:
    if found.least == found.most:
        return NONE
    return f"{number(found.least, scale)} to {number(found.most, scale)}"
