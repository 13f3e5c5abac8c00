"""Learning a new model from the latest samples, and forgetting the older ones."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from kaliko.conventions.forecaster import Array
from kaliko.conventions.settings import Window
from kaliko.forecasting.about import About
from kaliko.forecasting.predictor import Predictor
from kaliko.forecasting.swell import Swell
from kaliko.model.autoregression import FLOOR, Autoregression, Moments, Products, by_aic
from kaliko.model.reduction import Reduction, as_method

WIDEST_PAST = 384  # lags × channels; with the next, it bounds the time of one update
MOST_STATES = 48
FEWEST_ROWS = 32
SPIKE = 8.0  # times the step that nine in ten of a block's stay below
FROZEN = 32  # samples with the very same value
SHORT_GAP = 2  # samples that a straight line may bridge
SURPRISE = math.log(3)  # in the mean square of a block's errors
FAR_BEHIND = 0.5  # in score
PATIENCE = 0.7  # of each memory's score that is kept from one block to the next


class Learner:
    """An autoregression for each memory. The one that has lately predicted best is offered.

    Forgetting alone would leave a trace of a sudden change for long. So, of several memories, the
    shortest starts again at a surprise, and one that falls far behind it takes over its sums.
    """

    SAVED = ("sums", "fits", "means", "scores", "surprised")

    def __init__(self, about: About, memories: Sequence[float]) -> None:
        self.about, self.memories = about, memories
        self.drifting = np.array(about.scaling.drifting)[about.scaling.active]
        self.channels = channels = len(self.drifting)
        self.order = max(1, min(about.window.context, WIDEST_PAST // channels))
        size = (self.order + 1) * channels
        self.sums = [Products(np.zeros((size, size)), np.zeros(size), 0.0) for _ in memories]
        self.fits: list[Array] = [np.zeros((0, channels)) for _ in memories]  # on rows of products
        self.means = np.zeros((len(memories), size))  # of the rows that each was fitted to
        self.scores, self.surprised = np.zeros(len(memories)), False

    def take(self, samples: Array) -> None:
        """Score each fit on a new block, which starts `order` samples early; then add it in."""
        scaling = self.about.scaling
        block, usable = _cleaned(scaling.apply(samples, np.array(scaling.offset)), self.order)
        products = Products.of(block, self.order, self.drifting, usable)
        kept = np.exp(-products.rows / np.array(self.memories))
        if products.rows > FEWEST_ROWS:
            # The block that brought a surprise is partly from before it, so it goes too.
            stale, self.surprised = self.surprised, self._score(products)
            kept[0] *= len(kept) == 1 or not (stale or self.surprised)
        for number in np.flatnonzero(self.scores > self.scores[0] + FAR_BEHIND):
            self.sums[number], self.scores[number] = self.sums[0], self.scores[0]
        self.sums = [old.plus(products, share) for old, share in zip(self.sums, kept, strict=True)]

    def _score(self, new: Products) -> bool:
        """Returns whether the shortest memory is surprised by the new rows."""
        if not len(self.fits[0]):
            return False
        found = [self._log_errors(number, new) for number in range(len(self.fits))]
        self.scores = PATIENCE * self.scores + np.mean(found, axis=1)
        settled = self.sums[0].rows > 2 * new.rows
        return bool(settled and abs(found[0] - self._log_errors(0, self.sums[0])).max() > SURPRISE)

    def _log_errors(self, number: int, rows: Products) -> Array:
        """The logarithm of a fit's mean square error in each channel."""
        moments = Moments(self.means[number], rows.about(self.means[number]), self.drifting)
        return np.log(Autoregression.of(self.fits[number], moments).noise.diagonal().clip(FLOOR))

    def fit(self, number: int) -> None:
        """For one of the memories."""
        sums, memory = self.sums[number], self.memories[number]
        if sums.rows >= FEWEST_ROWS:
            moments = sums.moments(self.drifting)
            # Weights that fall off exponentially make the sums worth up to twice their rows.
            worth = sums.rows * (1 + sums.rows / memory)
            self.fits[number], self.means[number] = by_aic(moments, worth), moments.mean

    def offer(self) -> Predictor | None:
        best = len(self.scores) - 1 - int(self.scores[::-1].argmin())  # the longest among equals
        if not len(self.fits[best]):
            return None
        sums, scaling, window = self.sums[best], self.about.scaling, self.about.window
        moments = sums.moments(self.drifting)
        by_lag = moments.mean.reshape(-1, self.channels)
        zero = by_lag.mean(0)  # the new model's offset, in the old one's units
        moments = moments._replace(mean=(by_lag - zero).ravel())
        reduction = Reduction(self.fits[best], moments, window.horizon, MOST_STATES)
        trained = Window(context=window.context, horizon=min(window.horizon, 2 * window.context))
        offset = tuple((scaling.offset + scaling.restore(zero)).tolist())
        changes = {
            "scaling": scaling.model_copy(update={"offset": offset}),
            "calibration": (1.0,) * len(offset),
            "swell": Swell.of(reduction.fit, moments),
            "linear": tuple(map(tuple, reduction.fit.affine.tolist())),
            "tilt": (),
            "held_out": None,
        }
        method = as_method([reduction], [1.0], trained, reduction.states(sums.rows))
        return Predictor(method, self.about.model_copy(update=changes))


def _cleaned(block: Array, order: int) -> tuple[Array, np.ndarray]:
    """With its short gaps bridged; and the times whose row has no spike, gap or frozen value."""
    measured = np.isfinite(block).all(axis=1)
    if not measured.all():
        block = pd.DataFrame(block).interpolate(limit=SHORT_GAP, limit_area="inside").to_numpy()
    steps = abs(np.diff(block, axis=0, prepend=block[:1]))
    usual = np.quantile(np.nan_to_num(steps), 0.9, axis=0)
    with np.errstate(invalid="ignore"):
        bad = np.isnan(block) | ((steps > SPIKE * usual) & (usual > 0))
    bad |= _in_last(steps == 0, FROZEN) == FROZEN
    return block, measured & (_in_last(bad.sum(1) > 0, order + 1) == 0)


def _in_last(flags: np.ndarray, samples: int) -> np.ndarray:
    """How many of the last `samples` are set, at each time."""
    counts = flags.cumsum(0)
    counts[samples:] -= counts[:-samples].copy()
    return counts
