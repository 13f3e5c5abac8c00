"""The tracker for a linear decoder with no delays: the same filter, a sample at a time.

It is in NumPy, whose operations on small arrays cost a fraction of torch's. Every array's first
axis is the members.
"""

import math
from typing import NamedTuple

import numpy as np
from torch import Tensor

from kaliko.conventions.forecaster import Array
from kaliko.model.network import KalmanKoopman
from kaliko.model.tally import roughness

MOST_MEMBERS = 16  # in a forecast


class Reach(NamedTuple):
    """How a chunk's latent shows in its own values and those after it, as (member, value, …)."""

    rows: Array  # W Kʲ
    variance: Array  # what the process noise since then adds


class LinearTracker:
    def __init__(self, method: KalmanKoopman) -> None:
        bank, self.method = method.bank, method
        self.chunk, self.channels = method.settings.chunk, method.channels
        self.process = bank.process(bank.members, rows=1)
        self.K, self.Q = self.process.transition.numpy(), self.process.noise.numpy()
        self.W, self.b = np.ascontiguousarray(bank.decoder.weight), bank.decoder.bias.numpy()
        self.log_prior, self.sharpness = bank.log_prior.numpy(), math.exp(bank.log_sharpness)
        self.reach = Reach(self.W, np.zeros_like(self.b))
        self.restart(None)

    def restart(self, factors: Tensor | None) -> None:
        self.R = self.method.bank.decoder.scaled_noise(factors)[:, 0].numpy()
        # The tallies (log likelihood, found, expected) of the last context's chunks, in a ring.
        self.past = np.zeros((self.method.window.context // self.chunk, 3, len(self.K)))
        self.chunks = 0
        mean, covariance = self.process.prior
        self._open_chunk(self.K @ mean.mT.numpy(), self.K @ covariance.numpy() @ self.K.mT)

    def _open_chunk(self, mean: Array, advanced: Array) -> None:
        """Within a chunk the latent is μ + L u, where L Lᵀ = K Σ Kᵀ + Q and u starts as N(0, I)."""
        self.predicted, self.L = mean, np.linalg.cholesky(advanced + self.Q)
        self.u, self.U = np.zeros_like(mean), np.broadcast_to(np.eye(len(mean[0])), self.L.shape)
        self.opened, self.log_likelihood = 0, np.zeros(len(self.K))

    def update(self, sample: Array) -> None:
        present = np.flatnonzero(~np.isnan(sample))
        if len(present):
            self._condition(sample[present], self.opened * self.channels + present)
        self.opened += 1
        if self.opened == self.chunk:
            self.past[self.chunks % len(self.past)] = self._tally()
            self.chunks += 1
            KL = self.K @ self.L
            self._open_chunk(self.K @ self.predicted + KL @ self.u, KL @ self.U @ KL.mT)

    def _condition(self, x: Array, values: np.ndarray) -> None:
        """The measurement update for these values of the chunk, whitened by S's Cholesky factor."""
        W = self.W[:, values]
        C = W @ self.L
        cross, error = (
            C @ self.U,
            (x - self.b[:, values])[..., None] - W @ self.predicted - C @ self.u,
        )
        root = np.linalg.cholesky(cross @ C.mT + self.R[:, values, None] * np.eye(len(x)))
        whiten = np.linalg.inv(root)
        gain, error = whiten @ cross, whiten @ error
        self.u, self.U = self.u + gain.mT @ error, self.U - gain.mT.copy() @ gain
        self.log_likelihood -= (0.5 * error[..., 0] ** 2 + np.log(root.diagonal(0, 1, 2))).sum(1)

    def _tally(self) -> Array:
        """As `kaliko.model.tally`, for the open chunk so far."""
        found, expected = (self.u**2).sum((1, 2)), self.u.shape[1] - self.U.trace(0, 1, 2)
        return np.array([self.log_likelihood, found, expected])

    def moments(self, horizon: int) -> tuple[Array, Array]:
        """As `Bank.moments`; but of a large bank, only the likeliest members count."""
        log_likelihood, found, expected = self.past.sum(0) + self._tally()
        log_joint = self.log_prior + log_likelihood
        kept = log_joint.argsort()[-MOST_MEMBERS:] if len(log_joint) > MOST_MEMBERS else slice(None)
        ahead = slice(self.opened * self.channels, (self.opened + horizon) * self.channels)
        rows, added = (part[kept, ahead] for part in self._reach(ahead.stop))
        in_chunk, L = np.arange(ahead.start, ahead.stop) % self.b.shape[1], self.L[kept]

        means = (rows @ (self.predicted[kept] + L @ self.u[kept]))[..., 0] + self.b[kept][
            :, in_chunk
        ]
        spread = np.einsum("mvi,mvi->mv", rows @ (L @ self.U[kept] @ L.mT), rows) + added
        variances = spread * roughness(found, expected)[kept, None] + self.R[kept][:, in_chunk]
        posterior, weights = _softmax(log_joint[kept]), _softmax(self.sharpness * log_joint[kept])
        variance = posterior @ (variances + (means - posterior @ means) ** 2)
        return (weights @ means).reshape(horizon, -1), variance.reshape(horizon, -1)

    def _reach(self, values: int) -> Reach:
        if self.reach.rows.shape[1] < values:
            steps = math.ceil(values / self.b.shape[1])  # one to spare, for a later sample
            power, noise = np.eye(self.K.shape[1]), np.zeros_like(self.Q)
            parts = [(self.W, np.zeros_like(self.b))]
            for process in self.method.processes(self.process, steps):
                K = process.transition.numpy()
                power, noise = K @ power, K @ noise @ K.mT + self.Q
                parts.append((self.W @ power, (self.W @ noise * self.W).sum(-1)))
            self.reach = Reach(*(np.concatenate(part, axis=1) for part in zip(*parts, strict=True)))
        return self.reach

    def covariance(self) -> Array:
        return self.L @ self.L.mT


def _softmax(values: Array) -> Array:
    weights = np.exp(values - values.max())
    return weights / weights.sum()
