"""Trying a rule on a log, as `kaliko watch` would have applied it."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from kaliko.conventions.forecaster import Array
from kaliko.conventions.notes import muted
from kaliko.conventions.threads import one_thread
from kaliko.forecasting.criteria import Criteria
from kaliko.forecasting.decision import Decision
from kaliko.forecasting.prediction import Prediction
from kaliko.forecasting.quantities import along
from kaliko.forecasting.referee import Referee
from kaliko.forecasting.track_record import Entry

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from kaliko.forecasting.stream import Stream

FIRST_PATHS = 400
CLEARLY = 4.0  # standard errors between their odds and the threshold, which settle a decision


class Replay:
    """The decisions along a log, and how they turned out. `Model.replay` makes one.

    Attributes:
        summary: the counts that `kaliko evaluate --json` gives as its "decisions".

    Example:
        >>> replay = model.replay(log[:600], kaliko.Rule({"heave": (-0.5, 0.5)}))
        >>> replay.summary["wrong"] < replay.summary["always_go"]["wrong"]
        True
    """

    def __init__(
        self, stream: "Stream", records: Sequence[Array], criteria: Criteria, every: int
    ) -> None:
        self._criteria, self._referee = criteria, Referee(stream, criteria, every)
        self._decided: list[tuple[Entry, float, str, str | None]] = []
        model, total = stream.model, sum(map(len, records))
        self._inputs = [*map(model.columns.index, model.inputs)]
        self._records = [each[:, [*map(model.columns.index, model.channels)]] for each in records]
        bar = tqdm(desc="deciding", total=total, unit=" samples", disable=None)
        with bar, muted(), one_thread():
            for record in records:
                for count, sample in enumerate(record, start=1):
                    stream.update(sample)
                    if self._referee.look():
                        self._decide(record[count : count + criteria.horizon, self._inputs])
                    bar.update()
                self._referee.interrupt()
        self.summary: dict[str, Any] = self._referee.record.summary()

    def __repr__(self) -> str:
        return "Replay({gos} gos in {decisions} decisions, {wrong} wrong)".format_map(self.summary)

    def to_frame(self) -> pd.DataFrame:
        """Put the decisions in a table.

        Returns:
            A row for each: the count of samples, the verdict with its odds, status and cause, and
            whether the limits then "held", were "broken" or stayed "unchecked".

        Example:
            >>> list(model.replay(log[:300], kaliko.Rule({"heave": (-1, 1)})).to_frame())
            ['sample', 'go', 'odds', 'status', 'cause', 'outcome']
        """
        rows = [(entry.sample, entry.go, *rest, entry.outcome) for entry, *rest in self._decided]
        return pd.DataFrame(rows, columns=["sample", "go", "odds", "status", "cause", "outcome"])

    def plot(self) -> "Figure":
        """Draw what has a limit, and each decision's odds and outcome.

        Returns:
            The matplotlib figure of `kaliko evaluate --plot`.

        Example:
            >>> model.replay(log[:300], kaliko.Rule({"heave": (-1, 1)})).plot().savefig("gos.png")
        """
        from kaliko.forecasting.plot import Panel, plot_replay  # matplotlib is slow to load

        criteria, convention = self._criteria, self._referee.record.convention
        panels = []
        for quantity, *ends in criteria.limits:
            parts = [along(each, quantity, criteria.spans, convention) for each in self._records]
            panels.append(Panel(quantity.name, np.hstack(parts), quantity.turn(convention), ends))
        threshold = criteria.rule.threshold
        return plot_replay(panels, self.to_frame(), threshold, criteria.sample_seconds)

    def _decide(self, inputs: Array) -> None:
        referee = self._referee
        known = inputs if inputs.size else None
        prediction = referee.stream.forecast(self._criteria.horizon, inputs=known)
        decision = self._settled(prediction)
        entry = referee.enter(prediction, decision)
        if entry:
            self._decided.append((entry, decision.odds, prediction.status, decision.cause))

    def _settled(self, prediction: Prediction) -> Decision:
        """Most decisions are clear from a few paths. The others get all those of a live feed."""
        threshold = self._criteria.rule.threshold
        error = math.sqrt(threshold * (1 - threshold) / FIRST_PATHS)
        decision = prediction.decide(self._criteria, count=FIRST_PATHS)
        if abs(decision.odds - threshold) > CLEARLY * error:
            return decision
        return prediction.decide(self._criteria)
