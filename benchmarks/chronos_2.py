"""Chronos-2, a pretrained transformer, as a rival that is fitted to nothing.

It comes with the `bench` extra, and its weights (480 MB) from Hugging Face on first use.

Its forecast is the mean of its quantiles. Its context is chosen on 32 held-out windows, from the
task's, 512 samples and, for one channel, 2,048. So is whether it forecasts the channels jointly.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from benchmarks.records import Task
from kaliko.conventions.errors import KalikoError
from kaliko.conventions.forecaster import Array
from kaliko.forecasting import backtest

MODEL, REVISION = "amazon/chronos-2", "915ec4364a8c2ad819c5cbfaf17fb092943969b0"
LONGER_CONTEXTS = (512, 2048)
MOST_VALUES = 4096  # in a longer context, over all its channels
TUNING_WINDOWS, TEST_WINDOWS = 32, 150
BATCH = 48  # series


class Setting(NamedTuple):
    context: int
    joint: bool  # whether each channel sees the others

    def __str__(self) -> str:
        return f"{self.context} samples" + ("" if self.joint else ", each channel alone")


class Forecast(NamedTuple):
    """Each is (window, lead, channel). The band is that of 90%."""

    mean: Array
    lower: Array
    upper: Array


@cache
def pipeline() -> Any:
    """Load the model from a folder that holds only its settings and its safetensors."""
    try:
        from chronos import Chronos2Pipeline
        from huggingface_hub import snapshot_download
    except ImportError as error:
        raise KalikoError('Chronos-2 needs `pip install ".[bench]"`') from error
    files = ["config.json", "model.safetensors"]
    try:
        folder = snapshot_download(MODEL, revision=REVISION, allow_patterns=files)
    except OSError as error:
        raise KalikoError(f"cannot download {MODEL} from Hugging Face: {error}") from error
    return Chronos2Pipeline.from_pretrained(folder, use_safetensors=True)


def pasts(records: list[Array], origins: np.ndarray, length: int) -> Array:
    """Return the `length` samples before each origin, with NaN before its record began.

    The origins are counted through all the records.
    """
    firsts = np.cumsum([0, *map(len, records)])
    began = firsts[np.searchsorted(firsts, origins, side="right") - 1]
    rows = origins[:, None] + np.arange(-length, 0)
    inside = rows >= began[:, None]
    return np.where(inside[..., None], np.vstack(records)[rows * inside], np.nan)


def windows(task: Task, held_out: bool, length: int) -> tuple[Array, Array]:
    """Return the pasts and the futures of the held-out or the test windows.

    A past reaches back as far as its record does, also into the training data.
    """
    if held_out:
        part, whole, count = task.split()[1], task.seen, TUNING_WINDOWS
    else:
        part, count = task.test, TEST_WINDOWS
        whole = [np.vstack([*task.seen, *part])] if task.continues else part
    starts = backtest.starts(part, task.window, count)
    origins = starts + task.window.context + sum(map(len, whole)) - sum(map(len, part))
    return pasts(whole, origins, length), backtest.cut_at(part, task.window, starts)[1]


def forecast(contexts: Array, horizon: int, joint: bool) -> Forecast:
    """Give the mean of the model's quantiles, since the score is a squared error."""
    model, (count, length, channels) = pipeline(), contexts.shape
    series = contexts.mT.reshape(-1, channels if joint else 1, length).astype(np.float32)
    found = np.stack(model.predict(series, prediction_length=horizon, batch_size=BATCH))
    quantiles = found.reshape(count, channels, -1, horizon).transpose(0, 3, 1, 2)
    levels = model.quantiles
    masses = np.diff([0, *np.convolve(levels, [0.5, 0.5], "valid"), 1])  # nearest to each level
    lower, upper = (quantiles[..., levels.index(level)] for level in (0.05, 0.95))
    return Forecast(quantiles @ masses, lower, upper)


def tune(task: Task) -> Setting:
    """Choose the context on the held-out data, and then whether to forecast jointly."""
    channels = task.seen[0].shape[1]

    @cache
    def error(setting: Setting) -> float:
        contexts, futures = windows(task, held_out=True, length=setting.context)
        mean = forecast(contexts, task.window.horizon, setting.joint).mean
        return float(np.mean((mean - futures) ** 2))

    lengths = [task.window.context, *(n for n in LONGER_CONTEXTS if n * channels <= MOST_VALUES)]
    best = min((Setting(length, joint=True) for length in lengths), key=error)
    return best if channels == 1 else min(best, best._replace(joint=False), key=error)
