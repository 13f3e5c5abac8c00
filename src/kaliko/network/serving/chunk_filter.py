"""The filter for a linear decoder with no delays, a sample at a time.

It is in NumPy, whose operations on small arrays cost a fraction of torch's. Every array's first
axis is the members.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np
import torch
from torch import Tensor

from kaliko.conventions.forecaster import Array
from kaliko.conventions.saved_state import ArrayName, SavedState
from kaliko.linear.filter import CACHED_BYTES, kalman_gain
from kaliko.network.kalman.gaussian import Gaussian
from kaliko.network.methods.method import KalikoMethod
from kaliko.network.methods.rollout import FilterState, processes
from kaliko.network.paper.decoder import Decoder
from kaliko.network.plus.bank import Bank
from kaliko.network.plus.innovations import InnovationStatistics, variance_ratio
from kaliko.numerics.mixtures import mix, mixture_variance

MOST_MEMBERS = 16  # in a forecast


class Response(NamedTuple):
    """A response maps a chunk's latent to its own values and later ones, as (member, value, …)."""

    rows: Array  # W Kʲ
    variance: Array  # what the process noise since then adds


class Within(NamedTuple):
    """Within a chunk the latent is μ + L u, where L Lᵀ = K Σ Kᵀ + Q and u starts as N(0, I)."""

    u: Array
    U: Array  # its covariance
    log_likelihood: Array

    def statistics(self) -> Array:
        """Return the three sums of `InnovationStatistics`."""
        observed, expected = (self.u**2).sum((1, 2)), self.u.shape[1] - self.U.trace(0, 1, 2)
        return np.array([self.log_likelihood, observed, expected])


class WholeChunk(NamedTuple):
    """This is the part of a whole chunk's update that does not depend on its values."""

    L: Array  # before the update
    U: Array
    log_det: Array  # of the chunk's covariance
    following: Array  # the next chunk's L


