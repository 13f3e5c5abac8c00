"""The training loop of every method."""

import copy
import math
import time
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np
import torch
from pydantic import NonNegativeInt, PositiveFloat, PositiveInt
from tqdm import tqdm

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.forecaster import Array
from kaliko.conventions.settings import Settings, Window
from kaliko.network.training.capture import Stepwise, in_turns
from kaliko.network.training.checkpoint import Checkpoint
from kaliko.network.training.method import LearnedSettings, Method, MethodSettings
from kaliko.network.training.optimisers import one_cycle
from kaliko.network.training.randomness import reseed
from kaliko.network.training.step import Stepper
from kaliko.numerics.windows import Windows

FAILURES_IN_A_ROW = 5  # this many show that the weights are at fault, and not a batch
MOST_SETBACKS = 5
BLOWN_UP = 100.0  # times the first loss, or the normalised data's variance if that is more


class TrainingSettings(Settings):
    steps: NonNegativeInt
    batch_size: PositiveInt
    clip: PositiveFloat  # largest norm of the gradient
    validate_every: PositiveInt  # steps; also how often a checkpoint is saved
    validation_windows: PositiveInt
    device: Literal["cpu", "cuda"]

    def check_device(self) -> None:
        if self.device == "cuda" and not torch.cuda.is_available():
            raise KalikoError("device: cuda was asked for, but torch finds no GPU")


class DivergedError(KalikoError):
    pass


class Trained(NamedTuple):
    method: Method  # with the weights that were best on validation data
    curve: list[dict[str, float]]  # step, train_loss, validation_mse
    seconds: float  # of one core; on a GPU, with those of the trainings that shared it
    validation_mse: float  # against measured samples, in the data's units
    lost_steps: int  # that were skipped, or undone by going back to a checkpoint
    device: str


@dataclass
class _Progress:
    step: int = 0
    seconds: float = 0.0
    curve: list[dict[str, float]] = field(default_factory=list)
    best_mse: float = math.inf
    best_weights: dict[str, torch.Tensor] = field(default_factory=dict)
    worst_loss: float = math.inf  # a step with a larger one is skipped
    lost_steps: int = 0
    setbacks: int = 0  # returns to a checkpoint; each one halves the learning rate


