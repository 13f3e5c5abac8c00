"""The third pass: from a table's columns to a clock, and from the clock to a regular grid."""

from kaliko.logs.time.clock import Clock, as_seconds, intervals, seconds_in_unit, ticks_per_unit
from kaliko.logs.time.column import evident_time, time_column
from kaliko.logs.time.date_parts import is_date_part, join_date_parts
from kaliko.logs.time.grid import RATE_TOLERANCE
from kaliko.logs.time.pacing import Pacer
from kaliko.logs.time.parsing import parse_times
from kaliko.logs.time.sampling import on_grid

__all__ = [
    "RATE_TOLERANCE",
    "Clock",
    "Pacer",
    "as_seconds",
    "evident_time",
    "intervals",
    "is_date_part",
    "join_date_parts",
    "on_grid",
    "parse_times",
    "seconds_in_unit",
    "ticks_per_unit",
    "time_column",
]
