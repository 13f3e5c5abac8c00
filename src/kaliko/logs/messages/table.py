"""A whole log of messages as a table, indexed by line number."""

from contextlib import suppress
from typing import NoReturn

import numpy as np
import pandas as pd

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.notes import listing, note
from kaliko.logs.channels import SENSES
from kaliko.logs.columns import Column
from kaliko.logs.messages.lines import (
    Sample,
    flattened,
    is_json,
    json_row,
    parse_messages,
    refuse_nmea_2000,
)
from kaliko.logs.messages.samples import MessageReader, Numbered
from kaliko.logs.messages.sentences import SENTENCES, TRANSDUCERS
from kaliko.logs.places import LINE
from kaliko.logs.time import intervals, parse_times

CHANNELS = ("roll", "pitch", "heading", "heave", "surge", "sway", "yaw")


def holds_messages(lines: list[str]) -> bool:
    """Judge a file by its first lines that are not blank."""
    marked = sum(map(is_json, lines))
    for line in lines:
        with suppress(KalikoError):
            marked += any(m.checked or m.kind in SENTENCES for m in parse_messages(line))
    if marked <= len(lines) / 4:
        refuse_nmea_2000(lines)
    return marked > len(lines) / 4


def message_table(lines: list[str]) -> pd.DataFrame:
    messages, objects = _parsed(lines)
    if objects and not messages:
        return pd.DataFrame([sample.values for sample in objects], _line_numbers(objects))
    found = {name for _, message in messages for name in message.channels}
    kinds = list(dict.fromkeys(message.kind for _, message in messages))
    if not found:
        refuse_nmea_2000(lines[:1000])
        _refuse_without_motion(kinds)
    unread = [kind for kind in kinds if kind not in SENTENCES]
    if found == {"heading"} and unread:
        note(f"only a heading is found; the sentences {listing(unread)} are not read")
    if any("." in kind for kind in kinds):
        note("Signal K's radians are read as degrees")

    reader = MessageReader(found)
    reader.checks.flags.survey(message for _, message in messages)
    samples = [sample for line, message in messages for sample in reader.take(line, message)]
    samples += reader.finish()
    names = [name for name in CHANNELS if name in found]
    table = pd.DataFrame([each.values for each in samples], _line_numbers(samples), names, float)
    table.attrs[SENSES] = reader.senses
    return _with_times(table, pd.Series([sample.time for sample in samples], dtype=object), reader)


def _line_numbers(samples: list[Sample]) -> pd.Index:
    return pd.Index([sample.line for sample in samples], name=LINE)


def _refuse_without_motion(kinds: list[str]) -> NoReturn:
    wanted = [
        kind for kind, row in SENTENCES.items() if row.fields.keys() - {"time"} and not row.rates
    ]
    if empty := [kind for kind in kinds if kind in wanted]:
        raise KalikoError(f"every {' and '.join(empty)} sentence is empty or damaged")
    if "XDR" in kinds:
        raise KalikoError(
            f"no XDR sentence has a value in degrees or metres for {listing(TRANSDUCERS)}"
        )
    raise KalikoError(f"the messages {listing(kinds)} include none of {listing([*wanted, 'XDR'])}")


def _with_times(table: pd.DataFrame, times: pd.Series, reader: MessageReader) -> pd.DataFrame:
    """Times that the reader did not yet know follow from the later ones."""
    if times.nunique() < 2 or (reader.timing == "stamp" and times.count() < 0.9 * len(times)):
        return table
    if reader.timing == "stamp" or (times.notna().all() and not reader.clock.is_slow):
        return table.assign(time=times.to_numpy())[times.notna().to_numpy()]
    places = np.flatnonzero(times.notna())
    stamps = parse_times(Column(times.dropna().rename("time")))
    elapsed, rows = intervals(stamps, 1), np.diff(places)
    period = float(np.median(elapsed / rows))
    lost = np.rint(elapsed / period) - rows
    slack = 3 if reader.clock.is_slow else 0  # samples
    steps = np.ones(len(times))
    steps[places[1:]] += np.where(abs(lost) > slack, lost, 0)
    positions = steps.cumsum() - steps[: places[0] + 1].sum()
    since_first = pd.to_timedelta((positions * period * 1e6).round(), unit="us")
    return table.assign(time=stamps.iloc[0] + since_first)


def _parsed(lines: list[str]) -> tuple[list[Numbered], list[Sample]]:
    """Return the messages, and the plain JSON objects."""
    messages: list[Numbered] = []
    objects, bad = [], []
    for number, line in enumerate(lines, start=1):
        try:
            if (fields := json_row(line)) is not None:
                objects.append(Sample(number, flattened(fields), None))
            else:
                messages += [(number, message) for message in parse_messages(line)]
        except KalikoError:
            bad.append(number)
    if bad:
        note(f"{len(bad)} lines of bad JSON are skipped, the first at line {bad[0]}")
    return messages, objects