class ChunkFilter:
    """A chunk filter takes each sample as it comes, and advances its latent once a chunk."""

    class State(SavedState):
        past: ArrayName
        chunks: int
        predicted: ArrayName
        L: ArrayName
        within: tuple[ArrayName, ArrayName, ArrayName]
        opened: int
        waiting: ArrayName

    def __init__(self, method: KalikoMethod) -> None:
        self.method, module = method, method.module
        self.chunk, self.channels = module.chunk, module.channels
        self.process = method.system.process_for(method.settings.members, rows=1)
        self.K, self.Q = self.process.transition.numpy(), self.process.noise.numpy()
        affine = cast(Decoder, module.decoder).read_out.matrix.numpy()
        self.W, self.b = np.ascontiguousarray(affine[..., :-1]), affine[..., -1]
        self.log_prior, self.sharpness = np.zeros(1), 1.0
        if isinstance(module, Bank):
            self.log_prior, self.sharpness = (
                module.log_prior.numpy(),
                math.exp(module.log_sharpness),
            )
        self.responses = [Response(self.W, np.zeros_like(self.b))]  # all copies share the longest
        (mean, covariance), K = self.process.prior, self.K
        self.first = K @ mean.mT.numpy(), self._root(K @ covariance.numpy() @ K.mT)
        # Without gaps, every run from the start meets the same covariances. All copies share them.
        self.known: dict[tuple[int, bytes], WholeChunk] = {}
        self.restart(None)

    def restart(self, factors: Tensor | None) -> None:
        self.factors, self.system = factors, self.method.system.noisier(factors)
        self.R = self.system.noise[:, 0].numpy()
        # The innovation statistics of the last context's chunks, in a ring.
        self.past = np.zeros((self.method.window.context // self.chunk, 3, len(self.K)))
        self.chunks = 0
        self._open_chunk(*self.first)

    def _root(self, advanced: Array) -> Array:
        return np.linalg.cholesky(advanced + self.Q)

    def _open_chunk(self, mean: Array, L: Array) -> None:
        self.predicted, self.L = mean, L
        identity = np.broadcast_to(np.eye(mean.shape[1]), self.L.shape)
        self.within = Within(np.zeros_like(mean), identity, np.zeros(len(mean)))
        self.opened = 0  # samples of the chunk
        self.waiting = np.empty(0)  # the latest values, which `within` lacks

    def update(self, sample: Array) -> None:
        self.opened += 1
        self.waiting = np.concatenate([self.waiting, sample])
        if self.opened < self.chunk:
            return
        if np.isfinite(self.waiting).sum() == self.R.shape[1]:
            within, following = self._whole_chunk()
        else:
            within, KL = self._conditioned(), self.K @ self.L
            following = self._root(KL @ within.U @ KL.mT)
        self.past = self.past.copy()  # earlier beliefs share it
        self.past[self.chunks % len(self.past)] = within.statistics()
        self.chunks += 1
        self._open_chunk(self.K @ (self.predicted + self.L @ within.u), following)

    def _conditioned(self) -> Within:
        """Take in the waiting values. They wait until needed, since together they cost less."""
        present = np.flatnonzero(~np.isnan(self.waiting))
        values = self.opened * self.channels - len(self.waiting) + present  # places in the chunk
        u, U, log_likelihood = self.within
        for some in range(0, len(present), most := u.shape[1]):  # so that S stays small
            places = values[some : some + most]
            W, x = self.W[:, places], self.waiting[present[some : some + most]] - self.b[:, places]
            C, error = W @ self.L, x[..., None] - W @ (self.predicted + self.L @ u)
            cross = C @ U
            S = cross @ C.mT + self.R[:, places, None] * np.eye(len(places))
            gain, precision, log_det = kalman_gain(S, cross, None)
            u, U = u + gain.mT @ error, U - gain.mT @ cross
            misfit = (error.mT @ precision @ error)[:, 0, 0] + log_det
            U, log_likelihood = (U + U.mT) / 2, log_likelihood - misfit / 2
        self.within, self.waiting = Within(u, U, log_likelihood), np.empty(0)
        return self.within

    def _whole_chunk(self) -> tuple[Within, Array]:
        """Take in a complete chunk in the latent's dimension, and return the next chunk's L too."""
        key = self.chunks, self.R.tobytes()
        if (gain := self.known.get(key)) is None or gain.L is not self.L:
            C, KL = self.W @ self.L, self.K @ self.L
            information = np.eye(C.shape[2]) + C.mT @ (C / self.R[..., None])
            U = np.linalg.inv(information)
            log_det = np.linalg.slogdet(information).logabsdet + np.log(self.R).sum(1)
            gain = WholeChunk(self.L, U, log_det, self._root(KL @ U @ KL.mT))
            earlier = [self.first[1], *(each.following for each in list(self.known.values()))]
            has_room = 2 * U.nbytes * len(earlier) <= CACHED_BYTES
            if has_room and self.chunks < 2 * len(self.past) and any(L is self.L for L in earlier):
                self.known.setdefault(key, gain)
        error = self.waiting - self.b - (self.W @ self.predicted)[..., 0]
        pull = ((error / self.R)[:, None] @ self.W @ self.L).mT
        u = gain.U @ pull
        misfit = (error**2 / self.R).sum(1) - (pull * u).sum((1, 2)) + gain.log_det
        return Within(u, gain.U, -misfit / 2), gain.following

    def state(self) -> FilterState:
        within = self._conditioned()
        mean, covariance = self.predicted + self.L @ within.u, self.L @ within.U @ self.L.mT
        belief = Gaussian(torch.from_numpy(mean).mT, torch.from_numpy(covariance))
        sums = torch.from_numpy(self.past.sum(0) + within.statistics())
        past = InnovationStatistics(*sums[..., None])
        return FilterState(self.system, self.process, belief, past, self.opened)

    def moments(self, horizon: int) -> Sequence[Array]:
        """Do as `Rollout.moments` does; but of a large bank, only the likeliest members count."""
        within = self._conditioned()
        log_likelihood, observed, expected = self.past.sum(0) + within.statistics()
        log_joint = self.log_prior + log_likelihood
        kept = log_joint.argsort()[-MOST_MEMBERS:] if len(log_joint) > MOST_MEMBERS else slice(None)
        ahead = slice(self.opened * self.channels, (self.opened + horizon) * self.channels)
        rows, added = (part[kept, ahead] for part in self._response(ahead.stop))
        in_chunk = np.arange(ahead.start, ahead.stop) % self.b.shape[1]
        b, R, L = self.b[kept][:, in_chunk], self.R[kept][:, in_chunk], self.L[kept]

        means = (rows @ (self.predicted[kept] + L @ within.u[kept]))[..., 0] + b
        if rows.shape[1] < 2 * rows.shape[2]:  # the cheaper order of the same products
            rows, covariance = rows @ L, within.U[kept]
        else:
            covariance = L @ within.U[kept] @ L.mT
        spread = np.einsum("mvi,mvi->mv", rows @ covariance, rows) + added
        factors = variance_ratio(observed, expected)[kept]
        variances = spread * factors[:, None] + R
        if len(means) == 1:
            return means.reshape(horizon, -1), variances.reshape(horizon, -1), factors[0]
        posterior, weights = _softmax(log_joint[kept]), _softmax(self.sharpness * log_joint[kept])
        mean, variance = mix(weights, means), mixture_variance(posterior, means, variances)
        return mean.reshape(horizon, -1), variance.reshape(horizon, -1), posterior @ factors

    def _response(self, values: int) -> Response:
        if self.responses[0].rows.shape[1] < values:
            steps = math.ceil(values / self.b.shape[1])  # one to spare, for a later sample
            power, noise = np.eye(self.K.shape[1]), np.zeros_like(self.Q)
            parts = [(self.W, np.zeros_like(self.b))]
            for process in processes(self.process, steps, self.method.trusted_steps):
                K = process.transition.numpy()
                power, noise = K @ power, K @ noise @ K.mT + self.Q
                parts.append((self.W @ power, (self.W @ noise * self.W).sum(-1)))
            rows, variances = zip(*parts, strict=True)
            self.responses[0] = Response(np.concatenate(rows, 1), np.concatenate(variances, 1))
        return self.responses[0]

    def covariance(self) -> Array:
        return self.L @ self.L.mT


def _softmax(values: Array) -> Array:
    weights = np.exp(values - values.max())
    return weights / weights.sum()
