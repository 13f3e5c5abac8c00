"""The Bayes limit: the best forecast, given the true spectrum, RAOs and sensor noise."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import cho_solve, orth
from tqdm import tqdm

from kaliko.conventions.forecaster import Array, Forecast
from kaliko.conventions.settings import Window
from kaliko.conventions.threads import one_thread
from kaliko.study.running.params import section
from kaliko.study.scenario.benchmarks import Benchmark
from kaliko.study.scenario.dataset import se3
from kaliko.study.scenario.dataset.parquet import Split
from kaliko.study.scenario.ocean.motion import SHORTEST_REPEAT, MotionSettings, components
from kaliko.study.scenario.ocean.rao import Raos
from kaliko.study.scores.open_loop import EvaluationSettings, Scores, cut_cases, score

ROUNDING = 1e-7  # of the dataset's float32; the floor on the noise, so that zero noise works


class BayesLimit:
    """The Gaussian conditional mean in one sea state.

    The motion, not its twist, is a sum of sinusoids with Gaussian weights. So the context goes
    through Exp, the weights are solved for, and their sum goes back through Log.
    """

    def __init__(self, sea: Any, raos: Raos, motion: MotionSettings) -> None:
        self.omega, amplitude = components(sea, raos, step=2 * np.pi / SHORTEST_REPEAT)
        # Six wave trains give the same 6 × 6 cross-spectrum as any larger number.
        self.amplitude = np.linalg.qr(amplitude, mode="r")
        self.rate, self.noise = motion.rate, np.maximum(motion.noise, ROUNDING)

    def forecast(self, context: Array, horizon: int, one_channel: bool = False) -> Forecast:
        """With `one_channel`, each axis of the motion is forecast from its own past alone."""
        waves = _waves(tuple(self.omega / self.rate), context.shape[1], horizon)
        measured, axes = se3.exp(context) / self.noise, np.arange(len(self.noise))
        parts = [
            _condition(waves, (self.amplitude / self.noise)[..., seen], measured[..., seen])
            for seen in (axes[:, None] if one_channel else [axes])
        ]
        return Forecast(se3.log(np.concatenate(parts, axis=-1) * self.noise))


class Waves(NamedTuple):
    """The sinusoids e^{iωt}. A few shapes in time hold them, and so all but a context's noise."""

    shapes: Array  # (sample, shape), orthonormal
    past: np.ndarray  # (shape, frequency)
    future: np.ndarray  # (sample, frequency)


@lru_cache(maxsize=1)
def _waves(angles: tuple[float, ...], context: int, horizon: int) -> Waves:
    past, future = np.split(np.exp(1j * np.outer(np.arange(context + horizon), angles)), [context])
    shapes = orth(np.hstack([past.real, past.imag]))
    return Waves(shapes, shapes.T @ past, future)


def _condition(waves: Waves, amplitude: np.ndarray, measured: Array) -> Array:
    """Return the mean (window, sample, axis) of what follows. The noise has the variance one.

    The context is y = M w + noise, where w holds the real and imaginary parts of the sinusoids'
    weights. The posterior mean of w is Mᵀ (M Mᵀ + I)⁻¹ y. That matrix is factorised by a QR
    decomposition of [M I]ᵀ, since forming it would lose a quiet sensor's noise to rounding.
    """
    seen = np.einsum("sf,fjx->sxfj", waves.past, amplitude, order="C")
    seen = seen.reshape(-1, amplitude[..., 0].size).view(float)  # on each weight's a and −b
    targets = (waves.shapes.T @ measured).reshape(len(measured), -1)
    root = np.linalg.qr(np.vstack([seen.T, np.eye(len(seen))]), mode="r")
    weights = (cho_solve((root, False), targets.T).T @ seen).view(complex).conj()
    by_frequency = np.einsum("wfj,fjx->wfx", weights.reshape(-1, *amplitude.shape[:2]), amplitude)
    return (waves.future @ by_frequency).real


def forecast_in_each(
    seas: pd.DataFrame,
    raos: Raos,
    motion: MotionSettings,
    context: Array,
    horizon: int,
    one_channel: bool = False,
) -> Forecast:
    """Forecast contexts that come in equal runs, one run for each sea state."""
    runs = zip(seas.itertuples(), np.split(context, len(seas)), strict=True)
    with one_thread():
        means = [
            BayesLimit(sea, raos, motion).forecast(run, horizon, one_channel).mean
            for sea, run in tqdm(runs, "sea states", total=len(seas), disable=None)
        ]
    return Forecast(np.concatenate(means))


def score_limits(
    benchmark: Benchmark, split: Split, names: Sequence[str]
) -> Iterator[tuple[str, int, Scores]]:
    """Score `bayes_limit` or `one_channel_limit` on the windows that the forecasters get."""
    window, motion = section("window", Window), section("dataset", MotionSettings)
    cases = cut_cases(split, window, section("evaluation", EvaluationSettings))
    seas = pd.read_parquet(benchmark.seas).loc[cases.sea_states]
    known = (seas, Raos.load(Path("data/raos.npz")), motion, cases.context, window.horizon)
    for name in names:
        forecast = forecast_in_each(*known, one_channel=name == "one_channel_limit")
        yield name, 0, score(cases, forecast)
