"""A fitted model, in the user's units and with the user's channel names."""

from typing import TYPE_CHECKING, Any

import numpy as np

from kaliko.conventions.durations import Length, in_samples
from kaliko.conventions.errors import KalikoError
from kaliko.conventions.forecaster import Array
from kaliko.conventions.model_files import File, write_arrays
from kaliko.conventions.notes import note
from kaliko.conventions.settings import Window
from kaliko.decimated.engine import DecimatedLatents
from kaliko.forecasting import backtest
from kaliko.forecasting.criteria import Criteria
from kaliko.forecasting.faults import without_outages, without_spikes
from kaliko.forecasting.feed import Feed
from kaliko.forecasting.inputs import future_inputs
from kaliko.forecasting.prediction import Prediction, Provenance
from kaliko.forecasting.predictor import Predictor, unseen_at_end
from kaliko.forecasting.replay import Replay
from kaliko.forecasting.rule import Rule
from kaliko.forecasting.state_space import StateSpace, state_space_of
from kaliko.forecasting.tracker import Estimate
from kaliko.linear.engine import LinearLatents
from kaliko.logs.arrays import as_samples, held
from kaliko.logs.channels import FixedAxes, Senses, Unwrapper
from kaliko.logs.recording import Recording
from kaliko.logs.sources import Data, as_recording
from kaliko.numerics.spectrum import Complex, Spectrum, spectrum_of

if TYPE_CHECKING:
    from kaliko.forecasting.stream import Stream

LOOKED_BACK = 100_000  # samples, for the last value of a channel that the context lacks


