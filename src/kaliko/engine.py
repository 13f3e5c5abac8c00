"""The interface between the library and each kind of model.

An engine works on scaled samples: the channels that move, measured from their level, with a size
of about one. NaN is a missing value. Units, names, the band's calibration and files are the same
for every engine, and are not its concern.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from kaliko.conventions.forecaster import Array
from kaliko.conventions.settings import Window

LEVEL_SPREAD = 3.0  # an engine must expect a drifting channel to be about this far from its level

Arrays = dict[str, np.ndarray]


class Future(Protocol):
    """The joint law of the next measurements. Its arrays are (window, step, channel)."""

    @property
    def mean(self) -> Array: ...

    @property
    def variance(self) -> Array:
        """The variance of each value. It has a single window if all the windows share it."""

    def deviations(
        self, std: Array, channels: np.ndarray, count: int, seed: int
    ) -> Iterable[Array]:
        """Draw the first window's paths about its mean, in batches (path, step, chosen channel).

        They have the correlations of this law, and the spread `std` (step, channel).
        """


class Origin(Protocol):
    """What is known at the moment from which a forecast is made."""

    def forecast(self, horizon: int, known: Array | None = None) -> Future:
        """`known` (window, step, channel) has NaN for each value that is not known ahead."""


class Belief(Origin, Protocol):
    """The state of a filter on one feed. It never changes: a sample gives a new belief.

    Its class declares a `SavedState` under the name `State`, and so does a learner's.
    """

    def after(self, sample: Array) -> Self: ...

    @property
    def expected(self) -> tuple[Array, Array]:
        """The mean and standard deviation (channel) of the next sample."""

    @property
    def covariance(self) -> Array:
        """The covariance of the next latent state, as (member, latent, latent)."""


class Latents(Protocol):
    """The Koopman view of one member: a latent state z with linear dynamics."""

    @property
    def transition(self) -> Array:
        """The matrix K, which advances z by one chunk."""

    def encode(self, samples: Array, smooth: bool) -> Array:
        """Turn samples (sample, channel) into the latent means (chunk, latent)."""

    def decode(self, latents: Array, /) -> Array: ...


class Learned(NamedTuple):
    """What a learner offers to its stream."""

    engine: "Engine"
    zero: Array  # its level, in the scaled units of the samples that it was learned from
    baseline: Array | None  # a new linear baseline, as `Autoregression.affine`


class Learner(Protocol):
    """Learns a new engine from a stream, in several short phases after each block of samples."""

    order: int  # how many earlier samples a block must begin with
    phases: int

    def take(self, block: Array, seed: int) -> None: ...

    def fit(self, phase: int) -> None: ...

    def offer(self) -> Learned | None:
        """Return the new engine, or None if the samples so far do not determine one."""

    def forget(self) -> None: ...


class LearnerSetup(NamedTuple):
    """What a learner must know about its stream."""

    window: Window
    drifting: np.ndarray  # for each channel
    is_input: np.ndarray
    memory: int | None  # samples; None lets the learner choose


class Engine(Protocol):
    """One fitted model. It never changes."""

    name: str  # in model files
    window: Window  # the context that it filters, and the horizon that it was trained for
    chunk: int  # samples in one step of its latent dynamics
    members: int  # filters in its bank
    least_context: int  # samples before its filter has taken a whole step
    paths: int  # the sample paths that it can afford for the odds
    trial_every: int  # samples between the trial forecasts that it can afford

    def start(self) -> Belief:
        """Return the belief before any sample."""

    def filter(self, contexts: Array, ends: Sequence[int]) -> Iterator[Origin]:
        """Filter windows (window, sample, channel) from the start, and stop at each of `ends`."""

    def batch_size(self, samples: int, gappy: bool) -> int:
        """Say how many windows of this length to filter or smooth at once."""

    def smooth(self, windows: Array, noise: Array) -> Array:
        """Return the windows without gaps, and without white noise of these variances."""

    def latents(self, member: int | None) -> Latents:
        """Return the view of one member, by default the most common."""

    def learner(self, setup: LearnerSetup) -> Learner: ...

    def stored(self) -> tuple[dict[str, Any], Arrays]:
        """Return the JSON and the arrays from which its class's `restored` makes it again."""
