"""Putting measured tables into a page of the docs."""

import re
from pathlib import Path

import pandas as pd

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.files import write_text
from kaliko.study.report.table import NONE


def fill(page: Path, tables: dict[str, str]) -> None:
    """Replace what stands between `<!-- name -->` and the next `<!-- end -->`."""
    text = page.read_text("utf-8")
    for name, table in tables.items():
        if not (place := re.search(f"<!-- {name} -->\n(.*?)<!-- end -->", text, re.DOTALL)):
            raise KalikoError(f"{page} has no place for {name}")
        text = f"{text[: place.start(1)]}\n{table.strip()}\n\n{text[place.end(1) :]}"
    write_text(page, text)


def span(values: pd.Series, layout: str) -> str:
    """Give the lowest and the highest of a figure over the records."""
    if values.isna().all():
        return NONE
    return " to ".join(dict.fromkeys(map(layout.format, (values.min(), values.max()))))
