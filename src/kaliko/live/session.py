"""Running a watch by the clock: falling behind, silence, replay at a pace, and saving."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.notes import note
from kaliko.forecasting.status import Status
from kaliko.live.display import Display, Timing
from kaliko.live.lag import EPOCH, Lag
from kaliko.live.layouts import Row
from kaliko.live.lines import LineReader
from kaliko.live.receiver import Batch, Receiver
from kaliko.live.watcher import Watcher, as_json
from kaliko.logs.time import seconds_in_unit

if TYPE_CHECKING:
    from kaliko.live.server import Server

SAVE_EVERY = 60.0  # s
SILENCE, SILENT_PERIODS = 1.5, 4  # s and samples; the longer of the two means no data
AGES = (0.5, 2.0)  # s; by default a forecast may be a quarter of its horizon old, within these


class Outputs(NamedTuple):
    """These say where a session writes its lines and saves its stream, and how it waits."""

    write: Callable[[str], None]
    sleep: Callable[[float], None]
    server: "Server | None"
    save: Path | None


class Session:
    """A session gives a watcher its rows, and decides by the clock when to send a forecast."""

    def __init__(
        self,
        watcher: Watcher,
        reader: LineReader,
        receiver: Receiver,
        outputs: Outputs,
        speed: float,
        max_age: float | None,
    ) -> None:
        self.watcher, self.reader, self.receiver = watcher, reader, receiver
        self.outputs, self.speed = outputs, speed
        self.unit = seconds_in_unit(watcher.model.period, watcher.model.time_column)
        self.period = watcher.model.period and self.unit * watcher.model.period
        self.max_age = max_age or _usual_max_age(watcher.horizon, self.period or 0)
        self.lag = Lag(self.max_age)
        self.display = outputs.server and Display(watcher, outputs.server)

        # The last time that each of these happened, by the monotonic clock.
        now = time.monotonic()
        self.arrival = now  # a row arrived
        self.read = now  # a line was read, whether or not it had a row
        self.heard = now  # a row was taken
        self.said = now  # a line was sent
        self.saved = now  # the stream was saved
        self.looked = now  # a batch was finished
        self.stall = (0.0, 0.0)  # the process stood still, and went on

        self.first: tuple[float, int] | None = None  # when the first row was taken, and its sample
        self.is_silent = self.is_behind = self.was_lagging = False  # at the last line
        self.is_owed = False  # whether a forecast was due, and has been skipped

    def take(self, batch: Batch, last: bool = False) -> None:
        """Take what has arrived. After an empty batch, only the clock is looked at."""
        reader = self.reader
        rows = reader.read_file(batch.content) if batch.content else reader.read(batch.lines, last)
        arrival = self._earliest_arrival(batch)
        if batch.lines:
            self.read = batch.arrival
        for row in rows:
            self._take_row(row, arrival, batch)
            self._save_if_due()
        if self.is_owed and (last or self.receiver.is_idle):
            self._publish()
        if self.receiver.is_idle and not last:
            self._check_silence()
        self._save_if_due()
        self.looked = time.monotonic()

    def end(self, was_stopped: bool) -> None:
        """Close the track record, and tell the page why no forecast will follow."""
        self.watcher.referee.record.interrupt()
        if self.display:
            feed = "replay" if self.receiver.source.is_replay else "input"
            self.display.end("The watch was stopped" if was_stopped else f"The {feed} has ended")

    @property
    def pace(self) -> float:
        """The seconds from one sample to the next, as the model says or as they have come."""
        if self.receiver.source.is_replay:
            return (self.period or 1.0) / self.speed
        if self.period:
            return self.period
        if not self.first:
            return 0.0
        began, first_sample = self.first
        samples = self.watcher.stream.count - first_sample
        return (self.heard - began) / samples if samples else 0.0

    @property
    def _longest_silence(self) -> float:
        return max(SILENCE, SILENT_PERIODS * self.pace)

    def _earliest_arrival(self, batch: Batch) -> float:
        """What came while the process stood still is stamped too late, so it is dated back."""
        now = time.monotonic()
        if now - self.looked > self.max_age + 0.5:
            self.stall = self.looked, now + 0.1
        stopped, resumed = self.stall
        return min(stopped, batch.arrival) if batch.arrival < resumed else batch.arrival

    def _take_row(self, row: Row, arrival: float, batch: Batch) -> None:
        watcher = self.watcher
        if self.is_silent and self.receiver.source.is_live and not watcher.is_timed:
            watcher.interrupt()  # nothing says how many samples were lost
        try:
            is_due = watcher.take(row)
        except KalikoError as error:
            self.reader.skip(row.line, error)
            return
        self.first = self.first or (time.monotonic(), watcher.stream.count)
        self.heard, self.arrival = time.monotonic(), arrival
        if self.receiver.is_live and watcher.is_timed:
            self._compare_clocks(batch)
        is_due |= self.is_silent or self.lag.is_late != self.was_lagging
        self.is_silent = False
        self.is_owed |= is_due
        if self.receiver.source.is_replay:
            began, first_sample = self.first
            due = began + (watcher.stream.count - first_sample) * self.pace
            if due > self.heard:
                self.outputs.sleep(due - self.heard)
        # While the samples catch up, only one line now and then says so.
        is_catching_up = self.is_behind and self._age() > self.max_age / 4
        if is_due and not (is_catching_up and self.heard < self.said + self.max_age):
            self._publish()

    def _compare_clocks(self, batch: Batch) -> None:
        """Dates, times of day and epoch times are in seconds, whatever their column is called."""
        stamps = self.watcher.stamps
        if stamps.before > EPOCH or not isinstance(stamps.last, float):
            self.lag.take(stamps.before, batch.arrival)
            self.lag.note_offset(stamps.before, batch.stamp)
        else:
            self.lag.take(stamps.before * self.unit, batch.arrival)

    def _age(self) -> float:
        """Return the last row's age. A file has none, so it gives the same lines each time."""
        return time.monotonic() - self.arrival if self.receiver.is_live else 0.0

    def _publish(self) -> None:
        fields = self.watcher.forecast()
        age = self._age()
        is_late, veto = age > self.max_age, None
        if is_late:
            reason = f"the forecast is {age:.1f} s behind the feed"
            veto = Status("late", reason)
            if not self.is_behind:
                note("the forecasts fall behind the feed, so some are skipped; raise --every")
        elif self.lag.is_late:
            reason = f"the feed's times have fallen {self.lag.growth:.1f} s behind the clock"
            veto = Status("late", reason)
        self.is_behind, self.was_lagging = is_late, self.lag.is_late
        self.is_owed = False
        self._send(self.watcher.conclude(fields, veto))

    def _check_silence(self) -> None:
        now, source = time.monotonic(), self.receiver.source
        if source.is_replay or not (source.is_live or self.reader.count):
            return
        since = self.said if self.is_silent else self.heard
        if now > since + self._longest_silence:
            self.is_silent = True
            reason = self._why_silent(now, has_lines=self.read > since + self._longest_silence / 4)
            self._send(self.watcher.conclude(self.watcher.forecast(), Status("no_data", reason)))

    def _why_silent(self, now: float, has_lines: bool) -> str:
        """A feed whose lines are of no use needs another remedy than one that has stopped."""
        source, wait = self.receiver.source.name, f"{now - self.heard:.0f} s"
        names = ", ".join(map(repr, self.watcher.model.channels[:6]))
        if not has_lines:
            return f"{source} has sent no sample of {names} for {wait}"
        cause = self.reader.skipped or f"none could be read as {names}"
        return f"{source} sends lines, but for {wait} they have been of no use; {cause}"

    def _send(self, fields: dict[str, Any]) -> None:
        line = as_json(fields) + "\n"
        self.said = time.monotonic()
        if self.display:
            pace = self.pace
            due = self._longest_silence if self.is_silent else self.watcher.request.every * pace
            lasts = self.watcher.criteria.end * pace - self._age() - self.lag.growth
            timing = Timing(self.said, due, lasts if pace else None, pace, self.period)
            self.display.show(line, fields, timing)
        self.outputs.write(line)

    def _save_if_due(self) -> None:
        if self.outputs.save and time.monotonic() > self.saved + SAVE_EVERY:
            self.saved = time.monotonic()
            try:
                self.watcher.stream.save(self.outputs.save)
            except KalikoError as error:
                note(str(error))


def _usual_max_age(horizon: int, period: float) -> float:
    least, most = AGES
    return max(min(horizon * period / 4, most), least, period)
