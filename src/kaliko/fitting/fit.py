"""`kaliko.fit`, from the user's data to a `Model`."""

import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from kaliko.conventions.durations import Length, in_samples
from kaliko.conventions.errors import KalikoError
from kaliko.conventions.threads import one_thread
from kaliko.decimated.engine import in_blocks
from kaliko.fitting import sizes
from kaliko.fitting.calibrating import COSTLY_WINDOWS, LEAST_FACTOR, WINDOWS, calibrated
from kaliko.fitting.cautions import note_oddities, report
from kaliko.fitting.closed_form import ClosedForm
from kaliko.fitting.decimating import at_own_rate, at_working_rate
from kaliko.fitting.hold_out import HoldOut, hold_out, split_at_pauses
from kaliko.fitting.lifting import Lifting
from kaliko.fitting.options import DeviceName, LossName, MethodName, NetworkOptions, checked_method
from kaliko.fitting.working_rate import decimation_for
from kaliko.forecasting.faults import Tolerances, without_outages, without_spikes
from kaliko.forecasting.metadata import Metadata
from kaliko.forecasting.model import Model
from kaliko.forecasting.predictor import Predictor
from kaliko.forecasting.scaling import Scaling
from kaliko.forecasting.size_limits import check_decimation, check_length, check_seed, check_sizes
from kaliko.logs.arrays import as_codes
from kaliko.logs.channels import (
    AngleOption,
    Unwrapper,
    ValueOptions,
    find_rotations,
    note_rotations,
)
from kaliko.logs.names import as_names, place_of, with_inputs
from kaliko.logs.sources import Data, as_recording

if TYPE_CHECKING:
    from kaliko.nn import KALIKO


