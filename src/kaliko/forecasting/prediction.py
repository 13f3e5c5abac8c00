"""A forecast with its error bars, its sample paths and its odds."""

from collections.abc import Iterator
from dataclasses import InitVar, dataclass
from numbers import Real

import numpy as np
from scipy.special import ndtri

from kaliko.conventions.errors import KalikoError, check_index
from kaliko.conventions.forecaster import Array
from kaliko.forecasting.limits import check_draws
from kaliko.forecasting.odds import Limits, Rules
from kaliko.forecasting.origin import Origin
from kaliko.forecasting.predictor import Outlook
from kaliko.logs.unwinding import Convention

PATHS = 10_000


@dataclass(frozen=True, eq=False)
class Prediction:
    """Arrays (step, channel) in the data's units. The band is for future measurements."""

    mean: Array
    lower: Array
    upper: Array
    std: Array
    origin: InitVar[Origin | None] = None

    def __post_init__(self, origin: Origin | None) -> None:
        object.__setattr__(self, "_origin", origin)

    def sample(self, count: int, *, seed: int = 0) -> Array:
        """Joint paths (path, step, channel) of the future measurements."""
        check_draws(count, seed, self.mean.size)
        _, convention = self._source()
        return convention.wrapped(np.concatenate(list(self._paths(count, seed))))

    def probability_within(
        self,
        limits: Limits | None = None,
        *,
        rates: Limits | None = None,
        start: int = 0,
        count: int = PATHS,
        seed: int = 0,
    ) -> Array:
        """For each step, the probability that every limit holds from `start` up to that step.

        Args:
            limits: `(low, high)` for some channels, by name. None leaves a side open.
            rates: the same for their change in one unit of time, or in one sample if the model has
                no period.
            start: the window's first step, counted from 0. The steps before it get NaN.
            count: of the paths that are drawn.
            seed: the same seed gives the same paths.
        """
        check_draws(count, seed)
        check_index("start", start, len(self.mean))
        origin, convention = self._source()
        about = origin.predictor.about
        rules = Rules.of(limits, rates, about.output_names, about.period)
        latest = convention.restore(origin.context[-1, about.outputs])
        if len(self.mean) == 1 and any(np.isnan(latest[limit.place]) for limit in rules.on_rates):
            return np.full(1, np.nan)  # one value has no rate
        held = sum(
            np.logical_and.accumulate(rules.hold(paths, latest, convention)[:, start:], 1).sum(0)
            for paths in self._paths(count, seed)
        )
        return np.concatenate([np.full(start, np.nan), np.divide(held, count)])

    def _source(self) -> tuple[Origin, Convention]:
        """The convention is that of the outputs."""
        if (origin := vars(self).get("_origin")) is None:
            raise KalikoError("only the prediction of a model or a stream has sample paths")
        return origin, origin.convention.of(origin.predictor.about.outputs)

    def _paths(self, count: int, seed: int) -> Iterator[Array]:
        """The band gives each value its spread, and the model gives their correlations."""
        origin, convention = self._source()
        outputs = origin.predictor.about.outputs
        for deviations in origin.deviations(len(self.mean), int(count), int(seed)):
            yield self.mean + convention.signs * self.std * deviations[..., outputs]


def check_level(level: float) -> None:
    if not (isinstance(level, Real) and 0 < level < 1):
        raise KalikoError(f"level must be between 0 and 1, such as 0.9, got {level!r}")


def for_user(outlook: Outlook, level: float, origin: Origin) -> Prediction:
    """Of the outputs alone. An angle's band stays around its mean, even beyond its range."""
    check_level(level)
    outputs = origin.predictor.about.outputs
    mean, std = origin.convention.restore(outlook.mean)[:, outputs], outlook.std[:, outputs]
    half_width = ndtri(0.5 + level / 2) * std
    return Prediction(mean, mean - half_width, mean + half_width, std, origin)
