"""Training on a GPU: a step is recorded once as a CUDA graph, and several trainings take turns.

A step is thousands of tiny kernels, which the host cannot launch as fast as a GPU runs them.
"""

import gc
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import nullcontext
from itertools import islice
from typing import TypeVar

import torch
from torch import Tensor

from kaliko.conventions.notes import note
from kaliko.numerics.host_reads import without_host_reads

WARM_UP = 3  # calls, in which the libraries and the optimiser allocate what they need
MOST_STREAMS = 8

Result = TypeVar("Result")
Stepwise = Generator[None, None, Result]  # it yields whenever it has given the device work


def note_uncaptured(name: str, reason: object) -> None:
    note(f"the step of {name} is not captured as a CUDA graph, and so is slower: {reason}")


class Replayed:
    """This stands for a function that works in place on tensors which stay where they are."""

    def __init__(self, function: Callable[[], Tensor], name: str) -> None:
        self.function, self.name = function, name
        self.calls = 0
        self.captured: tuple[torch.cuda.CUDAGraph, Tensor] | None = None  # with its result

    def __call__(self) -> Tensor:
        self.calls += 1
        if self.calls == WARM_UP + 1:
            self._capture()
        if self.captured is None:
            return self.function()
        graph, result = self.captured
        graph.replay()
        return result

    def _capture(self) -> None:
        """A capture runs no kernel, so one that fails has changed no tensor."""
        gc.collect()  # freeing an earlier training's graph in the middle would void this capture
        graph = torch.cuda.CUDAGraph()
        try:
            with without_host_reads(), torch.cuda.graph(graph, stream=torch.cuda.current_stream()):
                result = self.function()
            self.captured = graph, result
        except (RuntimeError, ValueError) as error:
            note_uncaptured(self.name, str(error).partition("\n")[0])


def in_turns(trainings: Iterable[Stepwise[Result]], device: str) -> Iterator[Result]:
    """Advance a few trainings in turn, and yield their results as they end.

    On a GPU each has a stream of its own, so its step runs while the next one's is launched.
    """
    streams = ((each, torch.cuda.Stream() if device == "cuda" else None) for each in trainings)
    running = deque(islice(streams, MOST_STREAMS))
    while running:
        training, stream = turn = running.popleft()
        try:
            with torch.cuda.stream(stream) if stream else nullcontext():
                next(training)
            running.append(turn)
        except StopIteration as end:
            running.extend(islice(streams, 1))
            yield end.value
