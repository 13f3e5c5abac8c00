import numpy as np
import pytest
import torch

from kaliko.conventions.settings import Window
from kaliko.study.trainings.methods import find_method

SMALL = {
    "deep_koopman": {
        "delays": 16, "chunk": 4, "hidden": [32], "pairs": 4, "auxiliary_width": 8,
        "time_step": 0.05, "state_weight": 10.0, "worst_case_weight": 1e-7,
        "weight_penalty": 1e-13, "learning_rate": 0.01,
    },
    "k2vae": {
        "revin": "none", "patch": 8, "latent": 16, "hidden": 32, "heads": 2, "dropout": 0.0,
        "kl_weight": 0.01, "latent_draws": 20, "output_draws": 5, "learning_rate": 0.01,
    },
    "local_dmd": {"delays": 8, "rank": 8},
    "patchtst": {
        "revin": "full", "patch": 8, "stride": 4, "width": 8, "heads": 2, "feed_forward": 16,
        "layers": 2, "dropout": 0.0, "learning_rate": 0.01,
    },
    "ridge": {"windows": 5000, "penalties": [1e-10, 1e-4, 1.0]},
    "rnn": {"chunk": 8, "width": 32, "learning_rate": 0.01},
}  # fmt: skip


@pytest.fixture(params=SMALL)
def baseline(request):
    return request.param


@pytest.fixture
def build():
    """Make a small, seeded baseline: context 32, horizon 16, two channels."""

    def make(name, **overrides):
        kind = find_method(name)
        settings = kind.settings_type.parse(SMALL[name] | overrides, name)
        torch.manual_seed(0)
        return kind(settings, Window(context=32, horizon=16), 2).eval()

    return make


@pytest.fixture
def waves():
    """Make records (record, sample, 2) of two sinusoids with random amplitudes and phases."""

    def make(records, samples, seed=0):
        rng = np.random.default_rng(seed)
        phasors = rng.normal(size=(records, 2)) + 1j * rng.normal(size=(records, 2))
        modes = phasors[:, None] * np.exp(1j * np.outer(np.arange(samples), [0.2, 0.35]))
        return (modes @ np.array([[1, 0.3j], [0.5j, 0.2]])).real

    return make
