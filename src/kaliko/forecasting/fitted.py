"""A fitted model, in the user's units and with the user's channel names."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.forecaster import Array
from kaliko.conventions.settings import Window
from kaliko.forecasting import backtest, smoothing
from kaliko.forecasting.about import read_about
from kaliko.forecasting.cautions import note_oddities
from kaliko.forecasting.limits import check_sizes
from kaliko.forecasting.prediction import Prediction, with_band
from kaliko.forecasting.predictor import Predictor
from kaliko.forecasting.stream import Stream
from kaliko.logs.columns import has_column
from kaliko.logs.sources import Data, as_recording
from kaliko.model.latents import decode, encode
from kaliko.model.methods import find_kaliko
from kaliko.model.spectrum import Complex, Spectrum, spectrum_of
from kaliko.training.store import read_model, save_method

EVALUATED_WINDOWS = 10_000


class Model:
    """Made by `kaliko.fit` or `kaliko.load`.

    Methods take data as `fit` does: arrays with the channels in order, or frames that have them by
    name. NaN and gaps in time are missing samples.
    """

    def __init__(self, predictor: Predictor) -> None:
        self._predictor, self._method, self._about = predictor, predictor.method, predictor.about

    @property
    def channels(self) -> tuple[str, ...]:
        """The names of the channels, in the order of every array."""
        return self._about.channels

    @property
    def period(self) -> float | None:
        """The time between samples, if it is known."""
        return self._about.period

    @property
    def context(self) -> int:
        """How many of the latest samples a forecast may use. It uses the whole chunks in them."""
        return self._about.window.context

    @property
    def horizon(self) -> int:
        """How many samples are forecast by default."""
        return self._about.window.horizon

    @property
    def chunk(self) -> int:
        """How many samples one step of the latent dynamics advances."""
        return self._method.settings.chunk

    @property
    def members(self) -> int:
        """How many filters the bank has."""
        return self._method.settings.members

    @property
    def time_column(self) -> str | None:
        """The name of that column in the training data, if it had one."""
        return self._about.time

    @property
    def group_column(self) -> str | None:
        """The name of that column in the training data, if it had one."""
        return self._about.group

    def __repr__(self) -> str:
        shown = ("channels", "period", "context", "horizon")
        return f"Model({', '.join(f'{name}={getattr(self, name)!r}' for name in shown)})"

    def forecast(self, data: Data, horizon: int | None = None, *, level: float = 0.9) -> Prediction:
        """The samples after the end of one record, with a band that holds the share `level`."""
        check_sizes(horizon=horizon)
        record = self._record(data)
        context = record[-self._method.window.context :]
        if np.isnan(context).all():
            raise KalikoError(f"the last {len(context)} samples are all missing")
        known = None
        if np.isnan(context).all(axis=0).any():
            last = pd.DataFrame(record).ffill().to_numpy()[-1]
            known = np.where(np.isnan(last), self._about.scaling.offset, last)
        mean, std = self._predictor.after(context[None], horizon or self.horizon, known)
        return with_band(mean[0], std[0], level)

    def evaluate(self, data: Data, horizon: int | None = None) -> dict[str, Any]:
        """Errors over evenly spaced windows, beside those of the mean and of the last value."""
        check_sizes(horizon=horizon)
        window = Window(context=self._method.window.context, horizon=horizon or self.horizon)
        context, future = backtest.cut(self._records(data), window, EVALUATED_WINDOWS)
        prediction = with_band(*self._predictor.after(context, window.horizon), level=0.9)
        mean, std = np.array(self._about.scaling.offset), np.array(self._about.std)
        return backtest.compare(context, future, prediction, mean, std)

    def smooth(self, data: Data) -> Array:
        """One record (sample, channel) without its noise, and with its gaps filled.

        It is smoothed in windows of the length that training used, blended where they overlap.
        """
        record, method, scaling = self._record(data), self._method, self._about.scaling
        length = min(method.window.length, len(record))
        starts = np.unique([*range(0, len(record) - length, -(-length // 2)), len(record) - length])
        places = starts[:, None] + np.arange(length)
        bridged = pd.DataFrame(record).interpolate(limit_direction="both").to_numpy()
        taper = np.hanning(length + 2)[1:-1, None]
        total, weight = np.zeros_like(record), np.zeros((len(record), 1))
        for batch in self._predictor.batches(places, 0):
            level = scaling.level(bridged[batch])
            windows = torch.from_numpy(self._predictor.normalised(record[batch], level))
            samples = smoothing.smooth(method, windows, self._about.noise)
            np.add.at(total, batch, taper * (scaling.restore(samples) + level))
            np.add.at(weight, batch, taper)
        return np.where(scaling.active | np.isnan(bridged), total / weight, bridged)

    def stream(self) -> Stream:
        """A filter for a live feed: `update` it with each sample, and `forecast` at any time."""
        return Stream(self._predictor)

    def spectrum(self, *, member: int | None = None) -> Spectrum:
        """The eigenvalues of K: `.discrete` for one chunk, `.continuous` for one unit of time.

        In a bank of filters each `member` has its own; the default is the most common one.
        """
        return spectrum_of(self._method, self.period or 1.0, member)

    def encode(self, data: Data, *, smooth: bool = True, member: int | None = None) -> Array:
        """The latent means (chunk, latent) along one record, by the smoother or by the filter."""
        record, scaling = self._record(data), self._about.scaling
        scaled = scaling.apply(record, scaling.level(record))
        return encode(self._method, scaled, smooth, member)

    def decode(self, latents: Array, *, member: int | None = None) -> Array:
        """The samples (sample, channel) of latents. A drifting channel gets its training level."""
        scaling = self._about.scaling
        return scaling.restore(decode(self._method, latents, member)) + scaling.offset

    def eigenfunctions(self, data: Data, *, member: int | None = None) -> Complex:
        """The eigenfunctions along one record, as (chunk, mode), in the order of `spectrum`."""
        return self.spectrum(member=member).eigenfunctions(self.encode(data, member=member))

    def save(self, path: str | PathLike[str]) -> None:
        save_method(Path(path).expanduser(), self._method, self._about.model_dump(mode="json"))

    def _records(self, data: Data) -> list[Array]:
        def column(name: str | None) -> str | None:
            frame = data[0] if isinstance(data, list | tuple) and data else data
            there = name and isinstance(frame, pd.DataFrame) and has_column(frame, name)
            return name if there else None

        time, group = column(self.time_column), column(self.group_column)
        records = as_recording(data, self.channels, time, group, self.period).records
        if len(records[-1]) >= self.context:
            note_oddities(records[-1][-self.context :], self.channels, self._about.scaling)
        return records

    def _record(self, data: Data) -> Array:
        records = self._records(data)
        if len(records) > 1:
            raise KalikoError(f"expected one record, got {len(records)}; pass them one at a time")
        return records[0]


def load(path: str | PathLike[str]) -> Model:
    """Read a model that `Model.save`, `kaliko fit` or the pipeline wrote. No code in it is run."""
    method, stored = read_model(Path(path).expanduser(), find_kaliko)
    return Model(Predictor(method, read_about(method, stored, str(path))))
