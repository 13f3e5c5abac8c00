"""A whole training step on a GPU and on one core, and the precision of the GPU's gradient."""

import copy
import math
import time

import torch

from benchmarks.latency import CHANNELS
from kaliko.conventions.settings import Window
from kaliko.network.methods.registry import Kaliko
from kaliko.network.plus.settings import ModelSettings
from kaliko.network.training.capture import Replayed, Stepwise, in_turns
from kaliko.network.training.loop import TrainingSettings
from kaliko.network.training.step import Stepper
from kaliko.study.running.params import section

SIZES = {"default": {}, "large": {"latent": 32, "decoder_width": 64}}
WARM_UP, STEPS = 10, 80  # the timed steps include SOAP's refreshes on either device


def gpu_step() -> dict[str, dict[str, float]] | None:
    if not torch.cuda.is_available():
        return None
    window, budget = section("window", Window), section("training", TrainingSettings)
    found: dict[str, dict[str, float]] = {}
    for name, sizes in SIZES.items():
        torch.manual_seed(0)
        method = Kaliko(section("model", ModelSettings).model_copy(update=sizes), window, CHANNELS)
        windows = torch.randn(budget.batch_size, window.length, CHANNELS)
        found[name] = {}
        for device in ("cpu", "cuda"):
            moved = copy.deepcopy(method).to(device)
            (found[name][f"{device}_ms"],) = in_turns([_timed(moved, windows, budget.clip)], device)
        exact = copy.deepcopy(moved).cpu().double()
        exact.zero_grad()
        exact.loss(exact.normaliser(windows.double())).backward()
        torch.nn.utils.clip_grad_norm_(exact.parameters(), budget.clip)
        error = (_gradient(moved) - _gradient(exact)).norm() / _gradient(exact).norm()
        found[name]["gradient_error"] = float(error)
    return found


def _timed(method: Kaliko, windows: torch.Tensor, clip: float) -> Stepwise[float]:
    """Return the ms of a step. The last has the rate zero, so its gradient stays true."""
    stepper, ends = Stepper(method, method.settings, len(windows), clip, gaps=False), []
    for rate in [1e-4] * (WARM_UP + STEPS - 1) + [0.0]:
        if math.isnan((yield from stepper.step(windows, rate, worst_loss=math.inf))):
            raise SystemExit("a step was skipped, so its time says nothing")
        ends.append(time.perf_counter())
    if isinstance(stepper.run, Replayed) and not stepper.run.captured:
        raise SystemExit("the step was not captured")
    return 1000 * (ends[-1] - ends[WARM_UP - 1]) / STEPS


def _gradient(method: Kaliko) -> torch.Tensor:
    parts = [each.grad for each in method.parameters() if each.grad is not None]
    return torch.cat([part.flatten().cpu().double() for part in parts])
