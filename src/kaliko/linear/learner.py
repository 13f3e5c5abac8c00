"""Learning a new model from the latest samples, and forgetting the older ones."""

import math

import numpy as np
import pandas as pd

from kaliko.conventions.forecaster import Array
from kaliko.conventions.saved_state import ArrayName, SavedState
from kaliko.engine import Engine, Learned, LearnerSetup
from kaliko.linear.autoregression import FLOOR, Autoregression, Moments, Products, by_aic
from kaliko.linear.cleaning import cleaned
from kaliko.linear.engine import LinearEngine
from kaliko.linear.reduction import Reduction

WIDEST_PAST = 384  # lags × channels; with `MOST_STATES`, it bounds the time of one update
MOST_STATES = 48
FEWEST_ROWS = 32
MEMORIES = (1000, 4000, 16000)  # samples
FAR_OFF = 1000.0  # sums about a zero this far from the data would lose too many digits
LEAST_MOVEMENT = 0.01  # of an input's variance in training
SURPRISE = math.log(3)  # a change in the log of a block's mean square error
FAR_BEHIND = 0.5  # in score
PATIENCE = 0.7  # of each memory's score that is kept from one block to the next


class LinearLearner:
    """An autoregression for each memory. The one that has lately predicted best is offered.

    Forgetting alone would leave a trace of a sudden change for long. So the shortest memory starts
    again at a surprise, and one that falls far behind it takes over its sums.
    """

    class State(SavedState):
        origin: ArrayName
        sums: list[tuple[ArrayName, ArrayName, float]]
        fits: list[ArrayName]
        means: ArrayName
        scores: ArrayName
        surprised: bool

    def __init__(self, setup: LearnerSetup) -> None:
        """If the setup sets a memory, only that one is ever offered."""
        self.window, self.drifting, self.is_input, memory = setup
        self.memories = MEMORIES if memory is None else (min(memory, MEMORIES[0]), memory)
        self.is_set = bool(memory)
        self.phases = len(self.memories)
        self.channels = len(self.drifting)
        self.order = max(1, min(self.window.context, WIDEST_PAST // self.channels))
        self.origin = np.zeros(self.channels)  # the sums are taken about this level
        self.forget()

    def forget(self) -> None:
        size, count = (self.order + 1) * self.channels, len(self.memories)
        self.sums = [Products(np.zeros((size, size)), np.zeros(size), 0.0)] * count
        self.fits: list[Array] = [np.zeros((0, self.channels))] * count  # on rows of products
        self.means = np.zeros((count, size))  # of the rows that each was fitted to
        self.scores, self.surprised = np.zeros(count), False

    def take(self, block: Array, seed: int) -> None:
        """Score each fit on a new block, which starts `order` samples early; then add it in."""
        level = pd.DataFrame(block).median().to_numpy()
        level = np.where(np.isnan(level) | self.drifting, self.origin, level)
        if (abs(level - self.origin) > FAR_OFF).any():
            self.origin = level
            self.forget()
        block, usable = cleaned(block - self.origin, self.order, self.is_input, seed)
        products = Products.of(block, self.order, self.drifting, usable)
        kept = np.exp(-products.rows / np.array(self.memories))
        if products.rows > FEWEST_ROWS:
            # The block that brought a surprise is partly from before it, so it goes too.
            was_surprised = self.surprised
            self.surprised = self._score(products)
            if was_surprised or self.surprised:
                kept[0] = 0
        for number in np.flatnonzero(self.scores > self.scores[0] + FAR_BEHIND):
            self.sums[number], self.scores[number] = self.sums[0], self.scores[0]
        self.sums = [old.plus(products, share) for old, share in zip(self.sums, kept, strict=True)]

    def _score(self, new: Products) -> bool:
        """Update the scores, and say whether the new rows surprise the shortest memory."""
        if not all(map(len, self.fits)):
            return False
        found = [self._log_errors(number, new) for number in range(len(self.fits))]
        self.scores = PATIENCE * self.scores + np.mean(found, axis=1)
        settled = self.sums[0].rows > 2 * new.rows
        return bool(settled and abs(found[0] - self._log_errors(0, self.sums[0])).max() > SURPRISE)

    def _log_errors(self, number: int, rows: Products) -> Array:
        """Return the logarithm of a fit's mean square error in each channel."""
        moments = Moments(self.means[number], rows.about(self.means[number]), self.drifting)
        return np.log(Autoregression.of(self.fits[number], moments).noise.diagonal().clip(FLOOR))

    def fit(self, phase: int) -> None:
        """Fit the autoregression of one of the memories."""
        sums, memory = self.sums[phase], self.memories[phase]
        if sums.rows >= FEWEST_ROWS:
            moments = sums.moments(self.drifting)
            # Weights that fall off exponentially make the sums worth up to twice their rows.
            worth = sums.rows * (1 + sums.rows / memory)
            self.fits[phase], self.means[phase] = by_aic(moments, worth), moments.mean

    def offer(self) -> Learned | None:
        best = len(self.scores) - 1
        if not self.is_set:
            best -= int(self.scores[::-1].argmin())  # the longest among equals
        sums = self.sums[best]
        moments = sums.moments(self.drifting)
        # The response to an input that has stood still is not known.
        movement = moments.covariance.diagonal()[-self.channels :][self.is_input]
        if not len(self.fits[best]) or (movement < LEAST_MOVEMENT).any():
            return None
        by_lag = moments.mean.reshape(-1, self.channels)
        zero = by_lag.mean(0)
        moments = moments._replace(mean=(by_lag - zero).ravel())
        reduction = Reduction(self.fits[best], moments, self.window.horizon, MOST_STATES)
        engine = self.engine_of(reduction, reduction.states(sums.rows), moments)
        return Learned(engine, self.origin + zero, reduction.fit.affine)

    def engine_of(self, reduction: Reduction, states: int, moments: Moments) -> Engine:
        return LinearEngine.of([reduction.system(states)], [1.0], self.window.for_training())
