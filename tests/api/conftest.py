import pytest

import kaliko


@pytest.fixture(scope="session")
def log():
    return kaliko.example_data(3000)


@pytest.fixture(scope="session")
def model(log):
    return kaliko.fit(log[:2200], context=64, horizon=16, steps=20, progress=False)


@pytest.fixture(scope="session")
def published(log):
    options = {"context": 32, "horizon": 8, "steps": 20, "progress": False}
    return kaliko.fit(log[:1000], method="kaliko", **options)


@pytest.fixture(scope="session")
def values(log):
    """Samples that neither model has seen."""
    return log[2200:].drop(columns="time").to_numpy()
