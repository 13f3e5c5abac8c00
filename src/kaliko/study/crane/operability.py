"""In which seas a crane keeps its payload within a limit.

A hundred episodes are too few to fill a table of heights, periods and headings. But the payload's
error follows the motion that the crane must undo, and that follows from the RAOs in any sea. So
the episodes give one number, the most motion that the crane can bear, and the RAOs do the rest.
The motion is the tip's rms displacement, speed or acceleration, whichever ranks the errors best.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple, Self

import numpy as np
from pydantic import Field, PositiveFloat
from scipy.optimize import isotonic_regression
from scipy.stats import spearmanr

from kaliko.conventions.forecaster import Array
from kaliko.conventions.settings import Settings
from kaliko.study.crane.settings import CraneSettings
from kaliko.study.scenario.ocean.rao import Raos
from kaliko.study.scenario.ocean.real_seas import HEADINGS, cos_2s, directional_spectrum
from kaliko.study.scenario.ocean.sea import jonswap

MEASURES = ("displacement", "speed", "acceleration")  # of the tip, each as a root mean square
FREQUENCIES = 400
GAMMA, SPREADING = 3.3, 10.0  # of the seas in a table of limiting heights
RESAMPLES = 2000


class LimitSettings(Settings):
    """A sea is workable if the payload stays within `error` in `share` of its episodes."""

    error: PositiveFloat  # m
    share: float = Field(gt=0, lt=1)


class TipMotion:
    """This is the motion of a locked crane's tip. Its methods give one value for each measure."""

    def __init__(self, raos: Raos, crane: CraneSettings) -> None:
        self.omega, step = np.linspace(raos.omega[0], raos.omega[-1], FREQUENCIES, retstep=True)
        tip = np.add(crane.target, [0, 0, crane.cable])
        response = raos.at(HEADINGS, self.omega)
        moved = response[..., :3] + np.cross(response[..., 3:], tip)
        self.gain = (abs(moved) ** 2).sum(-1).T  # (frequency, heading)
        self.moments = step * self.omega ** (2 * np.arange(len(MEASURES))[:, None])

    def in_seas(self, seas: Iterable[Any]) -> Array:
        return np.array([self._of(directional_spectrum(sea, self.omega)) for sea in seas])

    def per_metre(self, period: float, heading: float) -> Array:
        """Return the motion in a JONSWAP sea with a significant wave height of 1 m."""
        spectrum = jonswap(self.omega, 1, period, GAMMA)
        return self._of(np.outer(spectrum, cos_2s(heading, SPREADING)))

    def _of(self, density: Array) -> Array:
        return np.sqrt(self.moments @ (self.gain * density).sum(1))


class Bearable(NamedTuple):
    """This is the most motion of the tip at which a crane still keeps the limit."""

    measure: int  # the one of `MEASURES` that ranks the episodes' errors best
    correlation: float  # of those ranks
    motion: Array  # the estimate, and the ends of its 95% interval; 0 if no sea is workable
    roughest: float  # of all the episodes, beyond which nothing is known

    @classmethod
    def of(cls, motions: Array, errors: Array, limit: LimitSettings) -> Self:
        """Take each episode's motions (episode, measure) and its largest error."""
        varies = np.ptp(errors) > 0 and np.ptp(motions, axis=0).all()
        correlations = [spearmanr(each, errors).statistic if varies else 0 for each in motions.T]
        motion = motions[:, measure := int(np.argmax(correlations))]
        draws = np.random.default_rng(0).integers(len(motion), size=(RESAMPLES, len(motion)))
        resampled = [_most(motion[each], errors[each], limit) for each in draws]
        found = [_most(motion, errors, limit), *np.quantile(resampled, [0.025, 0.975])]
        return cls(measure, float(correlations[measure]), np.array(found), float(motion.max()))

    def workable(self, motions: Array) -> Array:
        """Return the share of these seas (sea, measure) that are workable, with its interval."""
        return np.mean(motions[:, self.measure, None] <= self.motion, axis=0)

    def height(self, per_metre: Array) -> Array:
        """Return the limiting significant wave height in m, with its interval."""
        return np.asarray(self.motion / per_metre[self.measure])


def _most(motion: Array, errors: Array, limit: LimitSettings) -> float:
    """The odds of keeping the limit are fitted as any curve that falls with the motion."""
    order = motion.argsort()
    odds = isotonic_regression(errors[order] <= limit.error, increasing=False).x
    return float(motion[order][odds >= limit.share].max(initial=0))
