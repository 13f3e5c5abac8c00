"""A model of a test system, as an encoder, a decoder, a spectrum and a forecaster."""

from pathlib import Path
from typing import Protocol, cast

from kaliko.conventions.forecaster import Array
from kaliko.network.methods.latents import decode, encode, spectrum_of
from kaliko.network.methods.method import KalikoMethod
from kaliko.numerics.spectrum import Spectrum
from kaliko.study.trainings.methods import load_method


class Embedding(Protocol):
    spectrum: Spectrum

    def encode(self, trajectories: Array) -> Array:
        """Return the latents (..., chunk, latent) of trajectories (..., sample, 2)."""

    def decode(self, latents: Array) -> Array: ...

    def forecast(self, contexts: Array, horizon: int) -> Array: ...


class Published:
    """KALIKO as published, whose encoder is the smoother."""

    def __init__(self, file: Path, period: float) -> None:
        self.method = cast(KalikoMethod, load_method(file))
        self.spectrum = spectrum_of(self.method, period)

    def encode(self, trajectories: Array) -> Array:
        return encode(self.method, trajectories)

    def decode(self, latents: Array) -> Array:
        return decode(self.method, latents)

    def forecast(self, contexts: Array, horizon: int) -> Array:
        return self.method.forecast(contexts, horizon).mean
