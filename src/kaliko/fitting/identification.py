"""Choosing the linear engine's sizes: the autoregression's order, the state and the bank."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise

import numpy as np

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.forecaster import Array
from kaliko.conventions.settings import Window
from kaliko.fitting.regimes import Pieces
from kaliko.fitting.samples import Samples
from kaliko.linear import autoregression
from kaliko.linear.autoregression import Autoregression, Moments, Products, by_aic
from kaliko.linear.engine import LinearEngine
from kaliko.linear.orders import Fold, choose
from kaliko.linear.reduction import Reduction

WIDEST_PAST, WIDEST_DOUBLED, WIDEST_MEMBER = 768, 192, 256  # lags × channels
SHORT = 5000  # samples; with fewer, the held-out share alone is too little to choose by
FOLDS = 4
USUAL_STATES = 64  # which keep a stream quick
MOST_STATES = 256
AS_GOOD = 1.01  # times the autoregression's error, which a reduction may have
BANKS = (4, 16)
LEAST_RECORDS = 2  # for each member; with fewer, it learns a record and not a kind of sea
WORTHWHILE = 0.97  # a larger bank must leave at most this share of the error
SURE = 2.0  # and it must gain so many standard errors
BLOCKS = 10  # of time, from which the standard error is found


class Identification:
    """Every choice is made on `seen` and `held_out`. `engine` then fits any data with them."""

    def __init__(
        self, seen: Samples, held_out: Samples, window: Window, outputs: np.ndarray, seed: int
    ) -> None:
        self.seen, self.window, self.outputs, self.seed = seen, window, outputs, seed
        self.drifting, self.channels = seen.drifting, len(seen.drifting)
        self.order = _highest_order(seen, held_out, window)
        scored = Window(context=max(window.context, self.order), horizon=window.horizon)
        self.contexts, self.futures = held_out.windows(scored)

        count = FOLDS if len(seen) < SHORT else 1
        edges = np.linspace(0, len(seen), count + 1).astype(int)
        blocks = {span: seen.products(self.order, *span) for span in pairwise(edges)}
        self.products = Products.sum(blocks.values())
        folds = [Fold(self.products, self.contexts, self.futures)]
        if len(blocks) > 1:
            for span, block in blocks.items():
                with suppress(KalikoError):  # the block holds no whole window
                    others = block.plus(self.products, weight=-1)
                    folds.append(Fold(others, *seen.windows(scored, *span)))
        self.choice = choose(folds, self.drifting, outputs)
        self.states, self.members = 0, 1  # until `size_up` chooses them

    def size_up(self) -> LinearEngine:
        """Keep more states until the reduction loses nothing, and grow a bank while that pays."""
        whole = self._reduction(self.products, share=1)
        forecast = autoregression.forecast(whole.fit.affine, self.contexts, self.window.horizon)
        enough = AS_GOOD * self._errors(forecast).mean()
        most = min(len(whole.past), MOST_STATES)
        self.states = min(whole.states(self.products.rows), USUAL_STATES)
        best = LinearEngine.of([whole.system(self.states)], [1.0], self.window)
        errors, states = self._errors_of(best), self.states
        while errors.mean() > enough and states < most:
            states = min(2 * states, most)
            larger = LinearEngine.of([whole.system(states)], [1.0], self.window)
            new_errors = self._errors_of(larger)
            if AS_GOOD * new_errors.mean() < errors.mean():
                best, errors, self.states = larger, new_errors, states

        banks = [size for size in BANKS if len(self.seen.records) >= LEAST_RECORDS * size]
        if not banks:
            return best
        pieces = self._pieces(self.seen)
        for members in banks:
            bank = self._engine(pieces.regimes(members, self.seed))
            new_errors = self._errors_of(bank)
            if not _surely_less(new_errors, errors):
                break
            best, errors, self.members = bank, new_errors, members
        return best

    def engine(self, data: Samples, products: Products) -> LinearEngine:
        """Fit the sizes that `size_up` found. `products` are those of `data`, at `order`."""
        if self.members == 1:
            return self._engine([products])
        return self._engine(self._pieces(data).regimes(self.members, self.seed))

    def moments(self, products: Products) -> Moments:
        return products.moments(self.drifting, self.choice.trend)

    def baseline(self, products: Products) -> Autoregression:
        """Fit a plain autoregression, with its order by Akaike's criterion."""
        moments = self.moments(products).up_to(self.window.context)
        return Autoregression.of(by_aic(moments, products.rows), moments)

    def _pieces(self, data: Samples) -> Pieces:
        order = max(1, min(self.order, WIDEST_MEMBER // self.channels))
        return Pieces(data, order, self.window.context)

    def _engine(self, regimes: Sequence[Products]) -> LinearEngine:
        shares = np.array([regime.rows for regime in regimes], dtype=float)
        shares /= shares.sum()
        reductions = map(self._reduction, regimes, shares)
        members = [reduction.system(self.states) for reduction in reductions]
        return LinearEngine.of(members, shares.tolist(), self.window)

    def _reduction(self, products: Products, share: float) -> Reduction:
        moments = self.moments(products)
        weights = self.choice.weights(moments, products.rows, scarcity=1 / share)
        return Reduction(weights, moments, self.window.horizon, self.states or MOST_STATES)

    def _errors_of(self, engine: LinearEngine) -> Array:
        (belief,) = engine.filter(self.contexts[:, -self.window.context :], [self.window.context])
        return self._errors(belief.forecast(self.window.horizon).mean)

    def _errors(self, forecasts: Array) -> Array:
        """Return the outputs' squared error in each held-out window."""
        errors = np.where(np.isnan(self.futures), 0, forecasts - self.futures)
        return np.square(errors[..., self.outputs]).sum((1, 2))


def _highest_order(seen: Samples, held_out: Samples, window: Window) -> int:
    """Return the most lags to try: as many as the context, if the data can afford them.

    A short context may be too short for the dynamics, so there twice as many are tried. The filter
    then makes the best of the samples that it has.
    """
    channels = len(seen.drifting)
    usual_record = int(np.median(np.diff(seen.edges)))
    affordable = min(usual_record // 2, min(WIDEST_PAST, len(seen) // 3) // channels)
    twice = 2 * window.context
    roomy = min(np.diff(held_out.edges).max(), usual_record) > 4 * (twice + window.horizon)
    wanted = twice if roomy and twice * channels <= WIDEST_DOUBLED else window.context
    return max(1, min(wanted, affordable))


def _surely_less(errors: Array, before: Array) -> bool:
    """Windows that are near in time share their errors, so blocks of them are compared."""
    gains = [block.mean() for block in np.array_split(before - errors, min(BLOCKS, len(errors)))]
    standard_error = np.std(gains) / np.sqrt(max(len(gains) - 1, 1e-9))
    return errors.mean() < WORTHWHILE * before.mean() and np.mean(gains) > SURE * standard_error
