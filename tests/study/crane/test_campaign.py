import multiprocessing
import threading
import time

import pytest

from kaliko.study.crane import campaign
from kaliko.study.crane.studies import controllers


@pytest.fixture(scope="module")
def run(setup, swells):
    def into(folder):
        setups = [
            setup._replace(control=each) for each in controllers("ideal", setup.control).values()
        ]
        found = campaign.run_campaigns(setups, "oracle", swells, folder / "progress")
        return [each.episodes.to_csv() for each in found]

    return into


@pytest.fixture(scope="module")
def serial(run, tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("KALIKO_WORKERS", "1")
        return run(tmp_path_factory.mktemp("serial"))


def after_an_episode(folder, action):
    deadline = time.monotonic() + 120
    while not any(folder.glob("progress/*/[0-9].json")) and time.monotonic() < deadline:
        time.sleep(0.005)
    action()


def test_results_do_not_depend_on_the_number_of_workers(run, serial, tmp_path, monkeypatch):
    monkeypatch.setenv("KALIKO_WORKERS", "2")
    assert run(tmp_path) == serial


def test_a_killed_run_resumes_from_its_finished_episodes(run, serial, tmp_path, monkeypatch):
    monkeypatch.setenv("KALIKO_WORKERS", "1")
    process = multiprocessing.get_context("fork").Process(target=run, args=(tmp_path,))
    process.start()
    after_an_episode(tmp_path, process.kill)
    process.join()
    assert process.exitcode != 0

    ran, episode = [], campaign.run_episode
    monkeypatch.setattr(campaign, "run_episode", lambda *args: ran.append(1) or episode(*args))
    assert run(tmp_path) == serial
    assert 0 < len(ran) < 2 * 8


def test_a_cluster_gives_the_same_results_when_a_worker_is_killed(run, serial, cluster, tmp_path):
    client, workers = cluster
    killer = threading.Thread(target=after_an_episode, args=(tmp_path, workers[0].kill))
    killer.start()
    assert run(tmp_path) == serial
    killer.join()
    assert len(client.nthreads()) == 1
