"""The steps of a linear fit: fill the gaps, choose the sizes, calibrate, and fit all the data."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kaliko.conventions.forecaster import Array
from kaliko.conventions.notes import listing, note
from kaliko.fitting.hold_out import HoldOut
from kaliko.fitting.identification import Identification
from kaliko.fitting.samples import Samples
from kaliko.forecasting.calibration import Calibration, as_table
from kaliko.forecasting.metadata import Metadata
from kaliko.forecasting.predictor import Predictor
from kaliko.forecasting.scaling import Scaling
from kaliko.linear.autoregression import Products
from kaliko.linear.engine import LinearEngine
from kaliko.numerics.windows import interpolate

FEW_GAPS = 0.005  # share of the values; straight lines will do for so few
REFILLS = 2
WANDERING = 0.5  # of a channel's spread; a level that moves by more may be better left free
CLEARLY = 0.95  # a free level must leave at most this share of the error
NOISE_LAGS = 16


class ClosedForm:
    """Making one finds the autoregression, and completes the `metadata` that every engine needs."""

    def __init__(self, split: HoldOut, metadata: Metadata, seed: int) -> None:
        self.split, self.metadata, self.seed = split, metadata, seed
        self.filler: LinearEngine | None = None  # whose smoother fills the gaps
        self.found = self._identify()
        self._try_drift()
        noise = white_noise(self.found.seen.measured())
        self.metadata = self._with_baseline(self.found.products).model_copy(update={"noise": noise})

    def engine(self) -> LinearEngine:
        """Fit the data that is not held out."""
        engine = self.found.size_up()
        if self.split.missing > FEW_GAPS:
            for _ in range(REFILLS):
                self.filler = engine
                self.found = self._identify(self.filler)
                engine = self.found.size_up()
        return engine

    def refitted(self, scored: Predictor) -> Predictor:
        """Let the held-out data join the fit, unless a channel hardly starts before it."""
        parts = (self.split.seen, self.split.held_out)
        seen, held_out = (np.isfinite(np.concatenate(part)).sum(0) for part in parts)
        late = (seen < held_out) & (held_out < seen.max()) & self.metadata.scaling.active
        if names := list(compress(self.metadata.channels, late)):
            note(f"too little is learned of {listing(names)}, whose values nearly all come last")
            return scored
        whole = self._samples(self.split.records, self.filler)
        products = whole.products(self.found.order)
        engine = self.found.engine(whole, products)
        self.metadata = scored.metadata
        return replace(scored, engine=engine, metadata=self._with_baseline(products))

    def _try_drift(self) -> None:
        """If a channel wanders without plainly drifting, try letting every zero move."""
        fixed, scaling = self.metadata, self.metadata.scaling
        wanders = (scaling.wander > WANDERING * np.array(fixed.std))[scaling.active]
        if (wanders & ~scaling.is_drifting).any():
            free = Scaling.of(self.split.records, fixed.channels, self.split.length, drift=True)
            self.metadata = fixed.model_copy(update={"scaling": free})
            freed = self._identify()
            if self._error(freed) < CLEARLY * self._error(self.found):
                self.found = freed
            else:
                self.metadata = fixed

    def _identify(self, filler: LinearEngine | None = None) -> Identification:
        seen, held_out = self._samples(self.split.seen, filler), self._samples(self.split.held_out)
        window = self.split.scored(self.metadata.window)
        return Identification(seen, held_out, window, ~self.metadata.is_input, self.seed)

    def _error(self, found: Identification) -> float:
        """Return the standardised MSE of an autoregression."""
        scaling = found.seen.scaling
        units = scaling.units / np.array(self.metadata.std)[scaling.active]
        return float((found.choice.errors * units**2)[found.outputs].mean())

    def _samples(self, records: Sequence[Array], filler: LinearEngine | None = None) -> Samples:
        """Gaps are filled by a model's smoother if there is one yet, and else by straight lines."""
        offset = np.array(self.metadata.scaling.offset)
        if filler is None:
            filled = [interpolate((record - offset)[None])[0] + offset for record in records]
        else:
            neutral = Calibration.neutral(self.metadata.is_input)
            predictor = Predictor(filler, self.metadata, neutral)
            filled = [predictor.smooth(record, only_gaps=True) for record in records]
        return Samples(self.metadata.scaling, records, filled)

    def _with_baseline(self, products: Products) -> Metadata:
        baseline = as_table(self.found.baseline(products).affine)
        return self.metadata.model_copy(update={"linear": baseline})


def white_noise(records: Sequence[Array]) -> tuple[float, ...]:
    """Estimate each channel's noise variance, as the least eigenvalue of a few lags' covariance."""
    runs = [sliding_window_view(r[:20_000], NOISE_LAGS, 0) for r in records if len(r) >= NOISE_LAGS]
    variances = []
    for channel in range(records[0].shape[1]):
        rows = np.concatenate([np.empty((0, NOISE_LAGS)), *(run[:, channel] for run in runs)])
        rows = rows[np.isfinite(rows).all(axis=1)]
        enough = len(rows) > 4 * NOISE_LAGS
        variances.append(max(np.linalg.eigvalsh(np.cov(rows.T))[0], 0.0) if enough else 0.0)
    return tuple(map(float, variances))
