import numpy as np
from torch.testing import assert_close

from kaliko.core.settings import Window
from kaliko.data.dataset import Split, write_dataset
from kaliko.model.settings import ModelSettings
from kaliko.training.jobs import Job, run_jobs
from kaliko.training.loop import TrainingSettings


def test_seeds_end_with_the_same_weights_wherever_they_run(cluster, tmp_path, monkeypatch):
    walks = np.random.default_rng(0).normal(size=(2, 2, 60, 6)).cumsum(axis=2)
    names, path = ("train", "validation"), tmp_path / "set.parquet"
    write_dataset(
        path, (Split(n, np.arange(2), w, w, 1) for n, w in zip(names, walks, strict=True)), 1
    )
    settings = ModelSettings(n_delays=2, chunk=4, latent=3, learning_rate=0.01)
    budget = TrainingSettings(
        steps=6, batch_size=4, clip=1, validate_every=3, validation_windows=8, device="cpu"
    )
    jobs = [Job("kaliko", settings, Window(context=8, horizon=4), budget, s, path) for s in (0, 1)]

    def weights(name):
        return [run.method.state_dict() for run in run_jobs(jobs, tmp_path / name)]

    on_cluster = weights("cluster")
    monkeypatch.delenv("KALIKO_SCHEDULER")
    for workers in ("1", "2"):
        monkeypatch.setenv("KALIKO_WORKERS", workers)
        assert_close(weights(workers), on_cluster, rtol=0, atol=0)
    assert not on_cluster[0]["bank.decoder.log_noise"].equal(
        on_cluster[1]["bank.decoder.log_noise"]
    )
