import pytest
import torch
from torch.testing import assert_close

import kaliko
from kaliko.conventions.settings import Window
from kaliko.network.methods.export import library_header
from kaliko.network.methods.registry import KalikoPlus
from kaliko.network.methods.rollout import FilterState
from kaliko.network.paper.inference import run_filter
from kaliko.network.plus.settings import ModelSettings
from kaliko.network.serving.paths import standard_paths, through_latents
from kaliko.network.training.store import save_method

WINDOW = Window(context=16, horizon=8)
BANK = {"n_delays": 1, "decoder": "linear", "members": 3, "likelihood_weight": 1.0}


def build(**overrides):
    """A model in float64 with no parameter at a special value, and windows for it."""
    torch.manual_seed(0)
    values = {"n_delays": 3, "chunk": 4, "latent": 3, "decoder_width": 5, "learning_rate": 0.01}
    model = KalikoPlus(ModelSettings(**values | overrides), WINDOW, 2).double()
    with torch.no_grad():
        for parameter in model.parameters():
            parameter += 0.1 * torch.randn_like(parameter)
    return model, torch.randn(3, WINDOW.length, 2, dtype=torch.float64)


def test_a_bank_of_one_has_the_loss_and_the_forecast_of_its_member():
    weights = {"filter_weight": 0.5, "replay_weight": 2.0}
    method, windows = build(infer_noise=True, **weights)
    method.settings = method.settings.model_copy(update={"infer_noise": False})
    assert_close(method.loss(windows), method.member().loss(windows, **weights))
    assert_close(method.predict(windows, 7), method.member()(windows, 7))


@pytest.mark.parametrize("overrides", [{}, {"decoder": "conv", "n_delays": 2}])
def test_the_gradient_of_a_bank_matches_finite_differences(overrides):
    model, windows = build(**BANK | overrides, forecast_weight=1.0)
    windows[0, 5, 1] = windows[1, 20, 0] = torch.nan
    model.loss(windows).backward()
    for name, parameter in model.named_parameters():
        direction, values = torch.randn_like(parameter), []
        with torch.no_grad():
            for shift in (1e-6, -2e-6, 1e-6):
                parameter += shift * direction
                values.append(model.loss(windows))
        slope = (parameter.grad * direction).sum()
        assert_close(slope, (values[0] - values[1]) / 2e-6, rtol=1e-5, atol=1e-7, msg=name)


def test_no_forecast_depends_on_samples_after_the_context():
    model, windows = build(**BANK)
    seen = (WINDOW.context - model.settings.span) // 4 + 1

    def forecast(changed_from):
        changed = windows.clone()
        changed[:, changed_from:] += 1
        run = run_filter(model.system, *model.in_steps(changed), likelihood=True)
        return model.module.forecast(model.system, run, seen, 2).view(3, 8, 2)

    alone = model.predict(windows[:, : WINDOW.context], WINDOW.horizon)
    assert_close(forecast(WINDOW.context), alone)
    assert not torch.allclose(forecast(WINDOW.context - 1), alone)


def test_a_gap_in_one_window_leaves_the_others_as_they_were():
    model, windows = build(**BANK)
    gappy = windows.clone()
    gappy[0, 3] = torch.nan
    shared, separate = (model.moments(w[:, :16], 8, measured=True) for w in (windows, gappy))
    assert_close([part[1:] for part in separate], [part[1:] for part in shared])


@pytest.mark.parametrize(("n_delays", "opened"), [(1, 0), (1, 3), (2, 1)])
def test_paths_from_the_covariance_have_the_law_of_paths_through_the_latents(n_delays, opened):
    model, windows = build(**BANK | {"members": 20, "n_delays": n_delays})
    model.requires_grad_(False)
    [(_, system, run)] = model.passes(windows[:1, :16])
    state, horizon, count = FilterState.after(system, run)._replace(opened=opened), 10, 40_000
    slow = through_latents(model.rollout(state, horizon), count, torch.manual_seed(0)).flip(-1)
    quick = standard_paths(model.module, state, horizon, 5, torch.tensor([1, 0]), count, seed=0)
    assert quick.shape == slow.shape
    # Half of the paths must do, so their order is random.
    slow, quick = slow.flatten(1), quick[: count // 2].flatten(1).double()
    assert_close(quick.T.cov(), slow.T.corrcoef(), atol=0.04, rtol=0)
    assert quick.mean(0).abs().max() < 0.03


def test_a_large_banks_odds_are_those_of_paths_through_the_latents(tmp_path, monkeypatch):
    method, windows = build(**BANK | {"members": 20})
    about = library_header(method, ["a", "b"], period=1.0, factors=[1.0, 1.0])
    save_method(tmp_path / "bank", method.float(), **about)
    forecast = kaliko.load(tmp_path / "bank").forecast(windows[0, :18].numpy())
    reach = 2 * forecast.std[0, 1]
    limits = {"b": (forecast.mean[0, 1] - reach, forecast.mean[0, 1] + reach)}
    with monkeypatch.context() as patched:
        patched.delattr("kaliko.network.serving.belief._draw")
        odds = forecast.probability_within(limits)
    monkeypatch.setattr("kaliko.network.serving.belief.MOST_VALUES", 0)
    inside = abs(forecast.sample(20_000)[..., 1] - forecast.mean[0, 1]) <= reach
    assert 0.05 < odds[-1] < 0.9
    assert odds == pytest.approx(inside.cumprod(1).mean(0), abs=0.03)
