import math
import signal

import pytest

from kaliko.conventions.errors import KalikoError
from kaliko.study.running.parallel import parallel_map


@pytest.mark.parametrize("workers", ["1", "2"])
def test_results_keep_their_order(monkeypatch, workers):
    monkeypatch.setenv("KALIKO_WORKERS", workers)
    assert parallel_map(math.factorial, [5, 0, 3, 4], "test") == [120, 1, 6, 24]


def test_a_dead_worker_is_a_clear_error(monkeypatch):
    monkeypatch.setenv("KALIKO_WORKERS", "2")
    with pytest.raises(KalikoError, match="a worker process died"):
        parallel_map(signal.raise_signal, [signal.SIGKILL] * 2, "test")


def test_a_bad_number_of_workers_is_named(monkeypatch):
    monkeypatch.setenv("KALIKO_WORKERS", "many")
    with pytest.raises(KalikoError, match="KALIKO_WORKERS"):
        parallel_map(abs, [1], "test")
