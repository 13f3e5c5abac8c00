"""One step of gradient descent, which is the same code on a CPU and in a CUDA graph."""

import math
from collections.abc import Callable

import torch
from torch import Tensor

from kaliko.network.training.capture import Replayed, Stepwise, note_uncaptured
from kaliko.network.training.method import LearnedSettings, Method
from kaliko.network.training.optimisers import make_optimiser
from kaliko.network.training.soap import SOAP


class Stepper:
    """A stepper owns a method's optimiser, and the tensors through which a step gets its inputs."""

    def __init__(
        self, method: Method, settings: LearnedSettings, batch_size: int, clip: float, gaps: bool
    ) -> None:
        self.method, self.clip = method, clip
        like = method.normaliser.mean
        self.optimiser = make_optimiser(settings, list(method.parameters()))
        self.windows = like.new_zeros(batch_size, method.window.length, method.channels)
        self.rate, self.worst_loss = like.new_zeros((), dtype=torch.float32), like.new_zeros(())
        obstacle = "its loss reads values" if method.reads_values or settings.poses else None
        obstacle = "the data has gaps" if gaps else obstacle
        self.is_captured = like.is_cuda and not obstacle
        if like.is_cuda and obstacle:
            note_uncaptured(method.name, obstacle)
        self.reset()

    def reset(self) -> None:
        """Forget the captured step, whose tensors the optimiser has replaced."""
        self.run: Callable[[], Tensor] = self.on_device
        if self.is_captured:
            self.run = Replayed(self.on_device, self.method.name)

    def step(self, windows: Tensor, rate: float, worst_loss: float) -> Stepwise[float]:
        """Take a step and return its loss. If that is NaN, the step was skipped."""
        self.method.train()
        self.windows.copy_(windows)
        self.worst_loss.fill_(worst_loss)
        self.optimiser.param_groups[0]["lr"] = self.rate.fill_(rate) if self.rate.is_cuda else rate
        try:
            result = self.run()
        except torch.linalg.LinAlgError:
            return math.nan
        yield
        loss = result.item()
        if isinstance(self.optimiser, SOAP) and not math.isnan(loss):
            self.optimiser.refresh()
        return loss

    def on_device(self) -> Tensor:
        """Do all of a step that needs no host. A flag on the device voids a bad step."""
        method = self.method
        method.update_normaliser(self.windows)
        self.optimiser.zero_grad()
        loss = method.loss(method.normaliser(self.windows))
        loss.backward()
        norm = torch.nn.utils.clip_grad_norm_(method.parameters(), self.clip)
        is_sound = (loss < self.worst_loss) & norm.isfinite()
        self.optimiser.found_inf = is_sound.logical_not().float()  # type: ignore[attr-defined]
        self.optimiser.step()
        return loss.detach().where(is_sound, math.nan)
