"""A forecast with its error bars, its sample paths and its odds."""

from collections.abc import Iterator
from dataclasses import InitVar, dataclass
from functools import lru_cache
from numbers import Real
from statistics import NormalDist
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from kaliko.conventions.durations import Length, in_samples
from kaliko.conventions.errors import KalikoError, check_index
from kaliko.conventions.forecaster import Array
from kaliko.forecasting.metadata import Metadata
from kaliko.forecasting.odds import Limits, Paths, Rules
from kaliko.forecasting.size_limits import check_draws
from kaliko.forecasting.status import Status, StatusName
from kaliko.forecasting.tracker import Estimate
from kaliko.logs.arrays import held
from kaliko.logs.channels import Convention
from kaliko.logs.time import Clock

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CLEARLY = 3.0  # times a sensor's noise, by which its value must be outside a limit


class Provenance(NamedTuple):
    """What a prediction was made from. It has all the channels, with continuous angles."""

    estimate: Estimate
    context: Array
    convention: Convention
    clock: Clock | None  # at the context's end
    level: float  # the share that the band holds
    status: Status
    doubted: list[int]  # the columns whose latest value has been skipped

    @property
    def metadata(self) -> Metadata:
        return self.estimate.predictor.metadata

    def prediction(self) -> "Prediction":
        """Make the prediction. An angle's band stays around its mean, even beyond its range."""
        mean, std = self.estimate.outlook
        mean = self.convention.restore(mean)
        metadata = self.metadata
        if metadata.inputs:
            mean, std = mean[:, metadata.outputs], std[:, metadata.outputs]
        half_width = half_widths(self.level) * std
        return Prediction(mean, mean - half_width, mean + half_width, std, self)


