"""The Kalman filter of a system in innovations form.

    xₜ = sₜ C + b + eₜ,    sₜ₊₁ = sₜ A + eₜ G,    eₜ ~ N(0, Σ)

States and samples are rows. Once the state is known, each sample gives its innovation e, and so the
next state exactly: the gain is G and the state's covariance P is zero. P is more than zero only at
the start and after a gap, and then dies away.

Means are (member, window, state). Covariances are (member, group, state, state), where a single
group serves all the windows for as long as they lack the same values.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from kaliko.conventions.forecaster import Array

SETTLED = 1e-5  # of the least innovation variance; a covariance that changes by less is steady
CACHED_BYTES = 2**26  # of the covariances that follow the start


class System(NamedTuple):
    """The matrices of the equations above. In a bank, every array has the members in front."""

    A: Array
    G: Array
    C: Array
    b: Array
    noise: Array  # Σ
    start: Array  # the first state's mean
    variances: Array  # the variances of its components


class Step(NamedTuple):
    """The part of an update that does not depend on the sample's values."""

    gain: Array  # from the sample's error to the next state
    precision: Array  # the inverse of that error's covariance, with zeros for missing values
    log_det: Array  # of the covariance
    following: "Uncertainty | None"  # None if the covariance is steady


class Uncertainty:
    """The covariance P, with whatever has been computed from it.

    Without gaps, every run from the start meets the same covariances, so each keeps its successor.
    A steady one has none. If it named itself, that cycle would keep a discarded system in memory.
    """

    def __init__(self, system: System, P: Array, cached_bytes: int = 0) -> None:
        self.system, self.P, self.cached_bytes = system, P, cached_bytes
        self._whole_step: Step | None = None  # for a sample without missing values

    def __reduce__(self) -> tuple[type, tuple[System, Array]]:
        return Uncertainty, (self.system, self.P)

    @cached_property
    def S(self) -> Array:
        """The covariance of the next sample."""
        C = self.system.C[:, None]
        return C.mT @ self.P @ C + self.system.noise[:, None]

    @cached_property
    def std(self) -> Array:
        """The standard deviations (member, channel) of the first window's next sample."""
        return np.sqrt(self.S[:, 0].diagonal(0, 1, 2))

    def step(self, present: np.ndarray | None) -> Step:
        """`present` (group, channel) says which values the sample has; None means all."""
        if present is None and self._whole_step:
            return self._whole_step
        A, G, C, _, noise = (matrix[:, None] for matrix in self.system[:5])
        gain, precision, log_det = kalman_gain(self.S, C.mT @ self.P @ A + noise @ G, present)
        closed, unused = A - C @ gain, G - gain
        P = closed.mT @ self.P @ closed + unused.mT @ noise @ unused  # Joseph's form
        if present is not None:
            return Step(gain, precision, log_det, Uncertainty(self.system, P))
        is_steady = abs(P - self.P).max() < SETTLED * noise.diagonal(0, 2, 3).min()
        following = None if is_steady else Uncertainty(self.system, P, self.cached_bytes - P.nbytes)
        step = Step(gain, precision, log_det, following)
        if is_steady or self.cached_bytes > 0:
            self._whole_step = step
        return step


def in_blocks(system: System, size: int) -> System:
    """Return the system in innovations form whose sample is `size` samples of this one."""
    A, G, C, b, noise, start, variances = system
    states, values = A.shape[1], size * b.shape[1]
    sources = np.eye(states + values)  # the state at the block's start, and then its innovations
    state, samples = sources[:, :states], []
    for innovation in np.split(sources[:, states:], size, axis=1):
        samples.append(state @ C + innovation)
        state = state @ A + innovation @ G
    free, mixing = np.split(np.concatenate(samples, axis=2), [states], axis=1)
    block_noise = mixing.mT @ np.kron(np.eye(size), noise) @ mixing
    gain = np.linalg.solve(mixing, state[:, states:])
    return System(state[:, :states], gain, free, np.tile(b, size), block_noise, start, variances)


def kalman_gain(S: Array, cross: Array, present: np.ndarray | None) -> tuple[Array, Array, Array]:
    """Return the gain S⁻¹ `cross`, S⁻¹ and log det S, over the values that are present.

    This is the measurement update of every filter in NumPy. S is the measurement's covariance, and
    `cross` (value, state) its covariance with what is estimated. A missing value has no gain.
    """
    both = True if present is None else present[:, :, None] & present[:, None]
    padded = S if present is None else np.where(both, S, np.eye(S.shape[-1]))
    precision = np.linalg.inv(padded) * both
    return precision @ cross, precision, np.linalg.slogdet(padded).logabsdet


def possible_noise(variances: Array, innovations: Array) -> Array:
    """Return the covariance of white noise, cut down wherever it would exceed the innovations'."""
    root = np.linalg.cholesky(innovations)
    scaled = np.linalg.inv(root) * np.sqrt(variances)
    shares, axes = np.linalg.eigh(scaled @ scaled.mT)
    return root @ (axes * shares.clip(max=1)[..., None, :]) @ (root @ axes).mT


def pattern_of(values: Array) -> np.ndarray | None:
    """Say which values (window, value) are present: None if all, and one row if windows agree."""
    if not np.isnan(np.vdot(values, values)):
        return None
    present = ~np.isnan(values)
    return present[:1] if (present == present[0]).all() else present


def times(rows: Array, matrices: Array) -> Array:
    """Multiply rows (member, window, i) by their groups' matrices (member, group, i, o)."""
    if matrices.shape[1] == 1:
        return rows @ matrices[:, 0]
    return (rows[:, :, None] @ matrices)[:, :, 0]
