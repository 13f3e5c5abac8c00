"""The status flags on whose meaning vendors disagree: that of TSS1, and the last of PASHR."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

from kaliko.conventions.errors import KalikoError
from kaliko.logs.messages.lines import Message

FLAGGED = ("PASHR", "TSS1")
_DECLARED: ContextVar[Mapping[str, str] | None] = ContextVar("bad flags", default=None)


@contextmanager
def declaring(bad_flags: Mapping[str, str] | None) -> Iterator[None]:
    """Every reader that starts within this block takes these flags, by message, as invalid."""
    declared = {} if bad_flags is None else bad_flags
    if not isinstance(declared, Mapping) or any(kind not in FLAGGED for kind in declared):
        raise KalikoError(
            f"bad flags are given for {' or '.join(FLAGGED)}, as in TSS1=H ({{'TSS1': 'H'}} in"
            f" Python), got {bad_flags!r}"
        )
    token = _DECLARED.set({kind: str(flags) for kind, flags in declared.items()})
    try:
        yield
    finally:
        _DECLARED.reset(token)


class Flags:
    """Flags are judged as the user has declared, or else by those that came before.

    SBG ends PASHR with 0 for a sound sensor and 1 for an error. The others end it with 0 while the
    sensor is not aligned. So 0 is sound only if it came first, and until it is outnumbered.
    """

    def __init__(self) -> None:
        self.declared = _DECLARED.get() or {}
        self.leads: Counter[str] = Counter()  # by source: how far 0 outnumbers the other flags
        self.aligned: set[str] = set()  # the sources whose 0 means "not aligned"

    def survey(self, messages: Iterable[Message]) -> None:
        """Count the flags of a whole log, which tell more than its first few."""
        leads: Counter[str] = Counter()
        for message in messages:
            if message.flag.isdigit():
                leads[message.sender] += 1 if message.flag == "0" else -1
        self.aligned |= {sender for sender, lead in leads.items() if lead < 0}

    def judge(self, message: Message) -> tuple[bool, str]:
        """Return whether a message is invalid, and any advice to the user."""
        kind, flag = "TSS1" if message.kind == "TSS1" else "PASHR", message.flag
        if kind in self.declared or not flag:
            return flag in [*self.declared.get(kind, "")], ""
        if kind == "TSS1":
            advice = "the status H of TSS1 is taken as sound; if it means 'not aligned', as NovAtel"
            return False, f"{advice} has it, give --bad-flag TSS1=H" if flag == "H" else ""
        self.leads[message.sender] += 1 if flag == "0" else -1
        if self.leads[message.sender] < 0 or flag not in "01":
            self.aligned.add(message.sender)
        bad, other = "01" if message.sender in self.aligned else "10"
        advice = (
            f"the last flag of PASHR is taken to be {bad} for an invalid value; if your sensor"
            f" sends {other} for that, give --bad-flag PASHR={other}"
        )
        return flag == bad, advice if flag in (bad, "0") else ""
