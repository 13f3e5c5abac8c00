"""Logs that are a series of messages: NMEA sentences, TSS1, Signal K deltas and JSON objects.

Files and live feeds go through the same reader, a line at a time.
"""

from kaliko.logs.messages.flags import declaring
from kaliko.logs.messages.lines import (
    DATAGRAM_HEADER,
    SUBSCRIPTION,
    Message,
    Sample,
    flattened,
    is_greeting,
    is_json,
    json_row,
    parse_messages,
    refuse_nmea_2000,
)
from kaliko.logs.messages.samples import MessageReader
from kaliko.logs.messages.table import CHANNELS, holds_messages, message_table

__all__ = [
    "CHANNELS",
    "DATAGRAM_HEADER",
    "SUBSCRIPTION",
    "Message",
    "MessageReader",
    "Sample",
    "declaring",
    "flattened",
    "holds_messages",
    "is_greeting",
    "is_json",
    "json_row",
    "message_table",
    "parse_messages",
    "refuse_nmea_2000",
]
