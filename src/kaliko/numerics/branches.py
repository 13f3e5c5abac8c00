"""Branches of a CUDA graph. A step's kernels are too small to fill a GPU, so two run side by side.

Both functions do nothing unless a graph is being recorded.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import torch
from torch import Tensor
from torch.cuda import Stream

_OPEN: dict[Stream, list[Tensor]] = {}  # the streams that have a branch, and what it reads


@contextmanager
def aside(*inputs: Tensor) -> Iterator[None]:
    """Let the block run beside the code that follows it, up to the next `rejoin`.

    Until then, that code must not change what the block reads, nor read what it writes. Name as
    `inputs` the tensors that it might free. A block that autograd follows stays in line.
    """
    is_recorded = torch.cuda.is_initialized() and torch.cuda.is_current_stream_capturing()
    if not is_recorded or torch.is_grad_enabled():
        yield
        return
    trunk = torch.cuda.current_stream()
    _OPEN.setdefault(trunk, []).extend(inputs)
    _branch_of(trunk).wait_stream(trunk)
    with torch.cuda.stream(_branch_of(trunk)):
        yield


def rejoin() -> None:
    """Wait for the blocks that were set aside."""
    if _OPEN and (trunk := torch.cuda.current_stream()) in _OPEN:
        trunk.wait_stream(_branch_of(trunk))
        del _OPEN[trunk]


@cache
def _branch_of(trunk: Stream) -> Stream:
    """Each priority has its own pool of streams, so a branch is never another training's trunk."""
    return Stream(trunk.device, priority=-1)
