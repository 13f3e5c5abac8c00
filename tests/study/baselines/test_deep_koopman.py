import numpy as np
import pytest
import torch

from kaliko.study.baselines.deep_koopman import Rotations


def test_frequency_follows_the_squared_radius():
    """With ω = 1 + r²/2 and μ = 0, a step is the exact flow of that nonlinear oscillator."""
    step = Rotations(pairs=1, width=1, time_step=0.1).requires_grad_(False)
    step.hidden_weight.fill_(1)
    step.output_weight.copy_(torch.tensor([0, 0.5]))
    step.output_bias.copy_(torch.tensor([0, 1.0]))
    start = np.array([0.5, 1j, -1.2 + 1.6j], dtype=np.complex64)

    end = torch.view_as_complex(step(torch.view_as_real(torch.tensor(start))))

    np.testing.assert_allclose(end, start * np.exp(0.1j * (1 + abs(start) ** 2 / 2)), atol=1e-6)


def test_pairs_do_not_interact_and_cannot_overflow():
    torch.manual_seed(0)
    step = Rotations(pairs=3, width=8, time_step=0.1)
    torch.nn.init.normal_(step.output_weight)
    latent = torch.randn(1, 6)

    jacobian = torch.autograd.functional.jacobian(step, latent).reshape(6, 6)

    assert torch.equal(jacobian != 0, torch.block_diag(*torch.ones(3, 2, 2)).bool())
    assert step(1e3 * latent).norm() <= np.e * 1e3 * latent.norm()


def test_loss_equals_its_terms_written_out(build, waves):
    method = build("deep_koopman", worst_case_weight=0.3, weight_penalty=0.01).double()
    torch.nn.init.normal_(method.advance.output_weight)
    windows = torch.tensor(waves(5, 48))
    states = [windows[:, end - 16 : end].flatten(1) for end in range(32, 49, 4)]
    latent, errors, drifts = method.encoder(states[0]), [], []
    for state in states:
        errors.append(method.decoder(latent) - state)
        drifts.append((latent - method.encoder(state)).square().mean())
        latent = method.advance(latent)
    weights = [network[i].weight for network in (method.encoder, method.decoder) for i in (0, 2)]
    weights += [method.advance.hidden_weight, method.advance.output_weight]

    expected = (
        10 * (errors[0].square().mean() + torch.stack(errors[1:]).square().mean())
        + sum(drifts[1:]) / 4
        + 0.3 * (errors[0].abs().max() + errors[1].abs().max())
        + 0.005 * sum(weight.square().sum() for weight in weights)
    )

    assert method.loss(windows).item() == pytest.approx(expected.item())
