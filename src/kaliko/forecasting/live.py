"""What a stream is made of, in continuous values of all the channels, and how it is stored."""

from typing import Any, Self

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.forecaster import Array
from kaliko.forecasting.about import About
from kaliko.forecasting.adaptation import Adaptation
from kaliko.forecasting.feed import Feed
from kaliko.forecasting.limits import check_memory
from kaliko.forecasting.predictor import Predictor
from kaliko.forecasting.snapshot import Tensors, pack, unpack
from kaliko.logs.arrays import without_codes
from kaliko.logs.pacing import Pacer
from kaliko.model.methods import find_kaliko
from kaliko.training.store import describe, rebuild


class Live:
    SAVED = ("unwinder", "pacer", "count")

    def __init__(
        self, predictor: Predictor, adapt: bool = False, memory: int | None = None
    ) -> None:
        if memory is not None and not adapt:
            raise KalikoError("a memory is only for a stream that adapts")
        check_memory(memory)
        self.about, self.memory = predictor.about, memory and int(memory)
        self.unwinder = self.about.unwinder()
        self.source: Feed | Adaptation = Feed(predictor)
        self.pacer = Pacer(
            self.about.period or 1.0, len(self.about.channels), self.about.window.context
        )
        self.count = 0  # samples
        if adapt:
            self.source = Adaptation(self.source, self.memory)

    @property
    def feed(self) -> Feed:
        """The one in use."""
        return self.source if isinstance(self.source, Feed) else self.source.feed

    def predictor(self) -> Predictor:
        """The one in use, with its band as it is now."""
        return self.source.predictor if isinstance(self.source, Feed) else self.source.predictor()

    def update(self, values: Array, time: float | None) -> None:
        if time is not None and self.pacer.starts_anew(time) and self.count:
            self.source.interrupt()
        (continuous,) = self.unwinder.take(without_codes(values[None], self.about.missing))
        for sample in [continuous] if time is None else self.pacer.take(time, continuous):
            self.source.update(sample)
            self.count += 1
        if time is None:
            self.pacer.now += self.pacer.period

    def interrupt(self) -> None:
        self.source.interrupt()
        self.pacer.rows = self.pacer.rows[:0]

    def packed(self, tensors: Tensors) -> dict[str, Any]:
        """The state as JSON; its arrays are added to `tensors`."""
        adaptation = self.source if isinstance(self.source, Adaptation) else None
        feeds = adaptation.feeds if adaptation else [self.feed]
        offered = adaptation and adaptation.offered
        return {
            "memory": self.memory,
            "predictors": [_pack_predictor(feed.predictor, tensors) for feed in feeds],
            "offered": offered and _pack_predictor(offered, tensors),
            "feeds": pack(feeds, tensors),
            "adaptation": pack(adaptation, tensors),
            "own": pack(self, tensors),
        }

    @classmethod
    def unpacked(cls, state: dict[str, Any], tensors: Tensors) -> Self:
        fixed, *learned = (_unpack_predictor(each, tensors) for each in state["predictors"])
        live = cls(fixed, state["adaptation"] is not None, state["memory"])
        feeds = [live.feed, *map(Feed, learned)]
        for feed, packed in zip(feeds, state["feeds"], strict=True):
            feed.tracker.restart(tensors[packed["factors"]])
            unpack(packed, tensors, feed)
        unpack(state["own"], tensors, live)
        if isinstance(live.source, Adaptation):
            live.source.feeds = feeds
            live.source.offered = state["offered"] and _unpack_predictor(state["offered"], tensors)
            unpack(state["adaptation"], tensors, live.source)
        return live


def _pack_predictor(predictor: Predictor, tensors: Tensors) -> dict[str, Any]:
    weights = {name: pack(value, tensors) for name, value in predictor.method.state_dict().items()}
    header = describe(predictor.method, predictor.about.model_dump(mode="json"))
    return header | {"weights": weights}


def _unpack_predictor(header: dict[str, Any], tensors: Tensors) -> Predictor:
    weights = {name: tensors[key] for name, key in header["weights"].items()}
    return Predictor(rebuild(header, weights, find_kaliko), About.parse(header["data"], "stream"))