@dataclass(frozen=True, eq=False, repr=False)
class Prediction:
    """A forecast, made by `Model.forecast` or `Stream.forecast`.

    Attributes:
        mean: the expected measurements, as (step, channel) in the data's units.
        lower, upper: the ends of the band around them. It includes the sensor's noise.
        std: the standard deviation of each one's error.

    Example:
        >>> prediction = model.forecast(log, horizon=20)
        >>> prediction.mean.shape
        (20, 3)
    """

    mean: Array
    lower: Array
    upper: Array
    std: Array
    origin: InitVar[Provenance | None] = None

    def __post_init__(self, origin: Provenance | None) -> None:
        vars(self)["_origin"] = origin

    @property
    def _source(self) -> Provenance:
        if (source := vars(self)["_origin"]) is None:
            raise KalikoError(
                "this needs the prediction of a model or a stream, not one made by hand"
            )
        return source

    @property
    def status(self) -> StatusName:
        """Whether the forecast can be trusted. Unless this is "ok", all odds are 0.

        The others are "warming_up", "no_data", "frozen" and "unreliable"; `reason` says more.
        """
        return "ok" if vars(self)["_origin"] is None else self._source.status.name

    @property
    def reason(self) -> str:
        """Why the status is not "ok", in words. It is empty if it is."""
        return "" if self.status == "ok" else self._source.status.reason

    def __repr__(self) -> str:
        if (source := vars(self)["_origin"]) is None:
            return f"Prediction(shape={np.shape(self.mean)})"
        names, steps = source.metadata.output_names, len(self.mean)
        ends = ", ".join(
            f"{name} {mean:.4g} ± {upper - mean:.2g}"
            for name, mean, upper in zip(names[:6], self.mean[-1], self.upper[-1], strict=False)
        )
        more = ", …" if len(names) > 6 else ""
        band = f"{100 * source.level:g}% band"
        return f"Prediction({self.status}, {steps} steps, {band}; the last: {ends}{more})"

    def to_frame(
        self, limits: Limits | None = None, *, rates: Limits | None = None, start: Length = 0
    ) -> pd.DataFrame:
        """Put the forecast in a table, as `kaliko forecast` prints it.

        Args:
            limits, rates, start: as for `probability_within`. They add the column `probability`.

        Returns:
            A row for each step: the means, each channel's bounds, and the time if the data had one.

        Example:
            >>> list(model.forecast(log).to_frame())[2:6]
            ['pitch', 'heave_lower', 'heave_upper', 'roll_lower']
        """
        names, clock = self._source.metadata.output_names, self._source.clock
        columns: list[tuple[str, object]] = [*zip(names, self.mean.T, strict=True)]
        for name, lower, upper in zip(names, self.lower.T, self.upper.T, strict=True):
            columns += [(f"{name}_lower", lower), (f"{name}_upper", upper)]
        if clock:
            columns.append((clock.name, clock.times(1, len(self.mean))))
        if limits or rates:
            odds = self.probability_within(limits, rates=rates, start=start)
            columns.append(("probability", odds))
        distinct: dict[str, object] = {}
        for name, values in columns:
            while name in distinct:
                name += "_"
            distinct[name] = values
        return pd.DataFrame(distinct)

    def plot(
        self, limits: Limits | None = None, *, rates: Limits | None = None, start: Length = 0
    ) -> "Figure":
        """Draw the context, the forecast and its band, as `kaliko forecast --plot` does.

        Args:
            limits, rates, start: as for `probability_within`. They add the limits and the odds.

        Returns:
            A matplotlib figure, with a panel for each of the first 12 channels.

        Example:
            >>> model.forecast(log).plot({"heave": (-1, 1)}).savefig("forecast.png")
        """
        from kaliko.forecasting.plot import plot_forecast  # matplotlib is slow to load

        source, metadata = self._source, self._source.metadata
        odds, drawn = None, []
        if limits or rates:
            odds = self.probability_within(limits, rates=rates, start=start)
            drawn = Rules.of(limits, rates, metadata.output_names, metadata.period).on_values
        history = source.convention.restore(source.context)[:, metadata.outputs]
        names, turns = metadata.output_names, source.convention.turn[metadata.outputs]
        band = self.upper - self.mean
        figure = plot_forecast(history, self.mean, band, names, turns, source.level, drawn, odds)
        if self.status != "ok":
            figure.supxlabel(f"{self.status}: {self.reason}", weight="bold", parse_math=False)
        return figure

    def sample(self, count: int, *, seed: int = 0) -> Array:
        """Draw possible futures, correlated from step to step as the errors are.

        Args:
            count: how many paths to draw.
            seed: the same seed gives the same paths.

        Returns:
            The paths, as (path, step, channel).

        Example:
            >>> model.forecast(log, horizon=20).sample(100).shape
            (100, 20, 3)
        """
        check_draws(count, seed, self.mean.size)
        batches = self._paths([*range(self.mean.shape[1])], count, seed)
        paths = np.concatenate([mean + units * deviations for mean, units, deviations in batches])
        return self._convention.wrapped(np.ascontiguousarray(paths))

    def probability_within(
        self,
        limits: Limits | None = None,
        *,
        rates: Limits | None = None,
        start: Length = 0,
        count: int | None = None,
        seed: int = 0,
    ) -> Array:
        """Give the odds that some limits will hold.

        Args:
            limits: `(low, high)` for some channels, by name. None leaves a side open.
            rates: the same for their change in one unit of time, or in one sample if the model has
                no period.
            start: the window's first step, counted from 0, or a duration. Earlier steps get NaN.
            count: how many paths are drawn. By default 10,000, or 1,000 for a lifted model.
            seed: the same seed gives the same paths.

        Returns:
            For each step, the probability that every limit holds from `start` up to that step.
            It is 0 unless the `status` is "ok". It is also 0 while a limited channel's latest value
            has been skipped, or is clearly outside a limit that starts now.

        Example:
            >>> odds = model.forecast(log).probability_within({"heave": (-0.8, 0.8)})
            >>> go = odds[-1] >= 0.95
        """
        count = self._source.estimate.predictor.engine.paths if count is None else count
        check_draws(count, seed)
        start = in_samples(start, self._source.metadata.sample_seconds, "start")
        check_index("start", start, len(self.mean))
        metadata, convention = self._source.metadata, self._convention
        rules = Rules.of(limits, rates, metadata.output_names, metadata.period, metadata.rate_spans)
        past = convention.restore(self._source.context[:, metadata.outputs])
        if self.status != "ok" or self._is_ruled_out(rules, past, start):
            expected = Paths.single(self.mean[:, rules.places])
            rules.hold(expected, past, convention)  # which refuses bad limits
            if np.isnan(self._source.context).all():  # a feed has time now to draw the paths' noise
                next(self._paths(rules.places, count, seed))
            return np.where(np.arange(len(self.mean)) < start, np.nan, 0.0)
        if len(self.mean) == 1 and any(np.isnan(past[-1, limit.place]) for limit in rules.on_rates):
            return np.full(1, np.nan)  # one value has no rate
        kept = np.zeros(len(self.mean))
        for paths in self._paths(rules.places, count, seed):
            so_far = np.ones(len(paths.deviations), bool)
            for step, now in enumerate(rules.hold(paths, past, convention)[start:], start):
                so_far &= now
                kept[step] += np.count_nonzero(so_far)
        kept[:start] = np.nan
        return kept / count

    def _is_ruled_out(self, rules: Rules, past: Array, start: int) -> bool:
        """Say whether the sensor forbids a go, whatever the model expects."""
        metadata, doubted = self._source.metadata, self._source.doubted
        if doubted and np.isin(np.flatnonzero(metadata.outputs)[rules.places], doubted).any():
            return True
        margins = CLEARLY * metadata.noise_stds
        return start == 0 and rules.are_broken_by(held(past)[-1], margins, self._convention)

    @property
    def _convention(self) -> Convention:
        return self._source.convention.of(self._source.metadata.outputs)

    def _paths(self, places: list[int], count: int, seed: int) -> Iterator[Paths]:
        """Draw batches of paths of the outputs at these places."""
        estimate, metadata = self._source.estimate, self._source.metadata
        columns = np.flatnonzero(metadata.outputs)[places]
        units = (self._source.convention.signs * metadata.scaling.scale)[columns]  # 0 if constant
        seen = (metadata.scaling.active.cumsum() - 1).clip(0)[columns]  # as the engine counts them
        batches = estimate.future.deviations(estimate.scaled_std, seen, int(count), int(seed))
        return (Paths(self.mean[:, places], units, deviations) for deviations in batches)


def half_widths(level: float) -> float:
    """Return the standard deviations on each side of a band that holds this share."""
    if not (isinstance(level, float | Real) and 0 < level < 1):
        raise KalikoError(f"level must be between 0 and 1, such as 0.9, got {level!r}")
    return _quantile(0.5 + float(level) / 2)


_quantile = lru_cache(NormalDist().inv_cdf)
