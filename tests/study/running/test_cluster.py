import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

from kaliko.conventions.errors import KalikoError
from kaliko.study.running import cluster as clusters
from kaliko.study.running.fingerprint import PACKAGE
from kaliko.study.running.parallel import parallel_map
from kaliko.study.running.params import read_params
from kaliko.study.scenario.ocean.sea import jonswap

CLIENT = """
from functools import partial
from kaliko.study.scenario.ocean.sea import jonswap
from kaliko.study.running.parallel import parallel_map
print(*parallel_map(partial(jonswap, hs=2, tp=8, gamma=3), [0.8] * 6, "test"))
"""


def test_a_running_cluster_runs_the_code_of_each_client(cluster, tmp_path):
    def density(source):
        env = os.environ | {"PYTHONPATH": str(source)}
        printed = subprocess.check_output([sys.executable, "-c", CLIENT], env=env, text=True)
        return np.array(printed.split(), dtype=float) / jonswap(0.8, hs=2, tp=8, gamma=3)

    copy = shutil.copytree(PACKAGE, tmp_path / "experiment/kaliko")
    assert density(copy.parent) == pytest.approx([1] * 6)
    sea = copy / "study/scenario/ocean/sea.py"
    sea.write_text(sea.read_text().replace("(hs / 4) ** 2", "(hs / 2.0) ** 2"))
    assert density(copy.parent) == pytest.approx([4] * 6)
    assert density(PACKAGE.parent) == pytest.approx([1] * 6)

    with pytest.raises(KalikoError, match="cannot read"):
        parallel_map(read_params, [tmp_path / "absent.yaml"], "test")


def test_a_scheduler_without_workers_is_reported(monkeypatch, capsys):
    from distributed import LocalCluster

    monkeypatch.setattr(clusters, "WORKER_SECONDS", (0.1, 0.2))
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    with LocalCluster(n_workers=0, **options) as scheduler:
        monkeypatch.setenv("KALIKO_SCHEDULER", scheduler.scheduler_address)
        with pytest.raises(KalikoError, match="has no workers; start one"):
            parallel_map(abs, [1], "test")
    assert "has no workers; waiting" in capsys.readouterr().err
