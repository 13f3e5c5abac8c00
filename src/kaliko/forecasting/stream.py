"""Forecasting from a live feed."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.forecaster import Array
from kaliko.forecasting.feed import Feed
from kaliko.forecasting.limits import check_sizes
from kaliko.forecasting.prediction import Prediction, with_band
from kaliko.forecasting.predictor import Predictor
from kaliko.logs.names import find_name
from kaliko.logs.sources import as_samples


class Stream:
    """A filter that takes one sample at a time, in constant memory. Made by `Model.stream`."""

    def __init__(self, predictor: Predictor) -> None:
        self._about, self._feed = predictor.about, Feed(predictor)

    @property
    def covariance(self) -> Array:
        """Of the latent state for the open chunk, as (member, latent, latent)."""
        return self._feed.tracker.covariance()

    def update(self, sample: Any) -> None:
        """Take the next sample: a value a channel, in order or by name. NaN or None is missing."""
        channels = self._about.channels
        if isinstance(sample, Mapping | pd.Series):
            sample = [_value_of(name, sample) for name in channels]
        values = np.full(len(channels), math.nan) if sample is None else as_samples(sample)
        if values.size != len(channels):
            raise KalikoError(f"expected a sample of {len(channels)} values, got {values.size}")
        self._feed.update(values.ravel())

    def forecast(self, horizon: int | None = None, *, level: float = 0.9) -> Prediction:
        """The next `horizon` samples, with a band that holds the share `level` of them."""
        check_sizes(horizon=horizon)
        return with_band(*self._feed.outlook(horizon or self._about.window.horizon), level)


def _value_of(channel: str, sample: Mapping[Any, Any] | pd.Series) -> Any:
    names = list(sample.keys())
    if (place := find_name(channel, names)) is None:
        raise KalikoError(f"the sample has no value for {channel!r}; pass NaN if it is missing")
    return sample[names[place]]
