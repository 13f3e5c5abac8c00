"""Working on one thread for a while, and leaving the caller's settings as they were.

On small matrices, the thread pools of NumPy, SciPy and torch mostly wait for one another.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

import torch
from threadpoolctl import ThreadpoolController

_LOCK = threading.Lock()
_TORCH_THREADS: list[int] = []  # the setting from before any block began, once for each that runs
_BLAS_OWNER = threading.Lock()
_pools = cache(ThreadpoolController)


@contextmanager
def torch_on_one_thread() -> Iterator[None]:
    with _LOCK:
        _TORCH_THREADS.append(min(_TORCH_THREADS, default=torch.get_num_threads()))
        torch.set_num_threads(1)
    try:
        yield
    finally:
        with _LOCK:
            torch.set_num_threads(_TORCH_THREADS.pop())


@contextmanager
def single_threaded() -> Iterator[None]:
    """BLAS too. Its setting is the whole process's, so only one block at a time changes it."""
    with ExitStack() as stack:
        if _BLAS_OWNER.acquire(blocking=False):
            stack.callback(_BLAS_OWNER.release)
            stack.enter_context(_pools().select(user_api="blas").limit(limits=1))
        stack.enter_context(torch_on_one_thread())
        yield
