"""A fitted model, in the user's units and with the user's channel names."""

from typing import Any

import numpy as np

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.forecaster import Array
from kaliko.conventions.settings import Window
from kaliko.forecasting import backtest, smoothing
from kaliko.forecasting.about import read_about
from kaliko.forecasting.inputs import future_inputs
from kaliko.forecasting.limits import check_sizes
from kaliko.forecasting.live import Live
from kaliko.forecasting.origin import Origin
from kaliko.forecasting.prediction import Prediction, for_user
from kaliko.forecasting.predictor import Predictor
from kaliko.forecasting.reading import read_record, read_records
from kaliko.forecasting.replay import replay
from kaliko.forecasting.stream import Stream
from kaliko.logs.arrays import as_samples, held
from kaliko.logs.sources import Data
from kaliko.model.latents import decode, encode
from kaliko.model.methods import find_kaliko
from kaliko.model.spectrum import Complex, Spectrum, spectrum_of
from kaliko.training.store import File, loading, name_of, read_model, read_tensors, save_method

EVALUATED_WINDOWS = 10_000
LOOKED_BACK = 100_000  # samples, for the last value of a channel that the context lacks
GAPPY_WINDOWS = 1000  # each of which needs a filter of its own


class Model:
    """Made by `kaliko.fit` or `kaliko.load`.

    Methods take data as `fit` does: arrays with the `columns` in order, or frames that have them by
    name. NaN and gaps in time are missing samples.
    """

    def __init__(self, predictor: Predictor) -> None:
        self._predictor, self._method, self._about = predictor, predictor.method, predictor.about

    @property
    def channels(self) -> tuple[str, ...]:
        """The names of the channels that are forecast, in the order of every result."""
        return self._about.output_names

    @property
    def inputs(self) -> tuple[str, ...]:
        """The names of the signals that may be known ahead."""
        return self._about.inputs

    @property
    def columns(self) -> tuple[str, ...]:
        """The channels and the inputs, in the order of every array of data."""
        return self._about.channels

    @property
    def missing(self) -> tuple[float, ...]:
        """The codes that are taken as missing values."""
        return self._about.missing

    @property
    def angles(self) -> dict[str, tuple[float, float] | None]:
        """The range of each column that is known to wrap; None for those declared not to."""
        return self._about.rotations.angle_option

    @property
    def quaternions(self) -> tuple[tuple[str, ...], ...]:
        """The columns of each quaternion, whose sign does not count."""
        return self._about.rotations.quaternions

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

    @property
    def held_out(self) -> dict[str, float] | None:
        """The standardised MSE in the fit of the `model`, and of the simple forecasts."""
        return None if self._about.held_out is None else dict(self._about.held_out)

    def __repr__(self) -> str:
        shown = ("channels", *["inputs"] * bool(self.inputs), "period", "context", "horizon")
        return f"Model({', '.join(f'{name}={getattr(self, name)!r}' for name in shown)})"

    def forecast(
        self, data: Data, horizon: int | None = None, *, level: float = 0.9, inputs: Any = None
    ) -> Prediction:
        """The samples after the end of one record, with a band that holds the share `level`.

        `inputs` is as much of their future as is known: a table or a mapping with some of their
        names, or an array (step, input). NaN is unknown.
        """
        check_sizes(horizon=horizon)
        horizon = int(horizon or self.horizon)
        record = read_record(data, self._about, last=LOOKED_BACK)
        context = record.values[-self._method.window.context :].copy()
        if np.isnan(context).all():
            raise KalikoError(f"the last {len(context)} samples are all missing")
        known_level = None
        if np.isnan(context).all(axis=0).any():
            last = held(record.values)[-1]
            known_level = np.where(np.isnan(last), self._about.scaling.offset, last)
        known = record.unwinder.ahead(future_inputs(inputs, self._about, horizon, record.time))
        outlook = self._predictor.after_one(context, horizon, known_level, known)
        origin = Origin(self._predictor, context, known, record.unwinder.convention)
        return for_user(outlook, level, origin)

    def evaluate(
        self,
        data: Data,
        horizon: int | None = None,
        *,
        adapt: bool = False,
        memory: int | None = None,
    ) -> dict[str, Any]:
        """Errors over evenly spaced windows, beside those of simple forecasts.

        The inputs are taken as known ahead. With `adapt`, the data is replayed through a stream
        that learns; see `stream`.
        """
        check_sizes(horizon=horizon)
        window = Window(context=self._method.window.context, horizon=int(horizon or self.horizon))
        records = read_records(data, self._about, quiet=adapt)
        most = GAPPY_WINDOWS if backtest.mostly_gappy(records, window) else EVALUATED_WINDOWS
        starts = backtest.starts(records, window, most)
        context, future = backtest.cut_at(records, window, starts)
        known = backtest.inputs_in(future, self._about)
        if adapt or memory is not None:
            source = Live(self._predictor, adapt, memory).source
            outlook = replay(source, records, starts, window, known)
        else:
            outlook = self._predictor.after(context, window.horizon, inputs=known)
        return backtest.compare(context, future, outlook, self._about)

    def smooth(self, data: Data) -> Array:
        """One record (sample, channel) without its noise, and with its gaps filled.

        It is smoothed in windows of the length that training used, blended where they overlap.
        """
        record = read_record(data, self._about)
        smoothed = smoothing.smooth_record(self._predictor, record.values)
        conventions = record.unwinder.conventions(record.measured, record.values)
        return conventions.restore(smoothed)[:, self._about.outputs]

    def stream(self, *, adapt: bool = False, memory: int | None = None) -> Stream:
        """A filter for a live feed: `update` it with each sample, and `forecast` at any time.

        With `adapt` it keeps learning the dynamics, the noise and the band's width, and forgets a
        sample after about `memory` more. By default it tries several memories and follows the best.
        """
        return Stream(self, Live(self._predictor, adapt, memory))

    def spectrum(self, *, member: int | None = None) -> Spectrum:
        """The eigenvalues of K: `.discrete` for one chunk, `.continuous` for one unit of time.

        In a bank of filters each `member` has its own; the default is the most common one.
        """
        return spectrum_of(self._method, self.period or 1.0, member)

    def encode(self, data: Data, *, smooth: bool = True, member: int | None = None) -> Array:
        """The latent means (chunk, latent) along one record, by the smoother or by the filter."""
        record, scaling = read_record(data, self._about).values, self._about.scaling
        scaled = scaling.apply(record, scaling.level(record))
        return encode(self._method, scaled, smooth, member)

    def decode(self, latents: Array, *, member: int | None = None) -> Array:
        """The samples (sample, channel) of latents. A drifting channel gets its training level."""
        scaling = self._about.scaling
        scaled = decode(self._method, as_samples(latents), member)
        return (scaling.restore(scaled) + scaling.offset)[..., self._about.outputs]

    def eigenfunctions(self, data: Data, *, member: int | None = None) -> Complex:
        """The eigenfunctions along one record, as (chunk, mode), in the order of `spectrum`."""
        return self.spectrum(member=member).eigenfunctions(self.encode(data, member=member))

    def save(self, path: File) -> None:
        """To a path, or to a binary file that is open."""
        save_method(path, self._method, self._about.model_dump(mode="json"))


def load(path: File) -> Model:
    """Read a model that `Model.save`, `kaliko fit` or the pipeline wrote. No code in it is run."""
    method, stored = read_model(path, find_kaliko)
    return Model(Predictor(method, read_about(method, stored, name_of(path))))


def holds_stream(path: File) -> bool:
    return "stream" in read_tensors(path)[1]


def resume(path: File) -> Stream:
    """The stream that `Stream.save` wrote, ready for its next sample."""
    tensors, header = read_tensors(path)
    if "stream" not in header:
        raise KalikoError(f"{name_of(path)} holds a model and no stream; open it with kaliko.load")
    with loading(path):
        live = Live.unpacked(header["stream"], tensors)
    return Stream(Model(live.predictor()), live)
