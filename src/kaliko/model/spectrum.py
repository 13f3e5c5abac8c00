"""The eigenvalues, eigenfunctions and modes of a trained model's K, in float64.

K advances one chunk of n_x samples. In a bank of filters each member has its own K.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from kaliko.conventions.errors import KalikoError, check_index
from kaliko.conventions.forecaster import Array
from kaliko.model.network import KalmanKoopman

Complex = NDArray[np.complex128]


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
        check_index("mode", mode, len(self.discrete))
        part = (latents @ self.left[:, mode])[..., None] * self.right[:, mode]
        return part.real * (2 if self.discrete[mode].imag else 1)


def spectrum_of(method: KalmanKoopman, period: float = 1.0, member: int | None = None) -> Spectrum:
    """The eigenpairs of K, for samples that are `period` apart."""
    if not 0 < period < math.inf:
        raise KalikoError(f"the sample period must be positive, got {period}")
    values, right = np.linalg.eig(method.bank.single(member).dynamics().transition[0].numpy())
    order = np.lexsort((-values.imag, abs(np.angle(values)), -abs(values)))
    values, right = values[order].astype(complex), right[:, order].astype(complex)
    right /= np.sign(right[abs(right).argmax(0), np.arange(len(right))])
    return Spectrum(values, np.linalg.pinv(right).T, right, method.settings.chunk * period)
