"""`kaliko.fit`, from the user's data to a `Model`."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from numbers import Integral
from typing import Literal, cast

import numpy as np
import torch
from tqdm import tqdm

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.forecaster import Array
from kaliko.conventions.settings import Window
from kaliko.fitting import sizes
from kaliko.fitting.cautions import note_oddities
from kaliko.fitting.hold_out import hold_out, split_at_pauses
from kaliko.fitting.noise import white_noise
from kaliko.forecasting import backtest
from kaliko.forecasting.about import About
from kaliko.forecasting.fitted import Model
from kaliko.forecasting.limits import check_length, check_sizes
from kaliko.forecasting.predictor import Predictor
from kaliko.forecasting.scaling import Scaling
from kaliko.logs.notes import note
from kaliko.logs.sources import Data, as_recording
from kaliko.model.methods import find_kaliko
from kaliko.model.network import KalmanKoopman
from kaliko.model.settings import ModelSettings
from kaliko.training.calibration import band_factors
from kaliko.training.loop import DivergedError, Trained, TrainingSettings, train

BATCH = 32


def fit(
    data: Data,
    *,
    context: int | None = None,
    horizon: int | None = None,
    columns: Sequence[str] | None = None,
    time: str | None = None,
    group: str | None = None,
    period: float | None = None,
    drift: bool = False,
    method: Literal["kaliko_plus", "kaliko"] = "kaliko_plus",
    steps: int | None = None,
    seed: int = 0,
    progress: bool = True,
) -> Model:
    """Learn to forecast evenly sampled data. The last 15% of it is held out for validation.

    Args:
        data: an array (sample, channel), a data frame, or a list of them of any lengths. NaN and
            gaps in time are missing samples.
        context: how many past samples a forecast uses. By default, a few typical periods.
        horizon: how many samples ahead to train for. By default, a quarter of the context.
        columns: the channels of a frame, or names for those of an array. By default, all numbers.
        time: a frame's time column. By default, the one that is evident from its name or type.
        group: a frame's column whose value tells separate records apart.
        period: the time between samples, where there is no time column.
        drift: let every channel's zero move, as from one day or sensor to the next. By default,
            only a channel that drifts within `data` may.
        method: "kaliko" is the method as published.
        steps: of gradient descent. By default, as many as take a minute or two.
        seed: the same data and seed give the same model.
        progress: show progress on standard error.
    """
    kind = find_kaliko(method)
    for name, value in (("steps", steps or 0), ("seed", seed)):
        if not isinstance(value, Integral) or not 0 <= value < 2**63:
            raise KalikoError(f"{name} must be a whole number, zero or more, got {value!r}")
    check_sizes(context=context, horizon=horizon)
    if columns is not None:
        columns = [columns] if isinstance(columns, str) else [str(name) for name in columns]
    recording = as_recording(data, columns, time, group, period)
    channels = recording.channels
    check_sizes(len(channels), context)
    records = split_at_pauses(recording.records, pause=context or sizes.USUAL_CONTEXTS[0])
    total = sum(map(len, records))
    check_length(total)
    context = int(context or sizes.default_context(records, horizon))
    asked = sizes.asked_window(context, horizon)

    length = sizes.least_record(asked)
    seen, held_out = hold_out(records, context, length)
    scaling = Scaling.of(records, channels, length, drift)
    note_oddities(records, channels, length)
    fitting, checking = (scaling.for_training(part, length) for part in (seen, held_out))

    def run(settings: ModelSettings, steps: int) -> Trained:
        budget = TrainingSettings(
            steps=steps,
            batch_size=BATCH,
            clip=1.0,
            validate_every=max(1, steps // 10),
            validation_windows=len(before) if steps else 1,
            device="cpu",
        )
        window, show = sizes.training_window(asked, settings.chunk), progress and steps > 0
        return train(kind, settings, window, fitting, checking, budget, int(seed), None, show)

    def start_error(settings: ModelSettings) -> float:
        bar.update()
        try:
            start = run(settings, 0).method
        except (KalikoError, torch.linalg.LinAlgError):  # such as a bank too large for the data
            return math.inf
        mean = start.forecast(before[:, -start.window.context :], after.shape[1]).mean
        return float(np.nanmean((mean - after) ** 2))

    active = int(scaling.active.sum())
    gaps = any(np.isnan(record).any() for record in fitting)
    compared = Window(context=context, horizon=min(asked.horizon, length - context))
    before, after = backtest.cut(checking, compared, most=500 if gaps else 3000)
    with _private_torch():
        if method == "kaliko":
            settings = sizes.published_settings(asked, active)
        else:
            with tqdm(desc="choosing sizes", unit=" tried", disable=not progress) as bar:
                settings = sizes.plus_settings(asked, active, total, start_error)
        if steps is None:
            window = sizes.training_window(asked, settings.chunk)
            steps = sizes.default_steps(settings, window, BATCH, gaps)
        try:
            trained = run(settings, int(steps))
        except DivergedError:
            note("training diverged: starting again with smaller steps")
            gentler = {"learning_rate": settings.learning_rate / 10}
            trained = run(settings.model_copy(update=gentler), int(steps))
        fitted = cast(KalmanKoopman, trained.method)

        about = About(
            channels=channels,
            period=recording.period,
            time=recording.time,
            group=recording.group,
            window=asked,
            scaling=scaling,
            std=tuple(np.nanstd(np.concatenate(records), axis=0) * scaling.active),
            noise=white_noise(fitting),
            calibration=(1.0,) * len(channels),
        )
        factors = _calibration(Predictor(fitted, about), held_out)
    return Model(Predictor(fitted, about.model_copy(update={"calibration": factors})))


def _calibration(predictor: Predictor, held_out: Sequence[Array]) -> tuple[float, ...]:
    """For each channel, the factor that makes the 90% band hold 90% of the held-out samples."""
    window = predictor.method.window
    context, future = backtest.cut(held_out, window, most=2000)
    mean, std = predictor.after(context, window.horizon)
    return band_factors(future - mean, std)


@contextmanager
def _private_torch() -> Iterator[None]:
    """One thread, which is fastest on small matrices; the caller's settings and seed survive."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with torch.random.fork_rng(devices=[]), torch.enable_grad():
            yield
    finally:
        torch.set_num_threads(threads)