class Model:
    """A forecaster of some channels, made by `kaliko.fit` or `kaliko.load`.

    Its methods take data as `fit` does: a log's path, an array with the `columns` in order, or a
    table that has them by name. NaN and gaps in time are missing samples.

    Example:
        >>> model = kaliko.fit(log, progress=False)
        >>> model.channels
        ('heave', 'roll', 'pitch')
    """

    def __init__(self, predictor: Predictor) -> None:
        self._predictor = predictor
        self._engine = predictor.engine
        self._metadata = predictor.metadata

    @property
    def channels(self) -> tuple[str, ...]:
        """The names of the channels that are forecast, in the order of every result."""
        return self._metadata.output_names

    @property
    def inputs(self) -> tuple[str, ...]:
        """The names of the signals that may be known ahead."""
        return self._metadata.inputs

    @property
    def columns(self) -> tuple[str, ...]:
        """The channels and the inputs, in the order of every array of data."""
        return self._metadata.channels

    @property
    def missing(self) -> tuple[float, ...]:
        """The codes that are taken as missing values."""
        return self._metadata.missing

    @property
    def angles(self) -> dict[str, tuple[float, float] | None]:
        """The range of each column that is known to wrap; None for those declared not to."""
        return self._metadata.rotations.angle_option

    @property
    def quaternions(self) -> tuple[tuple[str, ...], ...]:
        """The columns of each quaternion, whose sign does not count."""
        return self._metadata.rotations.quaternions

    @property
    def period(self) -> float | None:
        """The time between samples, if it is known."""
        return self._metadata.period

    @property
    def context(self) -> int:
        """How many of the latest samples a forecast may use."""
        return self._metadata.window.context

    @property
    def horizon(self) -> int:
        """How many samples are forecast by default."""
        return self._metadata.window.horizon

    @property
    def decimation(self) -> int:
        """How many samples the model averages into one; 1 if it works at the log's own rate."""
        return self._metadata.decimation

    @property
    def chunk(self) -> int:
        """How many samples one step of the latent dynamics advances."""
        return self._engine.chunk

    @property
    def members(self) -> int:
        """How many filters the bank has."""
        return self._engine.members

    @property
    def module(self) -> Any:
        """A copy of a network's `kaliko.nn.KALIKO`, which takes and forecasts the data's own units.

        It is in float64, and lacks constant channels. Of a bank, it is the most common member.
        """
        if not hasattr(self._engine, "module"):
            raise KalikoError(
                f"a model of the {self._engine.name} engine has no module; "
                'fit one with method="kaliko"'
            )
        scaling = self._metadata.scaling
        if any(scaling.drifting):
            note(
                "the module does not follow a drifting level: move each context to its `mean` first"
            )
        return self._engine.module(np.array(scaling.offset)[scaling.active], scaling.units)

    @property
    def time_column(self) -> str | None:
        """The name of the training data's time column, if it had one."""
        return self._metadata.time

    @property
    def group_column(self) -> str | None:
        """The name of the training data's group column, if it had one."""
        return self._metadata.group

    @property
    def rate_spans(self) -> dict[str, int]:
        """Over how many samples each channel's rate is measured: 2, or more if it is noisy."""
        return dict(zip(self.channels, self._metadata.rate_spans, strict=True))

    @property
    def held_out(self) -> dict[str, float] | None:
        """The standardised MSE in the fit of the `model`, and of the simple forecasts."""
        return None if self._metadata.held_out is None else dict(self._metadata.held_out)

    def __repr__(self) -> str:
        shown = ["channels", "inputs", "period", "context", "horizon"]
        if not self.inputs:
            shown.remove("inputs")
        if self.decimation > 1:
            shown.append("decimation")
        parts = [f"{name}={getattr(self, name)!r}" for name in shown]
        error = f", held-out MSE {self.held_out['model']:.3g}" if self.held_out else ""
        return f"Model({', '.join(parts)}; {self._engine.name} engine{error})"

    def samples_in(self, length: Length) -> int:
        """Count the samples in a duration, to the nearest one.

        Args:
            length: a text such as "15s", "500ms" or "2min", or a `timedelta`. A whole number is
                already a count of samples.

        Returns:
            The count.

        Example:
            >>> model.samples_in("15s")
            75
        """
        return in_samples(length, self._metadata.sample_seconds)

    def forecast(
        self, data: Data, horizon: Length | None = None, *, level: float = 0.9, inputs: Any = None
    ) -> Prediction:
        """Forecast the samples that follow one record.

        Args:
            data: the record. Only its last `context` samples count.
            horizon: samples to forecast, or a duration such as "15s". By default, the model's.
            level: the share of the measurements that the band should hold.
            inputs: as much of the inputs' future as is known. It is a table or a mapping with some
                of their names, or an array (step, input). NaN is unknown.

        Returns:
            A `Prediction`, with the columns of `channels`.

        Example:
            >>> prediction = model.forecast("log.csv", horizon=20, level=0.95)
        """
        horizon = self._metadata.horizon(horizon)
        predictor, scaling = self._predictor, self._metadata.scaling
        recording, record, unwrapper = self._read_one(data, last=LOOKED_BACK)
        latest = record[-self._engine.window.context :]
        if np.isnan(latest).all():
            raise KalikoError(f"the last {len(latest)} samples are all missing")
        feed = Feed(predictor)
        feed.take_record(record, total=len(recording.records[0]))
        context = feed.tracker.context[-len(record) :]  # without its faults
        last = held(record)[-1]
        zero = scaling.level(context, np.where(np.isnan(last), scaling.offset, last))
        origin, (scale,) = predictor.filter(scaling.apply(context[None], zero))

        clock = next(iter(recording.clocks), None)
        now = clock.time if clock else None
        ahead = unwrapper.ahead(future_inputs(inputs, self._metadata, horizon, now))
        known = None if ahead is None else scaling.apply(ahead[None], zero)
        widening = predictor.widening(horizon, int(unseen_at_end(context)), scale)
        future, std = predictor.forecast(origin, known, widening)
        estimate = Estimate(future, std[0], zero, predictor)
        source = Provenance(
            estimate, context, unwrapper.convention, clock, level, *feed.verdict(ahead)
        )
        return source._replace(senses=recording.senses).prediction()

    def evaluate(
        self,
        data: Data,
        horizon: Length | None = None,
        *,
        adapt: bool = False,
        memory: int | None = None,
    ) -> dict[str, Any]:
        """Score forecasts of evenly spaced windows, with the inputs known ahead.

        Spikes, frozen stretches and lost frames are left out, as in a fit.

        Args:
            data: one or more records that the model was not fitted on.
            horizon: the length of each forecast, as for `forecast`.
            adapt, memory: replay the data through a stream that learns, as `stream` makes it.

        Returns:
            The errors of the `model`, and of the simple forecasts `linear`, `last_value` and
            `mean`.

        Example:
            >>> scores = model.evaluate(log[2000:])
            >>> scores["model"]["mse"] < scores["last_value"]["mse"]
            True
        """
        window = Window(
            context=self._engine.window.context, horizon=self._metadata.horizon(horizon)
        )
        roles = (self.columns, self.inputs)
        measured = without_outages(self._read(data).records, *roles)
        records = without_spikes(list(map(self._metadata.unwrapper().take, measured)), *roles)
        starts = backtest.evaluated_starts(records, window)
        context, future = backtest.cut_at(records, window, starts)
        known = backtest.inputs_in(future, self._metadata)
        if adapt or memory is not None:
            feed = Feed(self._predictor, adapt, memory)
            outlook = backtest.replay(feed, records, starts, window, known)
        else:
            self._note_changes(records[-1])
            outlook = self._predictor.after(context, window.horizon, known)
        return backtest.compare(context, future, outlook, self._predictor)

    def replay(
        self,
        data: Data,
        rule: Rule,
        horizon: Length | None = None,
        *,
        every: Length | None = None,
        adapt: bool = False,
        memory: int | None = None,
    ) -> Replay:
        """Try a rule on a log: decide as a live feed would have, and see what then happened.

        Args:
            data, horizon, adapt, memory: as for `evaluate`.
            rule: the limits, and the odds that a go needs.
            every: the samples or the time between decisions. By default, a tenth of the horizon.

        Returns:
            A `Replay`, whose `summary` counts the gos, the wrong ones and the missed windows.

        Example:
            >>> replay = model.replay(log[:600], kaliko.Rule({"heave": (-1, 1)}), every="1s")
        """
        recording, stream = self._read(data), self.stream(adapt=adapt, memory=memory)
        criteria = self.resolve(rule, horizon, recording.senses)
        every = max(criteria.horizon // 10, 1) if every is None else self.samples_in(every)
        if every < 1:
            raise KalikoError(f"every must be a sample or more, got {every}")
        return Replay(stream, recording.records, criteria, every)

    def resolve(
        self, rule: Rule, horizon: Length | None = None, senses: Senses | None = None
    ) -> Criteria:
        """Check a rule, and put it in this model's terms.

        Args:
            rule: the rule.
            horizon: that of the forecasts which it is for.
            senses: the signs and units of a feed's messages, in place of the training log's.

        Returns:
            What `Prediction.decide` takes in place of the rule, with the steps `start` and `end`.

        Example:
            >>> model.resolve(kaliko.Rule({"heave": (-1, 1)}, start="1s", duration="2s")).end
            15
        """
        return Criteria.of(rule, self._metadata, self._metadata.horizon(horizon), senses)

    def smooth(self, data: Data) -> Array:
        """Remove the noise from one record, and fill its gaps.

        Args:
            data: the record.

        Returns:
            An array (sample, channel).

        Example:
            >>> model.smooth(log[:500]).shape
            (500, 3)
        """
        recording, record, unwrapper = self._read_one(data)
        conventions = unwrapper.conventions(recording.records[0], record)
        return conventions.restore(self._predictor.smooth(record))[:, self._metadata.outputs]

    def stream(self, *, adapt: bool = False, memory: int | None = None) -> "Stream":
        """Start a filter for a live feed.

        Args:
            adapt: keep learning the dynamics from the samples as they come.
            memory: after about how many samples one is forgotten. By default, several memories
                are tried, and the best is followed.

        Returns:
            A `Stream`: `update` it with each sample, and `forecast` at any time.

        Example:
            >>> stream = model.stream(adapt=True)
        """
        from kaliko.forecasting.stream import Stream  # each of the two makes the other

        return Stream(self, Feed(self._predictor, adapt, memory))

    def state_space(self, *, member: int | None = None, joint: bool = False) -> StateSpace:
        """Give a linear model's matrices for one sample, or one block, in the data's units.

        Args:
            member: which filter of a bank. By default, the most common one.
            joint: take the inputs as outputs too, as the model itself does. Otherwise they drive
                the system through B and D, and a later input says nothing of an earlier output.

        Returns:
            A `StateSpace`. Its outputs are the `channels`, or with `joint` all the `columns`.

        Example:
            >>> model.state_space().dt
            0.2
        """
        latents = self._engine.latents(member)
        if isinstance(latents, DecimatedLatents):
            latents = latents.inner
        if not isinstance(latents, LinearLatents):
            raise KalikoError(
                f"a model of the {self._engine.name} engine has no linear state-space form for one "
                'sample; fit one with method="linear"'
            )
        return state_space_of(latents, self._metadata, joint)

    def spectrum(self, *, member: int | None = None) -> Spectrum:
        """Find the eigenvalues and eigenvectors of the Koopman matrix K.

        Args:
            member: which filter of a bank. By default, the most common one.

        Returns:
            A `Spectrum`, with `discrete` for one chunk and `continuous` for one unit of time.

        Example:
            >>> frequencies = model.spectrum().continuous.imag
        """
        transition = self._engine.latents(member).transition
        return spectrum_of(transition, self.chunk * (self.period or 1.0))

    def encode(self, data: Data, *, smooth: bool = True, member: int | None = None) -> Array:
        """Find the latent state along one record.

        Args:
            data: the record.
            smooth: use the whole record for each state, and not only the samples until then.
            member: as for `spectrum`.

        Returns:
            The latent means, as (chunk, latent).

        Example:
            >>> latents = model.encode(log[:500])
        """
        _, record, _ = self._read_one(data)
        scaling = self._metadata.scaling
        scaled = scaling.apply(record, scaling.level(record))
        return self._engine.latents(member).encode(scaled, smooth)

    def decode(self, latents: Array, *, member: int | None = None) -> Array:
        """Turn latent states back into samples. A drifting channel gets its level in training.

        Args:
            latents: an array (chunk, latent), as `encode` gives it.
            member: as for `spectrum`.

        Returns:
            An array (sample, channel), in which angles are continuous.

        Example:
            >>> samples = model.decode(model.encode(log[:500]))
        """
        scaling, view = self._metadata.scaling, self._engine.latents(member)
        z, size = as_samples(latents), len(view.transition)
        if z.ndim < 2 or z.shape[-1] != size or not z.size:
            raise KalikoError(f"expected latents of shape (..., step, {size}), got {z.shape}")
        return (scaling.restore(view.decode(z)) + scaling.offset)[..., self._metadata.outputs]

    def eigenfunctions(self, data: Data, *, member: int | None = None) -> Complex:
        """Evaluate the Koopman eigenfunctions along one record.

        Args:
            data: the record.
            member: as for `spectrum`.

        Returns:
            A complex array (chunk, mode), with the modes in the order of `spectrum`.

        Example:
            >>> phase = np.angle(model.eigenfunctions(log[:500])[:, 0])
        """
        return self.spectrum(member=member).eigenfunctions(self.encode(data, member=member))

    def save(self, path: File) -> None:
        """Write the model to a file that `kaliko.load` opens.

        Args:
            path: a path, or a binary file that is open.

        Example:
            >>> model.save("vessel.kaliko")
        """
        header, arrays = self._predictor.stored()
        write_arrays(path, arrays, header)

    def _read(self, data: Data) -> Recording:
        known = self._metadata
        roles = (known.channels, known.time, known.group, known.period)
        return as_recording(data, *roles, known.value_options, remembered=True)

    def _read_one(self, data: Data, last: int = 0) -> tuple[Recording, Array, Unwrapper]:
        """Read one record, and make its `last` samples continuous."""
        recording, unwrapper = self._read(data), self._metadata.unwrapper()
        if (count := len(recording.records)) > 1:
            raise KalikoError(f"expected one record, got {count}; pass them one at a time")
        record = unwrapper.take(recording.records[0][-last:])
        self._note_changes(record)
        return recording, record, unwrapper

    def _note_changes(self, record: Array) -> None:
        if len(record) >= self.context:
            self._metadata.scaling.note_changes(record[-self.context :], self.columns)


def fixed_axes_of(model: Model) -> FixedAxes:
    """Return what the command's readers need to know of a model, and its users do not."""
    return model._metadata.fixed  # noqa: SLF001
