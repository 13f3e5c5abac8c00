"""The Koopman view of a trained model: latents, spectrum, eigenfunctions and modes.

K advances one chunk of n_x samples, and latent t stands for the n_z chunks that begin at sample
t·n_x. In a bank of filters each member has its own K and its own latent space: `member` chooses
one, by default the one with the largest prior weight. All arithmetic is in float64.
"""

import copy
import math
from dataclasses import dataclass
from numbers import Integral

import numpy as np
import torch
from numpy.typing import ArrayLike, NDArray

from kaliko.core.errors import KalikoError
from kaliko.core.forecaster import Array
from kaliko.kalman import fast
from kaliko.model.bank import Bank
from kaliko.model.members import by_member
from kaliko.model.network import KalmanKoopman
from kaliko.model.sensor import to_measurements

Complex = NDArray[np.complex128]

BATCH = 256  # trajectories that are filtered at once


@dataclass(frozen=True, eq=False)
class Spectrum:
    """K = V diag(λ) Wᵀ with Wᵀ V = I.

    Modes are in order of falling |λ|. Of a conjugate pair, the positive frequency comes first.
    Each v has unit length, and its largest entry is real and positive.
    """

    discrete: Complex  # λ, for one chunk
    left: Complex  # W, as (latent, mode): wᵀ K = λ wᵀ
    right: Complex  # V, as (latent, mode): K v = λ v
    step: float  # Δ, the duration of a chunk

    @property
    def continuous(self) -> Complex:
        """s = log(λ) / Δ: growth rate + i × angular frequency, in the sample period's unit.

        The frequency is known only modulo 2π/Δ. One above `nyquist` appears as its alias below.
        """
        with np.errstate(divide="ignore"):
            return np.log(abs(self.discrete)) / self.step + 1j * np.angle(self.discrete) / self.step

    @property
    def nyquist(self) -> float:
        """π/Δ, the highest angular frequency that K can tell from a lower one."""
        return math.pi / self.step

    def eigenfunctions(self, latents: Array) -> Complex:
        """φ = wᵀ z of latents (..., latent), as (..., mode). Under K, each is multiplied by λ."""
        return latents @ self.left

    def project(self, latents: Array, mode: int) -> Array:
        """The part v wᵀ z of latents in one mode, plus its conjugate's part if λ is complex."""
        _check_index("mode", mode, len(self.discrete))
        part = (latents @ self.left[:, mode])[..., None] * self.right[:, mode]
        return part.real * (2 if self.discrete[mode].imag else 1)


def spectrum(method: KalmanKoopman, period: float = 1.0, member: int | None = None) -> Spectrum:
    """The eigenpairs of K, for samples that are `period` apart."""
    if not 0 < period < math.inf:
        raise KalikoError(f"the sample period must be positive, got {period}")
    values, right = np.linalg.eig(_single(method, member).dynamics().transition[0].numpy())
    order = np.lexsort((-values.imag, abs(np.angle(values)), -abs(values)))
    values, right = values[order].astype(complex), right[:, order].astype(complex)
    right /= np.sign(right[abs(right).argmax(0), np.arange(len(right))])
    return Spectrum(values, np.linalg.pinv(right).T, right, method.settings.chunk * period)


def encode(
    method: KalmanKoopman, samples: ArrayLike, smooth: bool = True, member: int | None = None
) -> Array:
    """The latent means (..., step, latent) of trajectories (..., sample, channel) in data units.

    The smoother's mean at a step uses the whole trajectory; the filter's uses no sample after the
    step's last. NaN is a missing value, and so is what an incomplete last step lacks.
    """
    values, settings = np.array(samples, dtype=float), method.settings
    if values.ndim < 2 or values.shape[-1] != method.channels or not values.size:
        raise KalikoError(
            f"expected samples of shape (..., sample, {method.channels}), got {values.shape}"
        )
    if np.isinf(values).any():
        raise KalikoError("the samples hold an infinity; mark a missing value with NaN")
    bank, length = _single(method, member), values.shape[-2]
    padding = max(settings.span - length, -length % settings.chunk)
    normalised = method.normaliser(torch.from_numpy(values).view(-1, length, method.channels))
    latents = []
    for batch in torch.nn.functional.pad(normalised, (0, 0, 0, padding), value=math.nan).split(
        BATCH
    ):
        process, steps = bank.filter(to_measurements(batch, settings))
        means = (
            fast.run_smoother(process, steps)[1:] if smooth else [s.filtered.mean for s in steps]
        )
        latents.append(by_member(means, 1)[0].numpy())
    return np.concatenate(latents).reshape(*values.shape[:-2], *latents[0].shape[1:])


def decode(method: KalmanKoopman, latents: ArrayLike, member: int | None = None) -> Array:
    """The trajectories (..., sample, channel), in data units, of latents (..., step, latent).

    Consecutive latents overlap by n_z − 1 chunks, and a chunk is the mean of its decodings. The
    result starts at the first sample that was encoded, and has (steps + n_z − 1) · n_x samples.
    """
    z, delays = torch.from_numpy(np.array(latents, dtype=float)), method.settings.n_delays
    size = delays * method.settings.latent
    if z.ndim < 2 or z.shape[-1] != size or not z.numel():
        raise KalikoError(f"expected latents of shape (..., step, {size}), got {tuple(z.shape)}")
    samples = method.join(_single(method, member).decoder(z[None])[0])
    return method.normaliser.restore(samples).numpy()


def _single(method: KalmanKoopman, member: int | None) -> Bank:
    """A copy of one member as a bank of its own, in float64 and without gradients."""
    bank = copy.deepcopy(method.bank).double().requires_grad_(False)
    if member is None:
        member = int(bank.log_prior.argmax())
    _check_index("member", member, bank.members)
    for name, tensor in bank.state_dict(keep_vars=True).items():
        if tensor.shape[:1] == (bank.members,) and not name.startswith("decoder.blocks."):
            tensor.data = tensor.data[member : member + 1]
    bank.members = 1
    return bank


def _check_index(name: str, index: int, count: int) -> None:
    if not (isinstance(index, Integral) and 0 <= index < count):
        raise KalikoError(f"{name} must be between 0 and {count - 1}, got {index}")