def fit(
    data: Data,
    *,
    context: Length | None = None,
    horizon: Length | None = None,
    columns: Sequence[str] | None = None,
    time: str | None = None,
    group: str | None = None,
    period: float | None = None,
    decimation: int | None = None,
    inputs: Sequence[str] | None = None,
    missing: Sequence[float] | float = (),
    angles: AngleOption = None,
    quaternions: Sequence[Sequence[str]] | None = None,
    drift: bool = False,
    method: "MethodName | KALIKO" = "auto",
    steps: int | None = None,
    loss: LossName | None = None,
    n_delays: int | None = None,
    chunk: int | None = None,
    latent: int | None = None,
    decoder_width: int | None = None,
    learning_rate: float | None = None,
    device: DeviceName | None = None,
    seed: int = 0,
    progress: bool = True,
) -> Model:
    """Learn to forecast evenly sampled data. The last 15% of it is held out for validation.

    Args:
        data: a log's path, an array (sample, channel), a data frame, or a list of them of any
            lengths. NaN and gaps in time are missing samples.
        context: the past that a forecast uses, in samples or as a duration such as "30s". By
            default, a few typical periods of the motion.
        horizon: how far ahead to train for, in the same way. By default, a quarter of the context.
        columns: the channels of a frame, or names for those of an array. By default, all numbers.
        time: a frame's time column. By default, the one that is evident from its name or type.
        group: a frame's column whose value tells separate records apart.
        period: the time between samples, where there is no time column.
        decimation: the model works on the means of so many samples, yet takes and forecasts every
            sample. By default, the motion's spectrum decides; 1 keeps the log's own rate.
        inputs: the columns that may be known ahead. They are not forecast.
        missing: codes that stand for a missing value, here and in all later data.
        angles: `{name: (0, 360)}` makes a channel an angle with that range, and `{name: None}`
            says that it is none. False says so of all. By default, the data shows which wrap.
        quaternions: the names of each one's components. By default, the data shows them.
        drift: let every channel's zero move, as from one day or sensor to the next. By default,
            only a channel that drifts within `data` may.
        method: with "auto" the model is linear, or lifted if that is clearly better on held-out
            data. "linear" and "lifted" force the choice, and "kaliko" is the paper's model. Of a
            `kaliko.nn.KALIKO`, a copy is trained. "kaliko_plus" is an older spelling of "auto".
        steps: of gradient descent. By default none for "auto", which has a closed form, and as
            many as take about two minutes for the paper's model.
        loss: for the paper's model, "published" (the default) or "forecast".
        n_delays, chunk, latent, decoder_width: its sizes, as `kaliko.nn.KALIKO` takes them.
        learning_rate: the highest rate of the gradient steps.
        device: where they run, "cpu" (the default) or "cuda". Forecasts are made on the CPU.
        seed: the same data and seed give the same model.
        progress: show progress, and the held-out errors, on standard error.

    Returns:
        The `Model`.

    Example:
        >>> model = kaliko.fit("log.csv", horizon=25, progress=False)
    """
    options = NetworkOptions(loss, n_delays, chunk, latent, decoder_width, learning_rate, device)
    name = checked_method(method, steps, options)
    check_seed(seed)
    check_decimation(decimation)
    has_closed_form = not (steps or name in ("kaliko", "module"))
    if (decimation or 1) > 1 and not has_closed_form:
        raise KalikoError("only a linear or a lifted model without steps can be decimated")
    columns, inputs, missing = as_names(columns), as_names(inputs) or [], as_codes(missing)
    value_options = ValueOptions(missing, angles, quaternions)
    recording = as_recording(data, with_inputs(columns, inputs), time, group, period, value_options)
    channels = recording.channels
    known_ahead = tuple(dict.fromkeys(channels[place_of(each, channels)] for each in inputs))
    seconds = recording.sample_seconds
    context = None if context is None else in_samples(context, seconds, "the context")
    horizon = None if horizon is None else in_samples(horizon, seconds, "the horizon")
    check_sizes(len(channels), horizon=horizon)
    measured = without_outages(recording.records, channels, known_ahead)
    rotations, turning = find_rotations(measured, channels, angles, quaternions)
    note_rotations(rotations, channels, turning)
    continuous = list(map(Unwrapper(channels, rotations, None).take, measured))
    continuous = without_spikes(continuous, channels, known_ahead)
    if decimation is None and has_closed_form:
        is_input = np.isin(channels, known_ahead)
        decimation = decimation_for(continuous, is_input, seconds, context, horizon)
    size = int(decimation or 1)
    check_sizes(len(channels), context, decimation=size)
    records = split_at_pauses(continuous, pause=context or size * sizes.USUAL_CONTEXTS[0])
    check_length(sum(map(len, records)), size)
    asked = sizes.window_for(records, context, horizon, size)

    length = size * sizes.least_record(in_blocks(asked, size))
    seen, held_out = hold_out(records, asked.context, length)
    everything = records
    records = [record for record in everything if len(record) >= length]
    split = HoldOut(records, seen, held_out, length)
    scaling = Scaling.of(records, channels, length, turning | bool(drift))
    note_oddities(everything, channels, length)
    metadata = Metadata(
        channels=channels,
        period=recording.period,
        time=recording.time,
        group=recording.group,
        window=asked,
        scaling=scaling,
        std=tuple(np.nanstd(np.concatenate(records), axis=0) * scaling.active),
        noise=(),
        inputs=known_ahead,
        missing=missing,
        rotations=rotations,
        senses=dict(recording.senses),
        decimation=size,
    )
    if not (metadata.outputs & scaling.active).any():
        raise KalikoError(
            "every channel is an input or is constant, so there is nothing to forecast"
        )
    tolerances = Tolerances.of([record[:, scaling.active] for record in records], metadata.is_input)
    metadata = metadata.model_copy(update={"tolerances": tolerances})
    with one_thread():
        if size > 1:
            working = _in_closed_form(*at_working_rate(split, metadata), name, int(seed), progress)
            predictor = at_own_rate(working, records, metadata)
        elif has_closed_form:
            predictor = _in_closed_form(split, metadata, name, int(seed), progress)
        else:
            from kaliko.fitting.descent import descended  # only this needs torch

            linear = ClosedForm(split, metadata, int(seed))
            start: Any = linear.engine() if name == "auto" else None if name == "kaliko" else method
            setup = (split, linear.metadata, options, steps and int(steps), int(seed), progress)
            engine = descended(start, *setup)
            with one_thread():  # torch has only now been loaded
                least, count = (LEAST_FACTOR, WINDOWS) if name == "auto" else (0, COSTLY_WINDOWS)
                predictor = calibrated(engine, linear.metadata, split, least, count)
    report(predictor.engine.name, predictor.metadata, progress)
    return Model(predictor)


def _in_closed_form(
    split: HoldOut, metadata: Metadata, method: str, seed: int, progress: bool
) -> Predictor:
    """Fit the linear engine, and the lifted one if it is asked for or looks promising."""
    linear = ClosedForm(split, metadata, seed)
    predictor = linear.refitted(calibrated(linear.engine(), linear.metadata, split, LEAST_FACTOR))
    if method == "linear":
        return predictor
    lifting = Lifting(split, predictor, metadata.scaling, seed)
    if method == "lifted" or lifting.is_promising():
        if progress:
            print("trying lifted models, which takes a few seconds", file=sys.stderr)
        return lifting.predictor(is_forced=method == "lifted") or predictor
    return predictor
