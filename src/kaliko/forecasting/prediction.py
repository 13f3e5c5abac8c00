"""A forecast with its error bars, its sample paths and its odds."""

from collections.abc import Iterator, Sequence
from dataclasses import InitVar, dataclass
from functools import lru_cache
from numbers import Real
from statistics import NormalDist
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from kaliko.conventions.durations import Length
from kaliko.conventions.errors import KalikoError
from kaliko.conventions.forecaster import Array
from kaliko.forecasting.criteria import Criteria
from kaliko.forecasting.decision import Decision, decided, vetoed
from kaliko.forecasting.metadata import Metadata
from kaliko.forecasting.odds import Odds
from kaliko.forecasting.quantities import Motion, Paths, Quantity, along, places_of
from kaliko.forecasting.rule import Limits, Rule
from kaliko.forecasting.size_limits import check_draws
from kaliko.forecasting.status import Status, StatusName
from kaliko.forecasting.tracker import Estimate
from kaliko.logs.arrays import held
from kaliko.logs.channels import Convention, Senses
from kaliko.logs.time import Clock

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CLEARLY = 3.0  # times a sensor's noise, by which its value must be outside a limit
FORMULA_PATHS = 2500  # a point or an inclination takes several times as long as a channel


class Curve(NamedTuple):
    """A curve is the forecast of one quantity, with its band."""

    mean: Array
    lower: Array
    upper: Array


