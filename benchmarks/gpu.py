"""A whole training step on a GPU and on one core, and the precision of the GPU's gradient."""

import copy
import time

import numpy as np
import torch

from benchmarks.latency import CHANNELS
from kaliko.conventions.settings import Window
from kaliko.network.methods.registry import Kaliko
from kaliko.network.plus.settings import ModelSettings
from kaliko.network.training.capture import Stepwise, in_turns
from kaliko.network.training.loop import TrainingSettings
from kaliko.network.training.step import Stepper
from kaliko.study.running.params import section

SIZES = {"default": {}, "large": {"latent": 32, "decoder_width": 64}}
WARM_UP, STEPS = 10, 80  # the timed steps include SOAP's refreshes on either device


def gpu_step() -> dict[str, dict[str, float]] | None:
    if not torch.cuda.is_available():
        return None
    window, budget = section("window", Window), section("training", TrainingSettings)
    found = {}
    for name, sizes in SIZES.items():
        torch.manual_seed(0)
        method = Kaliko(section("model", ModelSettings).model_copy(update=sizes), window, CHANNELS)
        windows = torch.randn(budget.batch_size, window.length, CHANNELS)
        found[name] = {"gradient_error": gradient_error(method, windows)}
        for device in ("cpu", "cuda"):
            steps = _timed_steps(copy.deepcopy(method).to(device), windows, budget.clip)
            (found[name][f"{device}_ms"],) = in_turns([steps], device)
    return found


def _timed_steps(method: Kaliko, windows: torch.Tensor, clip: float) -> Stepwise[float]:
    stepper, ends = Stepper(method, method.settings, len(windows), clip, gaps=False), []
    for _ in range(WARM_UP + STEPS):
        yield from stepper.step(windows, rate=1e-4, worst_loss=np.inf)
        ends.append(time.perf_counter())
    return 1000 * (ends[-1] - ends[WARM_UP - 1]) / STEPS


def gradient_error(method: Kaliko, windows: torch.Tensor) -> float:
    """Return the GPU's distance from the gradient in float64, as a share of that one's norm."""
    gradients = []
    for like in (torch.empty(0, dtype=torch.float64), torch.empty(0, device="cuda")):
        moved = copy.deepcopy(method).to(like)
        parts = torch.autograd.grad(moved.loss(windows.to(like)), list(moved.parameters()))
        gradients.append(torch.cat([part.flatten().cpu().double() for part in parts]))
    return float((gradients[1] - gradients[0]).norm() / gradients[0].norm())
