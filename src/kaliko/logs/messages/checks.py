"""Which messages to believe: checksums, validity flags, and instruments that disagree."""

import math
from collections import Counter

from kaliko.conventions.notes import listing, note
from kaliko.logs.messages.lines import Message
from kaliko.logs.messages.sentences import INVALID, SENTENCES

PATIENCE = 20  # messages from another talker, after which the one that is heard has fallen silent
MOST_KINDS = 1000  # any more are noise, which must not fill the memory


class Checks:
    """The checks apply to each message what the earlier ones have shown."""

    def __init__(self) -> None:
        self.kinds: set[str] = set()  # that have come undamaged
        self.checked: Counter[str] = Counter()  # by kind: messages with a checksum, less the others
        self.invalid: dict[str, list[str]] = {}  # by kind: the channels that are rated invalid
        # By channels: the talker who is heard, and how many messages others have sent since.
        self.talkers: dict[str, tuple[str, int]] = {}
        self.was_aligned = False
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
            return message._replace(values=None)
        self.kinds.add(kind)
        sentence = SENTENCES.get(kind)
        if sentence and sentence.rates:
            self.invalid[sentence.rates] = [name for name in values if values[name] == INVALID]
            return None
        if not (values or sentence) or not self._hears(message):
            return None
        invalid = self.invalid.get(kind, [])
        if self._lost_alignment(message):
            invalid = list(message.channels)
        if invalid or any(map(math.isnan, message.channels.values())):
            self.note_once(f"{kind} marks some values as invalid, and they are taken as missing")
        return message._replace(values=values | dict.fromkeys(invalid, math.nan))

    def note_once(self, text: str) -> None:
        if text not in self.noted and len(self.noted) < 100:
            self.noted.add(text)
            note(text)

    def _lost_alignment(self, message: Message) -> bool:
        """A flag of 0 means "not aligned" once it has been otherwise. One vendor's 0 is "sound"."""
        self.was_aligned |= message.alignment not in ("", "0")
        if message.alignment == "0" and not self.was_aligned:
            self.note_once(
                f"the last flag of {message.kind} is 0: check that this means a sound sensor"
            )
        return message.alignment == "0" and self.was_aligned

    def _hears(self, message: Message) -> bool:
        """Two instruments never quite agree, so the first is heard until it falls silent."""
        what = " and ".join(message.channels)
        if not what:  # an empty heading counts only from the compass that is heard
            compass, _ = self.talkers.get("heading", (message.talker, 0))
            return message.kind not in ("HDT", "THS") or message.talker == compass
        heard, since = self.talkers.get(what, (message.talker, 0))
        takes_over = since >= PATIENCE and not message.talker.startswith("vessels.")
        if message.talker == heard or takes_over or not message.talker:
            self.talkers[what] = (message.talker or heard, 0)
            return True
        self.talkers[what] = (heard, since + 1)
        self.note_once(
            f"the {what} is that of the talker {heard!r}, and not of {listing([message.talker])}"
        )
        return False