class Provenance(NamedTuple):
    """What a prediction was made from. It has all the channels, with continuous angles."""

    estimate: Estimate
    context: Array
    convention: Convention
    clock: Clock | None  # at the context's end
    level: float  # the share that the band holds
    status: Status
    doubted: list[int]  # the columns whose latest value has been skipped, or that have none
    senses: Senses | None = None  # those that the format of the data defines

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
        self, limits: Limits | Rule | None = None, *, rates: Limits | None = None, start: Length = 0
    ) -> pd.DataFrame:
        """Put the forecast in a table, as `kaliko forecast` prints it.

        Args:
            limits, rates, start: as for `probability_within`. They add the column `probability`.
                A rule's points and inclination come after the channels.

        Returns:
            A row for each step: the means, each channel's bounds, and the time if the data had one.

        Example:
            >>> list(model.forecast(log).to_frame())[2:6]
            ['pitch', 'heave_lower', 'heave_upper', 'roll_lower']
        """
        criteria, clock = self._criteria(limits, rates, start), self._source.clock
        curves = self._curves([*criteria.channels, *criteria.derived])
        columns: list[tuple[str, object]] = [(name, curve.mean) for name, curve in curves.items()]
        for name, (_, lower, upper) in curves.items():
            columns += [(f"{name}_lower", lower), (f"{name}_upper", upper)]
        if clock:
            columns.append((clock.name, clock.times(1, len(self.mean))))
        if criteria.limits:
            columns.append(("probability", self.decide(criteria).probability))
        distinct: dict[str, object] = {}
        for name, values in columns:
            while name in distinct:
                name += "_"
            distinct[name] = values
        return pd.DataFrame(distinct)

    def plot(
        self, limits: Limits | Rule | None = None, *, rates: Limits | None = None, start: Length = 0
    ) -> "Figure":
        """Draw the context, the forecast and its band, as `kaliko forecast --plot` does.

        Args:
            limits, rates, start: as for `probability_within`. They add the limits and the odds.

        Returns:
            A matplotlib figure, with a panel for each channel, point and limited rate, up to 12.

        Example:
            >>> model.forecast(log).plot({"heave": (-1, 1)}).savefig("forecast.png")
        """
        from kaliko.forecasting.plot import Panel, plot_forecast  # matplotlib is slow to load

        criteria, convention = self._criteria(limits, rates, start), self._convention
        quantities = [*dict.fromkeys(criteria.channels + criteria.quantities)]
        panels = [
            Panel(
                each.name,
                along(self._past, each, criteria.spans, convention),
                each.turn(convention),
                criteria.ends_of(each) or (),
            )
            for each in quantities
        ]
        odds = self.decide(criteria).probability if criteria.limits else None
        figure = plot_forecast(panels, self._curves(quantities), self._source.level, odds, criteria)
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
        paths = np.concatenate([each.mean + each.units * each.deviations for each in batches])
        return self._convention.wrapped(np.ascontiguousarray(paths))

    def probability_within(
        self,
        limits: Limits | Rule | None = None,
        *,
        rates: Limits | None = None,
        start: Length = 0,
        count: int | None = None,
        seed: int = 0,
    ) -> Array:
        """Give the odds that some limits will hold.

        Args:
            limits: `(low, high)` for some channels, by name. None leaves a side open. Or a whole
                `Rule`, which may have points.
            rates: the same for their change in one unit of time, or in one sample if the model has
                no period.
            start: the window's first step, counted from 0, or a duration. Earlier steps get NaN.
            count: how many paths are drawn. By default 10,000, but 2,500 for a point or the
                inclination, and 1,000 for a lifted model.
            seed: the same seed gives the same paths.

        Returns:
            For each step, the probability that every limit holds from `start` up to that step.
            It is 0 unless the `status` is "ok". It is also 0 while a limited channel's latest value
            has been skipped, or is clearly outside a limit that starts now.

        Example:
            >>> odds = model.forecast(log).probability_within({"heave": (-0.8, 0.8)})
            >>> go = odds[-1] >= 0.95
        """
        criteria = self._criteria(limits, rates, start)
        odds = self.decide(criteria, count=count, seed=seed).probability
        if len(odds) == 1 and self.status == "ok":
            rated = places_of([each for each in criteria.quantities if each.is_rate])
            if np.isnan(self._past[-1, rated]).any():
                return np.full(1, np.nan)  # one value has no rate
        return odds

    def decide(self, rule: Rule | Criteria, *, count: int | None = None, seed: int = 0) -> Decision:
        """Say go or no-go, and why. A rule with a hold needs `Stream.decide` for a go.

        Args:
            rule: the limits, and the odds that a go needs.
            count, seed: as for `probability_within`.

        Returns:
            A `Decision`.

        Example:
            >>> model.forecast(log).decide(kaliko.Rule({"heave": (-5, 5)}, duration="3s")).go
            True
        """
        source, convention, criteria = self._source, self._convention, self._resolved(rule)
        criteria.check(convention)
        limited = [limit.quantity for limit in criteria.limits]
        count = self._usual_count(limited) if count is None else count
        check_draws(count, seed)
        if self.status != "ok":
            if np.isnan(source.context).all():  # a feed has time now to draw the paths' noise
                next(self._paths(places_of(limited), count, seed))
            return vetoed(criteria, source.status)

        # The sensor may forbid a go, whatever the model expects.
        columns = np.flatnonzero(source.metadata.outputs).tolist()
        doubted = [any(columns[at] in source.doubted for at in each.places) for each in limited]
        barred = doubted
        if criteria.start == 0:
            latest, margins = held(self._past)[-1], CLEARLY * source.metadata.noise_stds
            broken = [limit.is_broken_by(latest, margins, convention) for limit in criteria.limits]
            barred = [*map(max, doubted, broken)]
        odds = Odds.of(criteria.limits, self._motions(limited, count, seed))
        return decided(criteria, odds, barred, may_wait=not any(doubted))

    def curves(
        self, rule: Rule | Criteria, *, rates: bool = True, count: int | None = None
    ) -> dict[str, Curve]:
        """Forecast a rule's points, and all that it has a limit on.

        Args:
            rule: the points and the limits.
            rates: whether to forecast the rates too.
            count: how many paths the bands come from. By default up to 2,500.

        Returns:
            The `mean`, `lower` and `upper` of each, by its name in `Decision.limits`. The
            inclination's `mean` is its median.

        Example:
            >>> list(model.forecast(log).curves(kaliko.Rule(rates={"heave": (-1, 1)})))
            ['heave rate']
        """
        quantities = self._resolved(rule).quantities
        return self._curves([each for each in quantities if rates or not each.is_rate], count)

    def _curves(self, quantities: Sequence[Quantity], count: int | None = None) -> dict[str, Curve]:
        """The errors of the channels are correlated, so other bands come from the joint paths."""
        level, curves = self._source.level, {}
        drawn = [each for each in quantities if not each.is_channel]
        count = min(self._usual_count(drawn), FORMULA_PATHS) if count is None else count
        check_draws(count, 0)
        motions = [*self._motions(drawn, count, seed=0)] if drawn else []
        for quantity in quantities:
            if quantity.is_channel:
                parts = self.mean, self.lower, self.upper
                curves[quantity.name] = Curve(*(part[:, quantity.places[0]] for part in parts))
                continue
            paths = np.hstack([motion.of(quantity) for motion in motions])
            if quantity.is_skewed:
                shares = 0.5, 0.5 - level / 2, 0.5 + level / 2
                curves[quantity.name] = Curve(*np.quantile(paths, shares, axis=1))
                continue
            mean = motions[0]._replace(paths=Paths.single(self.mean)).of(quantity)
            half_width = half_widths(level) * np.sqrt(np.square(paths - mean).mean(1))
            curves[quantity.name] = Curve(*(mean.T + np.outer([0, -1, 1], half_width)))
        return curves

    def _criteria(
        self, limits: Limits | Rule | None, rates: Limits | None, start: Length
    ) -> Criteria:
        if not isinstance(limits, Rule):
            return self._resolved(Rule(limits, rates=rates, start=start if limits or rates else 0))
        if rates or start:
            raise KalikoError("a Rule has its own rates and start; give them to the Rule")
        return self._resolved(limits)

    def _resolved(self, rule: Rule | Criteria) -> Criteria:
        if not isinstance(rule, Criteria):
            return Criteria.of(rule, self._source.metadata, len(self.mean), self._source.senses)
        if rule.horizon != len(self.mean):
            raise KalikoError(f"the rule is for a horizon of {rule.horizon}, not {len(self.mean)}")
        return rule

    def _usual_count(self, quantities: Sequence[Quantity]) -> int:
        count = self._source.estimate.predictor.engine.paths
        return min(count, FORMULA_PATHS) if any(each.formula for each in quantities) else count

    def _motions(self, quantities: Sequence[Quantity], count: int, seed: int) -> Iterator[Motion]:
        rest = self._past, self._source.metadata.rate_spans, self._convention
        are_plain = all(each.is_channel for each in quantities)  # which take one quick pass
        for batch in self._paths(places_of(quantities), count, seed):
            yield from (
                Motion(paths, *rest) for paths in ([batch] if are_plain else batch.slices())
            )

    @property
    def _past(self) -> Array:
        return self._convention.restore(self._source.context[:, self._source.metadata.outputs])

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
        return (Paths(places, self.mean[:, places], units, each) for each in batches)


def half_widths(level: float) -> float:
    """Return the standard deviations on each side of a band that holds this share."""
    if not (isinstance(level, float | Real) and 0 < level < 1):
        raise KalikoError(f"level must be between 0 and 1, such as 0.9, got {level!r}")
    return _quantile(0.5 + float(level) / 2)


_quantile = lru_cache(NormalDist().inv_cdf)
