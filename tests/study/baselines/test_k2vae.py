import numpy as np
import pytest
import torch
from torch.distributions import MultivariateNormal, Normal, kl_divergence

from kaliko.conventions.settings import Window
from kaliko.study.baselines.k2vae import K2VAE, K2VAESettings, KalmanNet, local_operator


def test_local_operator_is_the_minimum_norm_fit():
    latents = np.random.default_rng(0).normal(size=(3, 5, 12))
    inverse, after = local_operator(torch.tensor(latents))
    expected = [np.linalg.lstsq(rows[:-1], rows[1:])[0] for rows in latents]
    np.testing.assert_allclose(inverse @ after, expected, atol=1e-7)


def test_the_operator_is_local_plus_global(build):
    method = build("k2vae").double().requires_grad_(False)
    rows = np.random.default_rng(0).normal(size=(4, 16))
    operator = np.linalg.lstsq(rows[:-1], rows[1:])[0] + method.global_operator.numpy()

    past, future = method.koopman(torch.tensor(rows[None]))

    np.testing.assert_allclose(past[0], np.vstack([rows[0], rows[:-1] @ operator]), atol=1e-6)
    np.testing.assert_allclose(future[0], rows[-2:] @ operator @ operator, atol=1e-6)


def test_filter_equals_the_information_form():
    torch.manual_seed(0)
    net = KalmanNet(5).double().requires_grad_(False)
    f, b, h, root_q, root_r = (p.add_(0.3 * torch.randn_like(p)) for p in net.parameters())
    state, (inputs, measurements) = torch.randn(5).double(), torch.randn(2, 4, 5).double()

    means, factors = net(state[None], inputs[None], measurements[None])

    covariance, weighted = torch.eye(5).double(), h.T @ (root_r @ root_r.T).inverse()
    for u, y, mean, factor in zip(inputs, measurements, means[0], factors, strict=True):
        precision = (f @ covariance @ f.T + root_q @ root_q.T).inverse()
        covariance = (precision + weighted @ h).inverse()
        state = covariance @ (precision @ (f @ state + b @ u) + weighted @ y)
        torch.testing.assert_close(mean, state)
        torch.testing.assert_close(factor @ factor.T, covariance)


def test_a_singular_covariance_is_floored():
    net = KalmanNet(3).requires_grad_(False)
    net.sensor_factor.zero_()
    _, factors = net(torch.zeros(1, 3), torch.zeros(1, 1, 3), torch.ones(1, 1, 3))
    torch.testing.assert_close(factors[0], 1e-3 * torch.eye(3))


def test_loss_equals_torch_distributions(build, waves):
    method, windows = build("k2vae", kl_weight=0.5).double(), torch.tensor(waves(5, 48))
    torch.nn.init.normal_(method.kalman.transition)
    context, future = windows.split([32, 16], dim=1)
    revin, past, latents, factors = method.infer(context)
    torch.manual_seed(1)
    noise = (factors @ torch.randn_like(latents)[..., None])[..., 0]
    mean, spread = method.output(latents + noise, revin)
    zero = torch.zeros(16).double()
    prior = MultivariateNormal(zero, torch.eye(16).double())
    expected = (
        (method.decode(method.mean_decoder, past, revin) - context).square().mean()
        + (mean - future).square().mean()
        - Normal(mean, spread).log_prob(future).mean()
        + 0.5 * kl_divergence(MultivariateNormal(zero, scale_tril=factors), prior).mean()
    )

    torch.manual_seed(1)
    assert method.loss(windows).item() == pytest.approx(expected.item())


def test_only_the_sampled_forecast_is_random(build, waves):
    method, context = build("k2vae"), waves(2, 32)
    noise_free = method.variants()["k2vae_noise_free"]
    first, second = method.forecast(context, 16), method.forecast(context, 16)

    np.testing.assert_array_equal(noise_free(context, 16).mean, noise_free(context, 16).mean)
    # Each is a mean of 100 draws, so their difference has a spread of about std √(2/100).
    assert np.std((first.mean - second.mean) / first.std) == pytest.approx(0.141, rel=0.35)


def test_a_horizon_may_end_within_a_patch():
    settings = K2VAESettings(patch=8, latent=8, hidden=8)
    whole, cut = (K2VAE(settings, Window(context=32, horizon=h), 2) for h in (16, 11))
    cut.load_state_dict(whole.state_dict())
    windows = torch.randn(3, 43, 2)
    expected = whole.predict(windows[:, :32], 16)[:, :11]
    torch.testing.assert_close(cut.predict(windows[:, :32], 11), expected)
    assert cut.loss(windows).isfinite()
