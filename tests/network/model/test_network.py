import pytest
import torch
from torch.testing import assert_close

import kaliko
from kaliko.conventions.settings import Window
from kaliko.network.kalman import reference
from kaliko.network.kalman.belief import Belief
from kaliko.network.model import losses
from kaliko.network.model.methods import KalikoPlus
from kaliko.network.model.mixture_paths import standard_paths
from kaliko.network.model.sensor import to_measurements
from kaliko.network.model.settings import ModelSettings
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


@pytest.mark.parametrize(
    "overrides",
    [
        {},
        {"n_delays": 1},
        {"decoder": "mlp"},
        {"decoder": "linear"},
        {"latent": 13},
        {"decoder_blocks": 3},
    ],
)
def test_the_fast_path_equals_the_printed_equations_in_value_and_gradient(overrides):
    model, windows = build(**overrides)
    printed = losses.published_reference(model.bank, to_measurements(windows, model.settings))
    fast = model.loss(windows)
    parameters = [*model.bank.dynamics.parameters(), *model.bank.decoder.parameters()]
    assert_close(fast, printed, rtol=1e-12, atol=0)
    gradients = (torch.autograd.grad(loss, parameters) for loss in (fast, printed))
    assert_close(*gradients, rtol=1e-8, atol=1e-12)


def test_with_missing_values_the_adjoint_equals_autograd_through_the_filter():
    model, windows = build(filter_weight=0.5, replay_weight=2.0)
    windows[0, 1, 0] = windows[1, 8:20] = torch.nan
    bank, measurements = model.bank, to_measurements(windows, model.settings)
    run = bank.filter(measurements)
    terms = [term(bank, run, measurements) for term in (losses.filtering, losses.replay)]
    both = model.loss(windows), 0.5 * terms[0] + 2 * terms[1]
    parameters = [*bank.dynamics.parameters(), *bank.decoder.parameters()]
    assert_close(*both)
    assert_close(*(torch.autograd.grad(loss, parameters) for loss in both), rtol=1e-8, atol=1e-12)


def test_float32_keeps_the_gradient_when_the_prior_is_far_wider_than_the_noise():
    """So it is in a converged model: the prior holds the whole signal, along a few directions."""
    model, windows = build(latent=12)
    dynamics = model.bank.dynamics
    directions = torch.randn(1, 36, 4, dtype=torch.float64)
    dynamics.prior_covariance.assign(10 * directions @ directions.mT + 0.003 * torch.eye(36))
    dynamics.noise.assign(0.003 * torch.eye(36)[None])

    def gradient(model, windows):
        return torch.autograd.grad(model.loss(windows), model.bank.dynamics.gamma.in_units)[0]

    exact, rounded = gradient(model, windows), gradient(model.float(), windows.float())
    assert (rounded - exact).norm() < 0.01 * exact.norm()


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


def test_the_jacobian_equals_autograds():
    decoder, z = build()[0].bank.decoder, torch.randn(4, 9, dtype=torch.float64)
    value, J = decoder.linearised()(z[:, None])
    jacobian = torch.func.vmap(torch.func.jacrev(lambda one: decoder.features(one).flatten()))(z)
    assert_close(value[:, 0], decoder.features(z).flatten(1))
    assert_close(J, jacobian)


def test_the_mixing_is_a_depthwise_convolution_across_delays():
    block, z = build()[0].bank.decoder.blocks[0], torch.randn(3, 3, dtype=torch.float64)
    kernel = block.kernel.T[:, None]
    convolved = torch.nn.functional.conv1d(z.T, kernel, padding=1, groups=3).T
    assert_close(block.mixing() @ z.flatten(), (z + convolved).flatten())


def test_the_dynamics_shift_the_delays():
    K, z = build()[0].bank.dynamics().transition[0], torch.randn(9, dtype=torch.float64)
    assert_close((K @ z)[:6], z[3:])


@pytest.mark.parametrize("overrides", [{}, BANK])
def test_no_forecast_depends_on_samples_after_the_context(overrides):
    model, windows = build(**overrides)
    seen = (WINDOW.context - model.settings.span) // 4 + 1

    def forecast(changed_from):
        changed = windows.clone()
        changed[:, changed_from:] += 1
        return model.bank.forecast(model.filter(changed), seen, 2).view(3, 8, 2)

    alone = model.predict(windows[:, : WINDOW.context], WINDOW.horizon)
    assert_close(forecast(WINDOW.context), alone)
    assert not torch.allclose(forecast(WINDOW.context - 1), alone)


def test_a_missing_value_is_a_deleted_row():
    model, windows = build()
    measurements = to_measurements(windows[:1], model.settings)[:, :1].clone()
    kept = torch.rand(measurements.shape[-1]) > 0.4
    measurements[..., ~kept] = torch.nan
    (step,) = model.bank.filter(measurements).steps
    expected = reference.update(
        Belief(step.predicted.mean[0], step.predicted.covariance),
        measurements[:, 0, kept],
        lambda z: model.bank.decoder(z[None])[0][..., kept],
        torch.diag(model.bank.decoder.noise.flatten()[kept]),
    )
    assert_close(step.filtered.mean[0], expected.mean)
    assert_close(step.filtered.covariance, expected.covariance)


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
    [(_, present)] = model.presents(windows[:1, :16])
    present, horizon, count = present._replace(opened=opened), 10, 40_000
    slow = model.future(present, horizon).paths(count, torch.Generator().manual_seed(0)).flip(-1)
    quick = standard_paths(model.bank, present, horizon, 5, torch.tensor([1, 0]), count, seed=0)
    assert quick.shape == slow.shape
    # Half of the paths must do, so their order is random.
    slow, quick = slow.flatten(1), quick[: count // 2].flatten(1).double()
    assert_close(quick.T.cov(), slow.T.corrcoef(), atol=0.04, rtol=0)
    assert quick.mean(0).abs().max() < 0.03


def test_a_large_banks_odds_are_those_of_paths_through_the_latents(tmp_path, monkeypatch):
    method, windows = build(**BANK | {"members": 20})
    about = {"channels": ["a", "b"], "period": 1.0, "calibration": [1.0, 1.0]}
    save_method(tmp_path / "bank", method.float(), about)
    forecast = kaliko.load(tmp_path / "bank").forecast(windows[0, :18].numpy())
    reach = 2 * forecast.std[0, 1]
    limits = {"b": (forecast.mean[0, 1] - reach, forecast.mean[0, 1] + reach)}
    with monkeypatch.context() as patched:
        patched.delattr("kaliko.network.belief._draw")
        odds = forecast.probability_within(limits)
    monkeypatch.setattr("kaliko.network.belief.MOST_VALUES", 0)
    inside = abs(forecast.sample(20_000)[..., 1] - forecast.mean[0, 1]) <= reach
    assert 0.05 < odds[-1] < 0.9
    assert odds == pytest.approx(inside.cumprod(1).mean(0), abs=0.03)
