"""Using torch without disturbing its caller, or another thread."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import torch

from kaliko.training.randomness import private_generator

_LOCK = threading.Lock()
_CALLERS_THREADS: list[int] = []  # the setting from before any fit began, once for each that runs


@contextmanager
def private_torch(seed: int) -> Iterator[None]:
    """With gradients, a generator of its own, and one thread: small matrices are fastest so."""
    with _LOCK:
        _CALLERS_THREADS.append(min(_CALLERS_THREADS, default=torch.get_num_threads()))
        torch.set_num_threads(1)
    try:
        with private_generator(seed), torch.inference_mode(False), torch.enable_grad():
            yield
    finally:
        with _LOCK:
            torch.set_num_threads(_CALLERS_THREADS.pop())
