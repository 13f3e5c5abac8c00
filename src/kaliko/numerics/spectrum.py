"""The eigenvalues, eigenfunctions and modes of a trained model's K, in float64.

K advances one chunk of n_x samples. In a bank of filters each member has its own K.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from kaliko.conventions.errors import KalikoError, check_index
from kaliko.conventions.forecaster import Array

Complex = NDArray[np.complex128]

DISTINCT = 300.0  # by at most this factor, moving eigenvalues may move the entries of K
MUCH_GROWTH = 10.0


@dataclass(frozen=True, eq=False)
class Spectrum:
    """K = V diag(λ) Wᵀ with Wᵀ V = I.

    Modes are in order of falling |λ|. Of a conjugate pair, the positive frequency comes first.
    Each v has unit length, and its largest entry is real and positive.

    Example:
        >>> spectrum = model.spectrum()
        >>> periods = 2 * np.pi / spectrum.continuous[:2].imag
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
        """Evaluate the eigenfunctions φ = wᵀ z. Under K, each is multiplied by its λ.

        Args:
            latents: an array (..., latent), as `Model.encode` gives it.

        Returns:
            A complex array (..., mode).

        Example:
            >>> phi = model.spectrum().eigenfunctions(model.encode(log[:500]))
        """
        return self._checked(latents) @ self.left

    def project(self, latents: Array, mode: int) -> Array:
        """Keep only one mode of some latents.

        Args:
            latents: an array (..., latent), as `Model.encode` gives it.
            mode: its place in `discrete`.

        Returns:
            The part v wᵀ z of the latents, plus its conjugate's part if λ is complex.

        Example:
            >>> slowest = model.spectrum().project(model.encode(log[:500]), mode=0)
        """
        check_index("mode", mode, len(self.discrete))
        part = (self._checked(latents) @ self.left[:, mode])[..., None] * self.right[:, mode]
        return part.real * (2 if self.discrete[mode].imag else 1)

    def _checked(self, latents: Array) -> Array:
        if (shape := np.shape(latents))[-1:] != self.left.shape[:1]:
            raise KalikoError(f"latents must have the shape (..., {len(self.left)}), got {shape}")
        return latents


def spectrum_of(transition: Array, step: float) -> Spectrum:
    """The eigenpairs of a matrix K that advances the time by `step`."""
    values, right = np.linalg.eig(transition)
    order = np.lexsort((-values.imag, abs(np.angle(values)), -abs(values)))
    values, right = values[order].astype(complex), right[:, order].astype(complex)
    right /= np.sign(right[abs(right).argmax(0), np.arange(len(right))])
    return Spectrum(values, np.linalg.pinv(right).T, right, step)


def without_growth(K: Array) -> tuple[Array, float]:
    """Move every eigenvalue of matrices (member, i, i) that is beyond the unit circle onto it.

    A steady rise is a repeated eigenvalue of 1, whose modes cannot be told apart. Such a K is
    shrunk as a whole, and only once it has grown much: after the number of steps that is returned.
    """
    values, vectors = np.linalg.eig(K)
    excess, radius = values - values / abs(values).clip(1), abs(values).max(1).clip(1)
    growth = ((vectors * excess[:, None]) @ np.linalg.pinv(vectors)).real
    if (abs(growth).max((1, 2)) <= DISTINCT * (radius - 1)).all():
        return K - growth, 0
    return K / radius[:, None, None], math.log(MUCH_GROWTH) / max(math.log(radius.max()), 1e-12)
