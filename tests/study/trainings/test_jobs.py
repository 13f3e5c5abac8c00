import numpy as np
import pytest
from torch.testing import assert_close

from kaliko.conventions.settings import Window
from kaliko.network.plus.settings import ModelSettings
from kaliko.network.training.loop import TrainingSettings
from kaliko.study.running import fingerprint
from kaliko.study.scenario.dataset.parquet import Split, write_dataset
from kaliko.study.trainings import jobs
from kaliko.study.trainings.jobs import Job, collected, run_jobs
from kaliko.study.trainings.plans import DatasetFile


def walks(path, seed=0):
    values = np.random.default_rng(seed).normal(size=(2, 2, 60, 6)).cumsum(axis=2)
    splits = zip(("train", "validation"), values, strict=True)
    write_dataset(path, (Split(name, np.arange(2), v, v, 1) for name, v in splits), 1)
    return DatasetFile(path)


@pytest.fixture
def job(tmp_path):
    settings = ModelSettings(n_delays=2, chunk=4, latent=3, learning_rate=0.01)
    budget = TrainingSettings(
        steps=6, batch_size=4, clip=1, validate_every=3, validation_windows=8, device="cpu"
    )
    source = walks(tmp_path / "set.parquet")
    return Job("kaliko", settings, Window(context=8, horizon=4), budget, 0, source)


def test_seeds_end_with_the_same_weights_wherever_they_run(job, cluster, tmp_path, monkeypatch):
    def weights(name):
        with collected([job, job._replace(seed=1)], tmp_path / name) as runs:
            return [run.method.state_dict() for run in runs]

    on_cluster = weights("cluster")
    monkeypatch.delenv("KALIKO_SCHEDULER")
    for workers in ("1", "2"):
        monkeypatch.setenv("KALIKO_WORKERS", workers)
        assert_close(weights(workers), on_cluster, rtol=0, atol=0)
    assert not on_cluster[0]["module.log_sensor_std"].equal(on_cluster[1]["module.log_sensor_std"])


def test_a_result_waits_until_it_has_been_collected(job, tmp_path, steps_taken):
    folder = tmp_path / "waiting"
    run_jobs([job, job], folder)
    with pytest.raises(OSError), collected([job], folder):
        raise OSError("the stage could not write its outputs")
    with collected([job], folder) as (run,):
        assert [point["step"] for point in run.curve] == [0, 3, 6]
    assert len(steps_taken) == 6
    assert not list(folder.iterdir())


@pytest.mark.parametrize("change", ["nothing", "parameter", "seed", "data", "code", "damage"])
def test_a_checkpoint_serves_only_the_run_that_wrote_it(
    job, tmp_path, monkeypatch, steps_taken, change
):
    package, folder = tmp_path / "package", tmp_path / "waiting"
    for name in ("training", "kalman", "paper", "plus", "methods"):
        (package / "network" / name).mkdir(parents=True)
    for name in ("conventions", "numerics", "study/scenario/dataset", "study/baselines"):
        (package / name).mkdir(parents=True)
    (package / "network/plus/clusters.py").touch()
    monkeypatch.setattr(fingerprint, "PACKAGE", package)
    (package / "network/paper/module.py").write_text("x = 1")
    with pytest.MonkeyPatch.context() as killed, pytest.raises(TypeError):
        killed.setattr(jobs, "save_method", None)
        run_jobs([job], folder)
    (checkpoint,) = folder.iterdir()

    (package / "study/baselines/rnn.py").write_text("x = 3")  # this job does not run it
    match change:
        case "parameter":
            job = job._replace(settings=job.settings.model_copy(update={"learning_rate": 0.02}))
        case "seed":
            job = job._replace(seed=1)
        case "data":
            walks(job.source.path, seed=1)
        case "code":
            (package / "network/paper/module.py").write_text("x = 2")
        case "damage":
            checkpoint.write_bytes(checkpoint.read_bytes()[:500])
    run_jobs([job], folder)
    assert len(steps_taken) == (6 if change == "nothing" else 12)
