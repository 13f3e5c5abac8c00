"""The time stamps of a live feed, one at a time, as numbers in the unit of the model's period."""

import math
import re
from contextlib import suppress
from datetime import date, datetime
from typing import Any

import pandas as pd

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.notes import note
from kaliko.logs.columns import Column
from kaliko.logs.names import names_date
from kaliko.logs.time import as_seconds, parse_times, ticks_per_unit

_DAY = 86_400  # seconds
_HHMMSS = re.compile(r"([01]?\d|2[0-3])([0-5]\d)([0-5]\d(?:\.\d*)?)")
_CLOCK = re.compile(r"(?:0 days )?(\d\d):(\d\d):(\d\d(?:\.\d+)?)")
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d")
_COMPACT = re.compile(r"(?:19|20)\d{12}")
DAY_AND_MONTH = re.compile(r"(\d\d?)[-/](\d\d?)[-/](\d{4}|\d\d)((?:[T_, ].*)?)")  # in either order


class Stamps:
    """Stamps turn the text of each row's time into a number, and such numbers back into text."""

    def __init__(self, name: str | None, period: float) -> None:
        self.name, self.period = name, period
        self.ticks: float | None = None  # of a numeric stamp, in one unit of the period
        self.offset = 0.0  # makes up for midnights, and for the jumps of hhmmss
        self.text = ""  # the last stamp as it came
        self.last: Any = None  # as it was parsed
        self.before = math.nan  # and as a time
        self.rows = 0
        self.is_whole = True  # whether every time has been a whole number
        self.has_repeats = False  # whether two rows in turn have had the same time
        self.order = 0  # of the last date: 0 if it has the day first, and 1 if the month
        self.dates: dict[int, date] = {}  # what that date is in each order that it allows

    def read(self, text: str, now: float) -> float | None:
        """Return a row's time, given that of the last sample.

        A clock of whole seconds is too slow for a shorter period. Rows then follow one another
        evenly, and their time is None unless it shows a gap.
        """
        time = self._read(text)
        self.is_whole &= time % 1 == 0
        self.has_repeats |= time == self.before
        self.before = time
        is_coarse = self.is_whole and self.has_repeats and self.period < 0.95
        if is_coarse and abs(time + 0.5 - now - self.period) < 1.5 + self.period:
            return None
        return time

    def _read(self, text: str) -> float:
        doubtful = DAY_AND_MONTH.fullmatch(text)
        stamp = self._dated(doubtful) if doubtful else self._parsed(text)
        if isinstance(stamp, float):
            is_near_last = isinstance(self.last, float) and abs(stamp - self.last) < abs(stamp) / 2
            if not (self.ticks and is_near_last):
                self.ticks = self._ticks(stamp)
            elif self.ticks == 1 and self.rows == 1:  # the first step may show another unit
                both = pd.Series([self.last, stamp], name=self.name)
                self.ticks = ticks_per_unit(both, self.period) if both[0] < 1e6 else 1
            self.offset -= self._skipped(text)
        elif isinstance(stamp, pd.Timedelta) and isinstance(self.last, pd.Timedelta):
            self.offset += _DAY * round((self.last - stamp).total_seconds() / _DAY)
        self.last, self.text = stamp, text
        self.rows += 1
        return self._seconds()

    def written(self, time: float) -> float | str:
        """Write a time that is near the last one, in the feed's own way."""
        shift = time - self._seconds()
        if isinstance(self.last, float):
            return float(f"{self.last + shift * (self.ticks or 1):.16g}")
        stamp = self.last + pd.Timedelta(round(shift * 1e6), "us")
        return stamp.isoformat() if isinstance(stamp, pd.Timestamp) else str(stamp).split()[-1]

    def _seconds(self) -> float:
        ticks = self.ticks if isinstance(self.last, float) else 1
        return as_seconds(self.last) / (ticks or 1) + self.offset

    def _dated(self, found: re.Match[str]) -> Any:
        """Read a date that may have the day or the month first.

        As in a file, the day is first unless the time has AM or PM. Once the date changes, the
        order is the one in which it follows the last date, and the time goes on without a jump.
        """
        first, second, year, clock = found.groups()
        dates = {}
        for order, (day, month) in enumerate([(first, second), (second, first)]):
            with suppress(ValueError):
                layout = "%d %m %Y" if len(year) == 4 else "%d %m %y"
                dates[order] = datetime.strptime(f"{day} {month} {year}", layout).date()
        if not dates:
            return self._parsed(found[0])  # which refuses it
        usual = self.order if self.dates else int(clock.upper().endswith("M"))
        steps = {n: (dates[n] - self.dates[n]).days for n in dates if n in self.dates}
        misfits = {n: abs(days - self.period / _DAY) for n, days in steps.items()}
        order = min(dates, key=lambda n: (misfits.get(n, math.inf), n != usual))
        layout = "%Y-%m-%d" if _CLOCK.fullmatch(clock[1:]) else "%d.%m.%Y"
        stamp = self._parsed(f"{dates[order]:{layout}}{clock}")
        if order in self.dates:
            self.offset += (self.dates[self.order] - self.dates[order]).days * _DAY
        if order != usual if self.dates else len({*dates.values()}) > 1:
            note(f"the date in {found[0][:40]!r} is taken as {stamp.day} {stamp:%B %Y}")
        self.order, self.dates = order, dates
        return stamp

    def _parsed(self, text: str) -> Any:
        """The usual forms take a short cut, since pandas needs milliseconds for one stamp."""
        if clock := _CLOCK.fullmatch(text):
            return pd.Timedelta(round(_since_midnight(clock) * 1e9))
        with suppress(ValueError):
            if _ISO.match(text):
                return pd.Timestamp(datetime.fromisoformat(text))
            if _COMPACT.fullmatch(text):
                return pd.Timestamp(datetime.strptime(text, "%Y%m%d%H%M%S"))
        try:
            stamp = float(text.replace(",", "."))
        except ValueError:
            try:
                stamp = parse_times(Column(pd.Series([text], name=self.name))).iloc[0]
            except KalikoError:
                stamp = math.nan
        if pd.isna(stamp) or (isinstance(stamp, float) and math.isinf(stamp)):
            raise KalikoError(f"{text[:40]!r} is not a time that can be read without doubt")
        return stamp if isinstance(stamp, pd.Timestamp | pd.Timedelta) else float(stamp)

    def _ticks(self, first: float) -> float:
        """Epoch times show their unit by their size; a model that counts in ticks keeps them.

        Serial dates look like any other numbers, so only their column's name can tell.
        """
        ticks = ticks_per_unit(pd.Series([first], name=self.name))
        if ticks > 1 and self.period > 90 and self.period % 60:
            return 1
        if ticks == 1 and names_date(self.name) and self.period > 1e-3:
            return ticks_per_unit(pd.Series([first, first + self.period / _DAY]), self.period)
        return ticks

    def _skipped(self, text: str) -> float:
        """Return how far a number of the form hhmmss has jumped, from second 59 to 00."""
        before, after = _HHMMSS.fullmatch(self.text.zfill(6)), _HHMMSS.fullmatch(text.zfill(6))
        if not (self.text and before and after):
            return 0
        step = (_since_midnight(after) - _since_midnight(before)) % _DAY
        jump = float(text) - float(self.text) - step
        return jump if abs(jump) > 39 and step < 3 * self.period < 30 else 0


def _since_midnight(clock: re.Match[str]) -> float:
    hours, minutes, seconds = clock.groups()
    return 3600 * int(hours) + 60 * int(minutes) + float(seconds)
