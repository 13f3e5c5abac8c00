"""Deciding whether a nonlinear model is worth having, and fitting it.

A first look compares two small lifts with a linear map of the same state. Unless one of them lowers
the held-out error by a tenth, the fit ends with the linear model. After the search, the lifted
model is chosen if its held-out MSE is at most 0.8 times the linear model's, and at most 3 times on
the end of the data, which may be at rest.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.forecaster import Array
from kaliko.conventions.notes import note
from kaliko.fitting.calibrating import calibrated
from kaliko.fitting.hold_out import HoldOut
from kaliko.forecasting import backtest
from kaliko.forecasting.calibration import as_table
from kaliko.forecasting.metadata import Metadata
from kaliko.forecasting.predictor import Predictor
from kaliko.forecasting.scaling import Scaling
from kaliko.lifted.engine import LiftedEngine
from kaliko.lifted.estimation import estimated
from kaliko.lifted.koopman import Koopman
from kaliko.lifted.regression import Layout
from kaliko.lifted.search import LAGS, Search
from kaliko.lifted.series import Series

CLEARLY = 0.8  # of the linear model's error, which a lifted one must stay under
HOPELESS = 1.5  # times that error; the search ends if its first few maps have more
FAR_WORSE = 3.0  # times that error on the end of the data, where a lifted model must stay under it
PROMISING = 0.9  # `Search.first_look` must stay under this for a search to begin
WIDEST_STATE = 96
FITTED_ROWS = 20_000
CALIBRATED_STEPS = 12_000  # of all the held-out forecasts together
LAST_WINDOWS = 40


class Lifting:
    """It searches for lifted maps on the same data as a `linear` model, which they must beat."""

    def __init__(self, split: HoldOut, linear: Predictor, scaling: Scaling, seed: int) -> None:
        self.split, self.linear, self.scaling, self.seed = split, linear, scaling, seed
        self.window = split.scored(linear.metadata.window)
        filled = [
            linear.smooth(record, only_gaps=True) if np.isnan(record).any() else record
            for record in split.records
        ]
        self.filled = np.concatenate(filled)
        self.scaled = [scaling.apply(record) for record in filled]
        most = min(LAGS[-1], 2 * self.window.context // 3, WIDEST_STATE // len(scaling.units))
        layout = Layout(linear.metadata.is_input, scaling.is_drifting, max(most, 2))
        measured = np.isfinite(np.concatenate(split.records)[:, scaling.active]).all(1)
        self.series = Series(self.scaled, measured, layout, self.window, seed)
        self.search = Search(self.series)

    def is_promising(self) -> bool:
        return self._has_windows and self.search.first_look() < PROMISING

    @property
    def _has_windows(self) -> bool:
        """Whether the first fold, which calibrates the band, holds a whole window."""
        return 0 in self.search.origins

    def predictor(self, is_forced: bool) -> Predictor | None:
        """Return the lifted predictor if it is clearly better, or if it `is_forced`."""
        series, search, window = self.series, self.search, self.window
        if not self._has_windows:
            raise KalikoError(
                "too little data for a lifted model; shorten the context or the horizon"
            )
        origins = np.concatenate([*search.origins.values()])
        windows = self.filled[origins[:, None] + np.arange(-window.context, series.horizon)]
        linear = np.inf if is_forced else self._error(self.linear, windows)
        linear *= search.optimism(series.layout.lags)
        choices = search.best(enough=HOPELESS * float(linear))
        if not choices or choices[0].error > CLEARLY * linear:
            return None
        koopman = Koopman.of(self.scaled, np.random.default_rng(self.seed))
        is_held = series.fold == 0
        dynamics = estimated(series, choices, is_held, FITTED_ROWS // 2)
        split = self.split._replace(seen=self._records(~is_held), held_out=self._records(is_held))
        count = max(CALIBRATED_STEPS // window.horizon, 30)
        engine = LiftedEngine(dynamics, koopman, window)
        scored = calibrated(engine, self._metadata(), split, count=count)
        # The final maps are fitted to all the data, and keep the noise of the held-out samples.
        whole = estimated(series, choices, np.zeros_like(is_held), FITTED_ROWS)
        engine = LiftedEngine(whole._replace(noise=dynamics.noise), koopman, window)
        lifted = replace(scored, engine=engine)
        return lifted if is_forced or self._suits_the_end(lifted) else None

    def _suits_the_end(self, lifted: Predictor) -> bool:
        """Compare the two models on the end of the data, for which the linear one was chosen.

        The folds' MSE is that of their largest motion, and hides a model that is poor at rest.
        """
        windows = np.hstack(backtest.cut(self.split.held_out, self.window, LAST_WINDOWS))
        error, linear = (self._error(each, windows) for each in (lifted, self.linear))
        if error <= FAR_WORSE * linear:
            return True
        note(
            "a lifted model forecasts the earlier data better than the linear one, but the end of "
            'the data far worse, so it is not kept; the method "lifted" would keep it'
        )
        return False

    def _error(self, predictor: Predictor, windows: Array) -> float:
        """Return the outputs' MSE after each window's context, in the lifted model's units."""
        metadata = predictor.metadata
        context, future = np.split(windows, [self.window.context], axis=1)
        plain = predictor.recalibrated(uses_trials=False)  # only the mean is needed
        forecast = plain.after(context, future.shape[1], backtest.inputs_in(future, metadata)).mean
        errors = self.scaling.apply(future, forecast)[..., ~metadata.is_input]
        return float(np.nanmean(errors**2))

    def _records(self, chosen: np.ndarray) -> Sequence[Array]:
        """Cut out the chosen stretches, each with a context in front of it."""
        joined, age = np.concatenate(self.split.records), self.series.age
        starts = np.flatnonzero(np.diff(chosen, prepend=False) | (age == 0))
        parts = (
            joined[first - min(self.window.context, age[first]) : stop]
            for first, stop in pairwise([*starts, len(age)])
            if chosen[first]
        )
        return [part for part in parts if len(part) >= self.window.length]

    def _metadata(self) -> Metadata:
        """Return the linear model's metadata, with its noise and baseline in the lifted units."""
        known = self.linear.metadata
        ratio = known.scaling.units / self.scaling.units
        affine = np.array(known.linear) * ratio
        affine[:-1] /= np.resize(ratio, len(affine) - 1)[:, None]
        noise = tuple(known.noise * ratio**2)
        changes = {"scaling": self.scaling, "noise": noise, "linear": as_table(affine)}
        return known.model_copy(update=changes)
