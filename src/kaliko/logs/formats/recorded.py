"""The files of `kaliko watch --record`: each line as it came, after the time of its arrival."""

import re
from collections import Counter

import pandas as pd

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.notes import note
from kaliko.logs import cells
from kaliko.logs.columns import DATES, DURATIONS, Table
from kaliko.logs.messages import holds_messages, message_table
from kaliko.logs.names import hints_at_time, names_time, numbered_name
from kaliko.logs.places import LINE
from kaliko.logs.text import find_delimiter, parse_table, split

RECORDED = "# recorded by kaliko watch: each line is stamped on arrival"
_ARRIVAL = re.compile(r"(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{6}Z) ")


def split_arrival(line: str) -> tuple[str | None, str]:
    """Return the time of a line's arrival, if it has one, and the line as it came."""
    if found := _ARRIVAL.match(line):
        return found[1], line[found.end() :]
    return None, "" if line == RECORDED else line


def recorded_table(lines: list[str]) -> pd.DataFrame:
    """The arrivals are the time only if the feed has none of its own."""
    arrivals, texts = map(list, zip(*map(split_arrival, lines), strict=True))
    for place, following in enumerate([*lines[1:], RECORDED]):
        if following == RECORDED and arrivals[place]:  # a whole line has a blank one after it
            note(f"line {place + 1} is cut short and is skipped")
            texts[place] = ""
    filled = [text for text in texts if text.strip()]
    if not filled:
        raise KalikoError("nothing was recorded")
    if holds_messages(filled[:500]):
        table = message_table(texts)
    else:
        table = parse_table("\n".join(_whole_rows(texts, find_delimiter(filled[:2000]))))
    if _has_time(Table(table)):
        return table
    stamps = pd.Series(arrivals, pd.RangeIndex(1, len(lines) + 1, name=LINE), cells.TEXT)
    return table.assign(time=stamps[table.index].to_numpy()).dropna(subset="time")


def _has_time(table: Table) -> bool:
    if any(names_time(column.name) or hints_at_time(column.name) for column in table.columns):
        return True
    first = table.columns[0]
    is_nameless_clock = first.name == numbered_name(0) and (first.steps > 0).mean() > 0.95
    return is_nameless_clock or first.kind in DATES + DURATIONS


def _whole_rows(texts: list[str], delimiter: str) -> list[str]:
    """Blank out noise, and the rows that were cut where a connection began or ended."""
    rows = [next(split([text.replace('"', "")], delimiter), None) for text in texts]
    widths = Counter(len(row.cells) for row in rows if row and row.has_value)
    width = max(widths, key=widths.__getitem__, default=0)
    kept, bad = list(texts), []
    for place, row in enumerate(rows):
        is_text = texts[place].replace("\t", " ").isprintable()
        if row and not row.comment and not (is_text and len(row.cells) == width):
            kept[place] = ""
            bad.append(place)
    if bad:
        note(f"{len(bad)} cut or damaged lines are skipped, the first at line {bad[0] + 1}")
    return kept
