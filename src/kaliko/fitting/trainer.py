"""The steps of a fit: identify, descend if asked, score on held-out data, and calibrate."""

import copy
from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple, cast

import numpy as np

from kaliko.conventions.forecaster import Array
from kaliko.conventions.settings import Window
from kaliko.fitting import sizes
from kaliko.fitting.bands import calibrated
from kaliko.fitting.identification import Identification
from kaliko.fitting.noise import white_noise
from kaliko.fitting.samples import Samples
from kaliko.forecasting.about import About
from kaliko.forecasting.predictor import Predictor
from kaliko.forecasting.scaling import Scaling
from kaliko.forecasting.smoothing import smooth_record
from kaliko.forecasting.swell import Swell
from kaliko.logs.notes import listing, note
from kaliko.model.autoregression import Products
from kaliko.model.methods import Kaliko
from kaliko.model.network import KalmanKoopman
from kaliko.training.gaps import interpolate
from kaliko.training.loop import DivergedError, TrainingSettings, descend
from kaliko.training.windows import Windows

BATCH = 32
FEW_GAPS = 0.005  # share of the values; straight lines will do for so few
REFILLS = 2
WANDERING = 0.5  # of a channel's spread; a level that moves by more may be better left free
CLEARLY = 0.95  # of the error, which that must then leave


class Split(NamedTuple):
    records: Sequence[Array]
    seen: Sequence[Array]
    held_out: Sequence[Array]
    length: int  # that a training window needs


class Trainer:
    def __init__(self, split: Split, about: About, seed: int, progress: bool) -> None:
        self.split, self.about, self.seed, self.progress = split, about, seed, progress
        asked = about.window
        self.scored = Window(
            context=asked.context, horizon=min(asked.horizon, split.length - asked.context)
        )
        self.missing = float(np.isnan(np.concatenate(split.records)).mean())

    def plus(self, steps: int) -> Predictor:
        """With no gradient steps to check, the held-out data joins the fit once it is scored."""
        found, filler = self._identify(), None
        method = found.size_up()
        for _ in range(REFILLS if self.missing > FEW_GAPS else 0):
            found = self._identification(filler := method)
            method = found.size_up()
        if steps:
            return self._scored(self._descend(method, steps, started=True), found)
        scored = self._scored(method, found)
        if not self._can_join():
            return scored
        whole = self._samples(self.split.records, filler)
        products = whole.products(found.order)
        method = found.method(whole, products)
        return Predictor(method, self._completed(scored.about, method, found, products))

    def _can_join(self) -> bool:
        """Not if a channel hardly starts before the held-out data: nothing was chosen for it."""
        parts = (self.split.seen, self.split.held_out)
        seen, held_out = (np.isfinite(np.concatenate(part)).sum(0) for part in parts)
        late = (seen < held_out) & (held_out < seen.max()) & self.about.scaling.active
        if names := list(compress(self.about.channels, late)):
            note(f"too little is learned of {listing(names)}, whose values nearly all come last")
        return not names

    def published(self, steps: int | None) -> Predictor:
        found = self._identify()
        settings = sizes.published_settings(self.about.window, found.channels)
        window = sizes.training_window(self.about.window, settings.chunk)
        steps = sizes.published_steps(settings, window) if steps is None else steps
        method = Kaliko(settings, window, found.channels)
        return self._scored(self._descend(method, steps, started=False), found)

    def _identify(self) -> Identification:
        """If a channel wanders without plainly drifting, try letting every zero move."""
        fixed, found = self.about, self._identification()
        scaling, std = fixed.scaling, np.array(fixed.std)
        wanders = (scaling.wander > WANDERING * std) & scaling.active
        if (wanders & ~np.array(scaling.drifting)).any():
            free = Scaling.of(self.split.records, fixed.channels, self.split.length, drift=True)
            self.about, error = fixed.model_copy(update={"scaling": free}), self._error(found)
            if self._error(freed := self._identification()) < CLEARLY * error:
                found = freed
            else:
                self.about = fixed
        self.about = self.about.model_copy(update={"noise": white_noise(found.seen.measured())})
        return found

    def _identification(self, filler: KalmanKoopman | None = None) -> Identification:
        seen, held_out = self._samples(self.split.seen, filler), self._samples(self.split.held_out)
        outputs = self.about.outputs[self.about.scaling.active]
        return Identification(seen, held_out, self.scored, outputs)

    def _error(self, found: Identification) -> float:
        """The standardised MSE of its autoregression."""
        scaling = found.seen.scaling
        units = np.array(scaling.scale)[scaling.active] / np.array(self.about.std)[scaling.active]
        return float((found.choice.errors * units**2)[found.outputs].mean())

    def _samples(self, records: Sequence[Array], filler: KalmanKoopman | None = None) -> Samples:
        """Gaps are filled by a model's smoother if there is one yet, and else by straight lines."""
        offset = np.array(self.about.scaling.offset)
        if filler is None:
            filled = [interpolate((record - offset)[None])[0] + offset for record in records]
        else:
            predictor = Predictor(filler, self.about)
            filled = [np.where(np.isnan(r), smooth_record(predictor, r), r) for r in records]
        return Samples(self.about.scaling, records, filled)

    def _descend(self, method: KalmanKoopman, steps: int, started: bool) -> KalmanKoopman:
        data, held_out = (
            Windows(self.about.scaling.for_training(part, self.split.length), method.window.length)
            for part in (self.split.seen, self.split.held_out)
        )
        budget = TrainingSettings(
            steps=steps,
            batch_size=BATCH,
            clip=1.0,
            validate_every=max(1, steps // 10),
            validation_windows=500 if self.missing else 3000,
            device="cpu",
        )

        def run(method: KalmanKoopman) -> KalmanKoopman:
            method.requires_grad_()
            show = self.progress and steps > 0
            trained = descend(method, data, held_out, budget, self.seed, None, show, started)
            return cast(KalmanKoopman, trained.method)

        try:
            return run(copy.deepcopy(method))
        except DivergedError:
            note("training diverged: starting again with smaller steps")
            gentler = {"learning_rate": method.settings.learning_rate / 10}
            method.settings = method.settings.model_copy(update=gentler)
            return run(method)

    def _scored(self, method: KalmanKoopman, found: Identification) -> Predictor:
        about = self._completed(self.about, method, found, found.products)
        seen, held_out = self.split.seen, self.split.held_out
        return Predictor(method, calibrated(Predictor(method, about), seen, held_out, self.scored))

    @staticmethod
    def _completed(
        about: About, method: KalmanKoopman, found: Identification, products: Products
    ) -> About:
        """With the linear baseline; and with the swell, where no bank follows that already."""
        single = method.settings.subspace_start and method.settings.members == 1
        baseline = found.baseline(products)
        linear = tuple(map(tuple, baseline.affine.tolist()))
        swell = Swell.of(baseline, found.moments(products)) if single else None
        return about.model_copy(update={"linear": linear, "swell": swell})
