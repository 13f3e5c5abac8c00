"""Spreading a measured spectrum over the wave trains' headings."""

import numpy as np

from kaliko.conventions.forecaster import Array
from kaliko.study.scenario.ocean.real_seas import HEADINGS

FINE = 5  # directions for each heading, so that a narrow peak is not missed
SHARPEST = 0.99  # size of a reflection coefficient; rounded moments may claim more than one


def maximum_entropy(first: np.ndarray, second: np.ndarray) -> Array:
    """Return the shares (..., heading) that have the circular moments E e^{iθ} and E e^{2iθ}.

    This is Lygre and Krogstad's estimate: the spectrum of an autoregression of order two. Unlike
    a Fourier series of the same moments, it is nowhere negative.
    """
    first = _inside_circle(first)
    lag_two = _inside_circle((second - first**2) / (1 - abs(first) ** 2))
    lag_one = first - lag_two * first.conj()
    shares = np.zeros((*first.shape, len(HEADINGS)))
    for offset in (np.arange(FINE) - FINE // 2) / FINE * 360 / len(HEADINGS):
        turn = np.exp(-1j * np.radians(HEADINGS + offset))
        shares += abs(1 - lag_one[..., None] * turn - lag_two[..., None] * turn**2) ** -2
    return shares / shares.sum(-1, keepdims=True)


def _inside_circle(values: np.ndarray) -> np.ndarray:
    return np.asarray(values / np.maximum(abs(values) / SHARPEST, 1))


def rebinned(energy: Array, headings: Array, step: float) -> Array:
    """Move the energy (..., direction) at headings `step` apart to the wave trains, whole."""
    width = max(step, 360 / len(HEADINGS))
    distance = abs((HEADINGS - headings[:, None] + 180) % 360 - 180)
    weights = np.maximum(1 - distance / width, 0)
    return energy @ (weights / weights.sum(1, keepdims=True))
