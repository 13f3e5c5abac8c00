"""Fitting by gradient descent: the method as published, or steps on top of the closed form."""

import numpy as np
import torch

from kaliko.conventions.notes import note
from kaliko.conventions.settings import Window
from kaliko.conventions.threads import one_thread
from kaliko.fitting.hold_out import Split
from kaliko.fitting.sizes import CHUNKS_IN_CONTEXT, training_window
from kaliko.forecasting.metadata import Metadata
from kaliko.linear.engine import LinearEngine
from kaliko.network.chunking import as_method
from kaliko.network.engine import NetworkEngine
from kaliko.network.model.kalman_koopman import KalmanKoopman
from kaliko.network.model.methods import Kaliko
from kaliko.network.model.settings import ModelSettings
from kaliko.network.training.loop import TrainingSettings, descend, finish
from kaliko.network.training.randomness import private_generator
from kaliko.numerics.windows import Windows

BATCH = 32
TRAINING_MS = 120_000  # what the published method's default number of steps should cost on one core


def descended(
    start: LinearEngine | None,
    split: Split,
    metadata: Metadata,
    steps: int | None,
    seed: int,
    progress: bool,
) -> NetworkEngine:
    """Refine a closed-form `start`, or without one train the published method."""
    with one_thread(), private_generator(seed), torch.inference_mode(False), torch.enable_grad():
        method: KalmanKoopman
        if start:
            method = as_method(start)
        else:
            channels = len(metadata.is_input)
            settings = published_settings(metadata.window, channels)
            method = Kaliko(settings, training_window(metadata.window, settings.chunk), channels)
        steps = published_steps(method.settings, method.window) if steps is None else steps
        data, held_out = (
            Windows(metadata.scaling.for_training(part, split.length), method.window.length)
            for part in (split.seen, split.held_out)
        )
        budget = TrainingSettings(
            steps=steps,
            batch_size=BATCH,
            clip=1.0,
            validate_every=max(1, steps // 10),
            validation_windows=500 if split.missing else 3000,
            device="cpu",
        )
        shown = progress and steps > 0
        training = descend(method, data, held_out, budget, seed, None, shown, start is not None)
        run = finish(training, budget)
    if run.lost_steps:
        note(f"training diverged: {run.lost_steps} steps were undone, and the rest were smaller")
    return NetworkEngine(method)


def published_settings(asked: Window, channels: int) -> ModelSettings:
    chunk = max(1, asked.context // CHUNKS_IN_CONTEXT)
    latent = min(max(8, channels), 16)
    return ModelSettings(n_delays=4, chunk=chunk, latent=latent, learning_rate=0.03)


def published_steps(settings: ModelSettings, window: Window) -> int:
    """Count the steps from a rough model of their cost. A clock would make a fit unrepeatable."""
    size = settings.n_delays * settings.latent
    step_ms = window.length / settings.chunk * (1.5 + 3.84 * (size / 32) ** 2)
    return int(np.clip(TRAINING_MS / step_ms, 500, 2000))
