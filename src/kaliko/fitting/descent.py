"""Fitting by gradient descent: the paper's model, a user's own, or steps after the closed form."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import numpy as np
import torch

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.notes import note
from kaliko.conventions.settings import Window
from kaliko.conventions.threads import one_thread
from kaliko.fitting.hold_out import HoldOut
from kaliko.fitting.options import NetworkOptions
from kaliko.fitting.sizes import CHUNKS_IN_CONTEXT, training_window
from kaliko.forecasting.metadata import Metadata
from kaliko.forecasting.scaling import Scaling
from kaliko.linear.engine import LinearEngine
from kaliko.network.methods.method import KalikoMethod
from kaliko.network.methods.registry import Kaliko
from kaliko.network.paper.model import FILTER_SHARE, KALIKO
from kaliko.network.plus.settings import ModelSettings
from kaliko.network.serving.chunking import as_method
from kaliko.network.serving.engine import NetworkEngine
from kaliko.network.serving.own_module import sizes_of
from kaliko.network.training.loop import TrainingSettings, descend, finish
from kaliko.network.training.randomness import private_generator
from kaliko.numerics.windows import Windows

BATCH = 32
LEAST_CHUNK = 4
TRAINING_MS = 105_000  # what the default number of steps should cost on one core
SIZES = {"n_delays": 2, "latent": 24, "decoder_width": 128}
LEARNING_RATE = 0.01
LOSSES: dict[str, dict[str, float]] = {
    "published": {},
    "forecast": {"filter_weight": FILTER_SHARE, "replay_weight": 0.0, "forecast_weight": 1.0},
}


def descended(
    start: LinearEngine | KALIKO | None,
    split: HoldOut,
    metadata: Metadata,
    options: NetworkOptions,
    steps: int | None,
    seed: int,
    progress: bool,
) -> NetworkEngine:
    """Refine a closed-form `start` or a copy of a module. Without either, train a new module."""
    with one_thread(), private_generator(seed), torch.inference_mode(False), torch.enable_grad():
        method: KalikoMethod
        if isinstance(start, LinearEngine):
            method = as_method(start)
            method.settings = method.settings.model_copy(update=options.given("learning_rate"))
        else:
            method = _paper_method(start, split, metadata, options)
            if start is not None:
                _take_over_units(method, metadata.scaling, is_final=steps == 0)
        steps = default_steps(method) if steps is None else steps
        data, held_out = (
            Windows(metadata.scaling.for_training(part, split.length), method.window.length)
            for part in (split.seen, split.held_out)
        )
        budget = TrainingSettings(
            steps=steps,
            batch_size=BATCH,
            clip=1.0,
            validate_every=max(1, steps // 10),
            validation_windows=3000 if method.system.is_linear and not split.missing else 500,
            device=options.device or "cpu",
        )
        started = isinstance(start, LinearEngine)
        if steps and not any(each.requires_grad for each in method.parameters()):
            raise KalikoError("every parameter of the module is frozen; steps=0 only calibrates it")
        with _global_seed(seed) if isinstance(start, KALIKO) else nullcontext():
            run = finish(
                descend(method, data, held_out, budget, seed, None, progress, started), budget
            )
    if run.lost_steps:
        note(f"training diverged: {run.lost_steps} steps were undone, and the rest were smaller")
    return NetworkEngine(method)


@contextmanager
def _global_seed(seed: int) -> Iterator[None]:
    """A user's layers, such as dropout, draw from torch's own generator, which is then restored."""
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)
        yield


def _paper_method(
    own: KALIKO | None, split: HoldOut, metadata: Metadata, options: NetworkOptions
) -> Kaliko:
    asked, is_input = metadata.window, metadata.is_input
    sizes: dict[str, Any] = SIZES | {"chunk": default_chunk(asked.context)}
    inputs = np.flatnonzero(is_input).tolist()
    values = {"optimiser": "soap", "learning_rate": LEARNING_RATE, "inputs": inputs}
    if own is not None:
        sizes, own = sizes_of(own), _checked_copy(own, is_input)
    chosen = LOSSES[options.loss or "published"] | options.given("learning_rate", *sizes)
    settings = ModelSettings.parse(values | sizes | chosen, "fit")
    if settings.span > asked.context:
        raise KalikoError(
            f"{settings.n_delays} delays with chunks of {settings.chunk} samples do not fit in the "
            f"context of {asked.context}; lower n_delays or chunk"
        )
    context, horizon = dict(training_window(asked, settings.chunk)).values()
    window = Window(context=context, horizon=min(horizon, split.length - context))
    return Kaliko(settings, window, len(is_input), own)


def _checked_copy(module: KALIKO, is_input: np.ndarray) -> KALIKO:
    found = (int((~is_input).sum()), int(is_input.sum()))
    if (module.channels, module.inputs) != found:
        raise KalikoError(
            f"the module has channels={module.channels} and inputs={module.inputs}, but the data "
            f"has {found[0]} channels and {found[1]} inputs that vary"
        )
    return copy.deepcopy(module).cpu()


def _take_over_units(method: Kaliko, scaling: Scaling, is_final: bool) -> None:
    """Move the module's mean and std to the method, whose samples the library has scaled.

    If they were never set, those of the data replace them, unless the weights are final.
    """
    module, places = method.module, method.order.argsort()
    if is_final or module.mean.any() or (module.std != 1).any():
        offset, scale = torch.tensor([scaling.offset, scaling.scale], dtype=torch.float64)[
            :, scaling.active
        ]
        method.normaliser.fix((module.mean[places] - offset) / scale, module.std[places] / scale)
    module.mean.zero_()
    module.std.fill_(1)
    module.float()


def default_chunk(context: int) -> int:
    """Take an eighth of the context, or up to a quarter if that is needed to reach four samples."""
    return max(context // CHUNKS_IN_CONTEXT, min(LEAST_CHUNK, context // 4))


def default_steps(method: KalikoMethod) -> int:
    """Count the steps from a rough model of their cost. A clock would make a fit unrepeatable."""
    settings, window = method.settings, method.window
    filtered = window.length if settings.replay_weight else window.context + settings.chunk
    size = settings.n_delays * settings.latent
    step_ms = 8 + filtered / settings.chunk * (
        1.5 + (1.3 + settings.decoder_width / 200) * (size / 32) ** 2
    )
    return int(np.clip(TRAINING_MS / step_ms, 300, 3000))
