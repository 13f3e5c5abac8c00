import numpy as np

from kaliko.conventions.settings import Window
from kaliko.study.baselines.k2vae import METHOD, K2VAESettings
from kaliko.study.scenario.dataset.parquet import Split
from kaliko.study.scores.robustness import RobustnessSettings, robustness


def test_sampled_forecasts_score_the_same_in_every_run(monkeypatch):
    monkeypatch.setenv("KALIKO_WORKERS", "1")
    sizes = {"patch": 4, "latent": 4, "hidden": 8, "heads": 1, "latent_draws": 2, "output_draws": 1}
    settings = K2VAESettings(revin="none", dropout=0, kl_weight=0, learning_rate=1, **sizes)
    model = METHOD(settings, Window(context=16, horizon=4), channels=6)
    motion = 0.1 * np.random.default_rng(0).normal(size=(3, 20, 6))
    split = Split("test", np.arange(3), motion, motion, period=0.05)
    levels = RobustnessSettings(windows_per_trajectory=1, noise=(1,), missing=(0,))

    first, second = (robustness({"k2vae": model}, split, np.zeros(6), levels) for _ in range(2))
    assert first.non_finite.sum() == 0 and first.equals(second)
