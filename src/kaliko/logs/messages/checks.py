"""Which messages to believe: checksums, validity flags, and instruments that disagree."""

import math
from collections import Counter

from kaliko.conventions.notes import note
from kaliko.logs.messages.flags import Flags
from kaliko.logs.messages.lines import Message
from kaliko.logs.messages.sentences import INVALID, SENTENCES

PATIENCE = 20  # messages from another sender, after which the one that is heard has fallen silent
MOST_KINDS = 1000  # any more are noise, which must not fill the memory


class Checks:
    """The checks apply to each message what the earlier ones have shown."""

    def __init__(self) -> None:
        self.kinds: set[str] = set()  # that have come undamaged
        self.checked: Counter[str] = Counter()  # by kind: messages with a checksum, less the others
        # By source and kind: the channels that are rated invalid.
        self.invalid: dict[tuple[str, str], list[str]] = {}
        # By topic: the last message that was heard, and how many others have sent since.
        self.heard: dict[str, tuple[Message, int]] = {}
        self.flags = Flags()
        self.noted: set[str] = set()

    def if_whole(self, message: Message) -> Message:
        """Where checksums are usual, a sentence without one was cut short."""
        is_cut = not message.checked and self.checked[message.kind] > 0
        return message._replace(values=None) if is_cut else message

    def trusted(self, message: Message) -> Message | None:
        """Return the message with NaN for its invalid values, or None if it is not to be heard."""
        kind, values = message.kind, self.if_whole(message).values
        if len(self.kinds) > MOST_KINDS and kind not in self.kinds:
            return None
        if message.values is not None:
            self.checked[kind] = min(self.checked[kind] + (1 if message.checked else -1), PATIENCE)
        if values is None:
            heard, _ = self.heard.get(_topic(kind), (message, 0))
            return message._replace(values=None) if message.source in ("", heard.source) else None
        self.kinds.add(kind)
        sentence = SENTENCES.get(kind)
        if sentence and sentence.rates:
            invalid = [name for name in values if values[name] == INVALID]
            if (
                len(self.invalid) < MOST_KINDS
                or (message.source, sentence.rates[0]) in self.invalid
            ):
                self.invalid |= {(message.source, rated): invalid for rated in sentence.rates}
            return None
        if not (values or sentence) or not self._hears(message):
            return None
        is_flagged, advice = self.flags.judge(message)
        if advice:
            self.note_once(advice)
        rated = self.invalid.get((message.source, kind), [])
        invalid = [name for name in message.channels if is_flagged or name in rated]
        if invalid or any(map(math.isnan, message.channels.values())):
            self.note_once(f"{kind} marks some values as invalid, and they are taken as missing")
        return message._replace(values=values | dict.fromkeys(invalid, math.nan))

    def note_once(self, text: str) -> None:
        if text not in self.noted and len(self.noted) < 100:
            self.noted.add(text)
            note(text)

    def _hears(self, message: Message) -> bool:
        """Two instruments never quite agree, so the first is heard until it falls silent."""
        topic = _topic(message.kind)
        heard, since = self.heard.get(topic, (message, 0))
        is_same = message.sender == heard.sender
        if not message.channels:  # an empty sentence counts only from the sender that is heard
            return is_same
        is_other_vessel = message.talker != heard.talker and message.talker.startswith("vessels.")
        takes_over = not is_same and since >= PATIENCE and not is_other_vessel
        self.heard[topic] = (message, 0) if is_same or takes_over else (heard, since + 1)
        if not is_same:
            what, old, new = " and ".join(message.channels), heard.sender, message.sender
            if takes_over:
                self.note_once(f"{old[:80]!r} has fallen silent, and {new[:80]!r} gives the {what}")
            else:
                self.note_once(f"the {what} is that of {old[:80]!r}, and not of {new[:80]!r}")
        return is_same or takes_over


def _topic(kind: str) -> str:
    """Messages of one topic say the same thing, so only one sender's are used."""
    return "HDT" if kind == "THS" else kind
