"""Which of the user's files a dataset was made from, so that its results can say so."""

import json
from pathlib import Path
from typing import NamedTuple, Self

import pandas as pd

from kaliko.conventions.files import write_csv


class Origin(NamedTuple):
    """These are the names of files. Without them, the data is the barge's in simulated seas."""

    vessel: str = ""
    site: str = ""

    def as_json(self) -> str:
        return json.dumps(self._asdict())

    @classmethod
    def from_json(cls, text: str | bytes) -> Self:
        return cls(**json.loads(text))


def write_results(path: Path, table: pd.DataFrame, origin: Origin) -> None:
    """Write a table of results. Those of a user's files name them in the first row."""
    if any(origin):
        table = table.assign(origin=[origin.as_json(), *[""] * (len(table) - 1)])
    write_csv(path, table)


def read_results(path: Path) -> tuple[pd.DataFrame, Origin]:
    table = pd.read_csv(path)
    return table, Origin.from_json(table.pop("origin").iloc[0]) if "origin" in table else Origin()
