"""The time of a training step and of a streaming forecast, at the sizes in `params.yaml`."""

from collections.abc import Callable
from functools import partial
from time import perf_counter

import numpy as np
import torch

import kaliko
from kaliko.conventions.settings import Window
from kaliko.network.methods.method import KalikoMethod
from kaliko.network.paper.printed import printed_loss
from kaliko.network.plus.settings import ModelSettings
from kaliko.network.training.loop import TrainingSettings
from kaliko.study.running.params import section
from kaliko.study.scenario.benchmarks import DEFAULT
from kaliko.study.scenario.dataset.parquet import read_split

CHANNELS = 6
ROUNDS = 9


def milliseconds(action: Callable[[], object]) -> float:
    began = perf_counter()
    action()
    return 1000 * (perf_counter() - began)


def published_model() -> tuple[KalikoMethod, torch.Tensor]:
    """The published model and one batch."""
    torch.manual_seed(0)
    window, batch = section("window", Window), section("training", TrainingSettings).batch_size
    model = KalikoMethod(section("model", ModelSettings), window, CHANNELS)
    return model, torch.randn(batch, window.length, CHANNELS)


def train_step() -> dict[str, float]:
    """Loss, gradient, clipping and Adam. The paths take turns, so both meet the same machine."""
    model, windows = published_model()
    optimiser = torch.optim.Adam(model.parameters(), fused=True)

    def step(loss: Callable[[], torch.Tensor]) -> None:
        optimiser.zero_grad()
        loss().backward()
        torch.nn.utils.clip_grad_norm_(model.parameters(), 1.0)
        optimiser.step()

    def printed() -> torch.Tensor:
        return printed_loss(model.module, windows)

    reference, fast = [], []
    for _ in range(ROUNDS):
        reference.append(milliseconds(lambda: step(printed)))
        fast += [milliseconds(lambda: step(lambda: model.loss(windows))) for _ in range(20)]
    return {"reference": float(np.median(reference)), "fast": float(np.median(fast))}


def stream_forecast() -> dict[str, float]:
    """One sample and a forecast with its band from kaliko_plus, against refiltering the context."""
    model = kaliko.load(DEFAULT.model("kaliko_plus"))
    data = read_split(DEFAULT.dataset, "validation").measured[0]
    window = section("window", Window)
    stream, streamed, refiltered = model.stream(), [], []
    for sample in data[: window.context]:
        stream.update(sample)

    def advance(now: int) -> None:
        stream.update(data[now])
        stream.forecast()

    for now in range(window.context, len(data)):
        streamed.append(milliseconds(partial(advance, now)))
        if now % 10 == 0:
            context = data[now - window.context : now]
            refiltered.append(milliseconds(partial(model.forecast, context)))
    median, p99 = np.percentile(streamed, [50, 99])
    return {"median": median, "p99": p99, "refilter": float(np.median(refiltered))}
