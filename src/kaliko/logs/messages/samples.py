"""From messages to samples: which of them belong together, and what their time is."""

from collections import Counter
from collections.abc import Collection
from itertools import pairwise

from kaliko.conventions.notes import note
from kaliko.logs.channels import Senses
from kaliko.logs.messages.checks import Checks
from kaliko.logs.messages.lines import Message, Sample
from kaliko.logs.messages.senses import senses_of
from kaliko.logs.messages.sentences import SENTENCES
from kaliko.logs.messages.ticks import Ticks

MOST_WAITING = 500  # messages, while the order in which they come is not yet known

Numbered = tuple[int, Message]


class MessageReader:
    """A message reader merges each instant's messages into a sample, with no look at later ones.

    The *main* kind of message is the one that says most, and each of those makes a sample. The
    others fill in what it lacks. The first few messages wait until their order has shown itself.
    """

    def __init__(self, wanted: Collection[str]) -> None:
        """`wanted` are the channels that the messages are expected to have."""
        self.wanted, self.checks = set(wanted), Checks()
        self.waiting: list[Numbered] = []
        self.main = self.last = ""  # the kinds that make a sample, and that end its instant
        self.members: set[str] = set()  # the kinds that come once in every instant
        self.heave_from = ""  # sentences disagree on its sign, so one kind alone gives it
        self.timing = ""  # "own", "stamp" or "others": where a sample's time is taken from
        self.instant: dict[str, Numbered] = {}  # the latest of each kind, since the last sample
        self.clock = Ticks()
        self.has_damage = False
        self.givers: set[tuple[str, str]] = set()  # each channel, with a kind that has given it
        self.senses: Senses = {}  # what those kinds define

    def take(self, line: int, message: Message) -> list[Sample]:
        if (trusted := self.checks.trusted(message)) is None:
            return []
        if self.main:
            return self._merge(line, trusted)
        self.waiting.append((line, trusted))
        return self._start(forced=len(self.waiting) >= MOST_WAITING)

    def finish(self) -> list[Sample]:
        """Return what is left at the end of the input."""
        samples = [] if self.main else self._start(forced=True)
        return samples + self._close()

    def _start(self, forced: bool) -> list[Sample]:
        """Settle the order of the messages if enough have come, and merge those that waited."""
        sound = [message for _, message in self.waiting if message.channels]
        main = _main_kind(sound)
        mains = [message for message in sound if message.kind == main]
        is_whole = self.wanted <= {name for message in sound for name in message.channels}
        is_alone = bool(mains) and self.wanted <= set(mains[0].channels)
        needed = 3  # messages of the main kind
        if is_alone:
            needed = 1 if main == next(iter(SENTENCES)) else 2  # none is preferred to the first
        if not mains or not (forced or (is_whole and len(mains) >= needed)):
            del self.waiting[: -MOST_WAITING + 1]
            return []

        self.main = self.last = main
        self.members = {main} if is_alone else self._cycle(sound)
        self.heave_from = next((m.kind for m in [*mains, *sound] if "heave" in m.channels), "")
        self.timing = _timing(mains)
        samples = []
        for line, message in self.waiting:
            samples += self._merge(line, self.checks.if_whole(message))
        self.waiting = []
        return samples

    def _cycle(self, sound: list[Message]) -> set[str]:
        """Find the kinds that come as often as the main one, and which of them ends an instant.

        An instant begins where the time moves on, or else with the first message.
        """
        messages = [message for _, message in self.waiting]
        kinds = [message.kind for message in messages if message.channels or message.tells_time]
        places = [place for place, kind in enumerate(kinds) if kind == self.main]
        turns = [Counter(kinds[first:stop]) for first, stop in pairwise(places)]
        members = {kind for kind in kinds if turns and all(turn[kind] == 1 for turn in turns)}
        givers = members & {message.kind for message in sound}
        instants: list[list[str]] = [[]]
        shares_stamps = len({message.stamp for message in sound}) <= len(places) + 1
        for before, message in zip([messages[0], *messages], messages, strict=False):
            has_new_stamp = shares_stamps and message.stamp != before.stamp
            if has_new_stamp or (message.tells_time and not message.channels):
                instants.append([])
            if message.kind in givers:
                instants[-1].append(message.kind)
        whole = next((each for each in [*instants[1:], instants[0]] if set(each) == givers), [])
        self.last = [*dict.fromkeys(whole)][-1] if whole else self.main
        return members | {self.main}

    def _merge(self, line: int, message: Message) -> list[Sample]:
        """Add a message to the open instant, and return the samples that this completes."""
        if message.values is None and message.kind not in self.checks.kinds:  # a damaged name
            if self.checks.kinds != {self.main}:
                return []
            message = message._replace(kind=self.main)
        samples = []
        if message.kind in self.members and message.kind in self.instant:
            samples += self._close()
        self.instant.pop(message.kind, None)  # so that the instant stays in the order of arrival
        self.instant[message.kind] = line, message
        if message.kind == self.last:
            samples += self._close()
        return samples

    def _close(self) -> list[Sample]:
        """End the open instant. Return its sample, after any that the clock shows to be lost."""
        instant, self.instant = self.instant, {}
        members = [kind for kind in instant if kind in self.members]
        if not members:
            return []
        line, main = instant[self.main if self.main in members else members[0]]
        messages = [message for _, message in instant.values()]
        values: dict[str, float] = {}
        if main.kind == self.main and main.values is not None:
            givers = {}
            for message in [*messages, main]:  # the main one has the last word
                for name, value in message.channels.items():
                    if name != "heave" or self._gives_heave(message.kind):
                        values[name], givers[name] = value, message.kind
            if not self.givers.issuperset(givers.items()):
                self.givers.update(givers.items())
                self.senses = senses_of(self.givers)
        elif not self.has_damage:
            self.has_damage = True
            note(f"damaged sentences, the first at line {line}, are taken as missing samples")
        if self.timing == "stamp":
            return [Sample(line, values, main.stamp)]
        timed = [main] if self.timing == "own" else messages
        tick = next((m.values["time"] for m in timed if m.values and m.tells_time), None)
        *lost, time = self.clock.take(tick)
        return [*(Sample(line, {}, each) for each in lost), Sample(line, values, time)]

    def _gives_heave(self, kind: str) -> bool:
        self.heave_from = self.heave_from or kind
        if kind != self.heave_from:
            self.checks.note_once(
                f"the heave is that of {self.heave_from}, since {kind} may give it another sign"
            )
        return kind == self.heave_from


def _main_kind(messages: list[Message]) -> str:
    """Choose the kind with the most channels, where a heading counts as half of one."""
    said = {m.kind: len(m.channels) - (0.5 if "heading" in m.channels else 0) for m in messages}
    preference = [*SENTENCES, *said]
    return min(said, key=lambda kind: (-said[kind], preference.index(kind)), default="")


def _timing(mains: list[Message]) -> str:
    """Prefer the messages' own time if it moves, then the logger's stamp, then any other time."""
    own = {(message.values or {}).get("time") for message in mains} - {None}
    if mains[0].stamp and len(own) < 2:
        return "stamp"
    return "own" if own else "others"