class _Run:
    """One method, one seed. A step's randomness depends on the seed and the step's number alone."""

    def __init__(
        self, method: Method, data: Windows, held_out: Windows, budget: TrainingSettings, seed: int
    ) -> None:
        self.method, self.data, self.held_out = method.to(budget.device), data, held_out
        self.budget, self.seed = budget, seed
        self.progress, self.clock = _Progress(), time.thread_time()
        self.steps = 0
        if isinstance(method.settings, LearnedSettings) and method.settings.takes_steps:
            self.steps, self.peak_rate = budget.steps, method.settings.learning_rate
            gaps = bool(np.isnan(data.samples).any())
            self.stepper = Stepper(method, method.settings, budget.batch_size, budget.clip, gaps)

    def start(self) -> None:
        self.method.start_normaliser(self.data)
        self.method.start(self.data, self.held_out)

    def step(self) -> Stepwise[float]:
        """Take one step and return its loss. If that is NaN, the step was skipped.

        KALIKO's replay raises K to the power of a window's length. So once a large step has put an
        eigenvalue well outside the unit circle, the loss explodes and its gradient is only noise.
        """
        progress = self.progress
        progress.step += 1
        rng = np.random.default_rng([self.seed, progress.step])
        batch = self.data[rng.integers(len(self.data), size=self.budget.batch_size)]
        reseed(int(rng.integers(2**63)))
        rate = self.peak_rate * (one_cycle(progress.step / (self.steps + 1)) / 2**progress.setbacks)
        loss = yield from self.stepper.step(torch.from_numpy(batch), rate, progress.worst_loss)
        if math.isinf(progress.worst_loss) and math.isfinite(loss):
            progress.worst_loss = BLOWN_UP * max(1, abs(loss))
        return loss

    def advance(self, bar: tqdm) -> Stepwise[float]:
        """Train up to the next validation and return its MSE, going back if training breaks down.

        The steps that were undone are not taken again, so the batches that follow are new ones.
        """
        checkpoint, progress = copy.deepcopy(self.state()), self.progress
        losses: list[float] = []
        for _ in range(min(self.budget.validate_every, self.steps - progress.step)):
            losses.append((yield from self.step()))
            bar.update()
            if np.isnan(losses[-FAILURES_IN_A_ROW:]).sum() == FAILURES_IN_A_ROW:
                break
        else:
            taken = [loss for loss in losses if not math.isnan(loss)]
            if taken and math.isfinite(mse := self.validate(taken)):
                progress.lost_steps += len(losses) - len(taken)
                return mse

        if progress.setbacks == MOST_SETBACKS:
            raise DivergedError(
                f"training diverged at step {progress.step} ({self.method.name}, seed "
                f"{self.seed}), although its rate was halved {MOST_SETBACKS} times; lower "
                f"learning_rate from {self.peak_rate:g}"
            )
        self.restore(checkpoint)
        if not self.progress.curve[-1]["validation_mse"] < 10 * progress.best_mse:  # ruined too
            self.method.load_state_dict(progress.best_weights or checkpoint["weights"])
        self.progress.step = progress.step
        self.progress.lost_steps += len(losses)
        self.progress.setbacks += 1
        return math.nan

    def validate(self, losses: list[float]) -> float:
        progress = self.progress
        windows = self.held_out[self.held_out.spread(self.budget.validation_windows)]
        reseed(self.seed)
        try:
            mse = float(np.mean(np.square(self.method.errors(windows), dtype=float)))
        except torch.linalg.LinAlgError:
            mse = math.nan
        if mse < progress.best_mse:
            progress.best_mse, progress.best_weights = mse, copy.deepcopy(self.method.state_dict())
        loss = float(np.mean(losses)) if losses else math.nan
        progress.curve.append({"step": progress.step, "train_loss": loss, "validation_mse": mse})
        progress.seconds += time.thread_time() - self.clock
        self.clock = time.thread_time()
        return mse

    def state(self) -> dict[str, Any]:
        return {
            "weights": self.method.state_dict(),
            "optimiser": self.stepper.optimiser.state_dict(),
            "progress": vars(self.progress),
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.method.load_state_dict(state["weights"])
        self.stepper.optimiser.load_state_dict(state["optimiser"])
        self.stepper.reset()
        self.progress = _Progress(**state["progress"])


def prepared(
    kind: type[Method],
    settings: MethodSettings,
    window: Window,
    train_records: Iterable[Array],
    validation_records: Iterable[Array],
    seed: int,
) -> tuple[Method, Windows, Windows]:
    """Return a new method with this seed's weights, and its windows to train and to validate on."""
    data = Windows(train_records, window.length)
    held_out = Windows(validation_records, window.length)
    reseed(seed)
    return kind(settings, window, data.samples.shape[1]), data, held_out


def train(
    kind: type[Method],
    settings: MethodSettings,
    window: Window,
    train_records: Iterable[Array],
    validation_records: Iterable[Array],
    budget: TrainingSettings,
    seed: int,
    checkpoint: Checkpoint | None = None,
    show_progress: bool = True,
) -> Trained:
    """Fit a new method to records (sample, channel)."""
    setup = prepared(kind, settings, window, train_records, validation_records, seed)
    return finish(descend(*setup, budget, seed, checkpoint, show_progress), budget)


def finish(training: Stepwise[Trained], budget: TrainingSettings) -> Trained:
    """Run one training to its end."""
    budget.check_device()
    return next(in_turns([training], budget.device))


def descend(
    method: Method,
    data: Windows,
    held_out: Windows,
    budget: TrainingSettings,
    seed: int,
    checkpoint: Checkpoint | None = None,
    show_progress: bool = True,
    started: bool = False,
) -> Stepwise[Trained]:
    """Give a method its start, unless it has had one, and take gradient steps on random windows.

    With a checkpoint, a killed run resumes and ends with the weights of an uninterrupted one.
    """
    run = _Run(method, data, held_out, budget, seed)

    label = f"{method.name}, seed {seed}"
    is_shown = show_progress and run.steps > 0
    with tqdm(desc=label, total=run.steps, disable=not is_shown, mininterval=2) as bar:
        if checkpoint and (state := checkpoint.load()):
            run.restore(state)
            bar.set_description(f"{label}, resumed at step {run.progress.step}")
            bar.update(run.progress.step)
        else:
            if not started:
                run.start()
            run.validate([])
        while run.progress.step < run.steps:
            mse = yield from run.advance(bar)
            bar.set_postfix(validation_mse=f"{mse:.3g}", refresh=False)
            if checkpoint:
                checkpoint.save(run.state())

    progress = run.progress
    if not progress.best_weights:
        raise DivergedError(f"{label}: no forecast of the validation data was finite")
    method.load_state_dict(progress.best_weights)
    record = (progress.curve, progress.seconds, progress.best_mse, progress.lost_steps)
    return Trained(method.cpu().eval(), *record, budget.device)
