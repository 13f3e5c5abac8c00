"""`kaliko.nn.KALIKO` against the printed equations, an exact Kalman filter, and torch's habits."""

import copy
import pickle

import numpy as np
import pytest
import torch
from torch import nn
from torch.testing import assert_close

from kaliko import KalikoError
from kaliko.network.kalman import reference
from kaliko.network.kalman.gaussian import Gaussian, Process
from kaliko.network.paper.decoder import is_stock
from kaliko.network.paper.jacobian import Linearisation
from kaliko.network.paper.printed import printed_loss
from kaliko.network.paper.shapes import in_steps
from kaliko.nn import KALIKO
from kaliko.numerics.spectrum import spectrum_of


def build(change=None, kind=KALIKO, **overrides):
    """A model in float64 with no parameter at a special value, and samples for it."""
    torch.manual_seed(0)
    model = kind(2, **{"n_delays": 3, "chunk": 4, "latent": 3, "decoder_width": 5} | overrides)
    if change:
        change(model)
    with torch.no_grad():
        for parameter in model.double().parameters():
            parameter += 0.1 * torch.randn_like(parameter)
    return model, torch.randn(3, 24, 2, dtype=torch.float64)


def assert_same(model, ours, theirs):
    assert_close(ours, theirs, rtol=1e-11, atol=0)
    gradients = (torch.autograd.grad(loss, list(model.parameters())) for loss in (ours, theirs))
    assert_close(*gradients, rtol=1e-8, atol=1e-12)


def measurements_of(model, x):
    return in_steps(x, x[..., :0], model.n_delays, model.chunk)[0]


def printed_filter(model, x):
    process = Process(model.prior, model.K, model.Q)
    return reference.run_filter(process, model.decoder, model.R, measurements_of(model, x))


def by_autograd(model):
    """A hook that changes nothing takes the decoder off its fast path."""
    other = copy.deepcopy(model)
    other.decoder.register_forward_hook(lambda *_: None)
    assert is_stock(model.decoder) and not is_stock(other.decoder)
    return other


class Squash(torch.autograd.Function):
    """It has no rule for forward mode."""

    generate_vmap_rule = True

    @staticmethod
    def forward(z):
        return z.tanh()

    @staticmethod
    def setup_context(ctx, inputs, output):
        ctx.save_for_backward(output)

    @staticmethod
    def backward(ctx, gradient):
        return gradient * (1 - ctx.saved_tensors[0] ** 2)


CHANGES = {
    "replaced": lambda m: setattr(m, "decoder", nn.Sequential(nn.Linear(9, 24), nn.Tanh())),
    "added block": lambda m: m.decoder.blocks.append(nn.Sequential(nn.Linear(9, 9), nn.Tanh())),
    "replaced layer": lambda m: setattr(
        m.decoder.blocks[0], "expand", nn.Sequential(nn.Linear(3, 5), nn.Tanh())
    ),
    "no bias": lambda m: setattr(m.decoder.blocks[1], "contract", nn.Linear(5, 3, bias=False)),
    "hook": lambda m: m.decoder.blocks[1].register_forward_hook(lambda _, __, out: out.sin()),
    "replaced method": lambda m: setattr(m.decoder.blocks[0], "mixing", lambda: 2 * m.K),
    "parametrised": lambda m: nn.utils.parametrizations.weight_norm(m.decoder.blocks[0].expand),
}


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
    model, x = build(**overrides)
    assert is_stock(model.decoder)
    assert_same(model, model.loss(x), printed_loss(model, x))


@pytest.mark.parametrize("change", CHANGES)
def test_nothing_that_a_user_puts_in_the_decoder_is_skipped(change):
    model, x = build(CHANGES[change], **{"decoder": "mlp"} if "method" in change else {})
    assert_same(model, model.loss(x), printed_loss(model, x))


def test_a_decoder_without_forward_mode_serves_too():
    model, x = build(CHANGES["replaced"])
    expected = model.loss(x)
    model.decoder[1].forward = Squash.apply
    assert_close(model.loss(x), expected)


def test_a_decoder_may_expect_one_batch_axis():
    model, x = build(
        decoder=nn.Sequential(nn.BatchNorm1d(9, eps=1e-12, affine=False), nn.Linear(9, 24))
    )
    bare = copy.deepcopy(model.eval())
    del bare.decoder[0]
    assert_close(*([each.loss(x), each(x, 5), each.forecast_loss(x, 16)] for each in (model, bare)))


def test_a_subclass_may_change_the_matrices():
    class Changed(KALIKO):
        K = property(lambda self: 0.9 * super().K.T)
        Q = property(lambda self: super().Q + 0.1)
        R = property(lambda self: 3 * super().R)

    model, x = build(kind=Changed)
    assert_same(model, model.loss(x), printed_loss(model, x))
    Changed.R = property(lambda self: super(Changed, self).R + 0.1)
    with pytest.raises(KalikoError, match="R must be diagonal"):
        model.loss(x)


@pytest.mark.parametrize("change", [None, CHANGES["replaced"]])
def test_beliefs_forecast_and_its_loss_follow_the_printed_equations(change):
    model, x = build(change)
    predicted, filtered = printed_filter(model, x)
    smoothed = reference.run_smoother(model.K, predicted, filtered)
    for ours, beliefs in ((model.filter(x), filtered), (model.smooth(x), smoothed)):
        assert_close(list(ours), [torch.stack(part, 1) for part in zip(*beliefs[1:], strict=True)])

    ahead = reference.roll_out(filtered[2], model.K, model.Q, 2)  # two steps end at sample 16
    forecast = torch.cat([model.decoder(each.mean)[:, -8:] for each in ahead], 1).view(3, 8, 2)
    assert_close(model(x[:, :16], 7), forecast[:, :7])
    one_step = model.decoder(torch.stack([belief.mean for belief in predicted[:3]], 1))
    terms = (forecast - x[:, 16:], one_step - measurements_of(model, x)[:, :3])
    expected = terms[0].square().mean() + 0.1 * terms[1].square().mean()
    assert_same(model, model.forecast_loss(x, 16), expected)


@pytest.mark.parametrize("context", [5, 14, 16, 22])
def test_the_forecast_loss_is_the_error_of_forward_at_any_context(context):
    (model, x), u = build(inputs=1), torch.randn(3, 24, 1)
    error = model(x[:, :context], 24 - context, u) - x[:, context:]
    assert_close(model.forecast_loss(x, context, u, filter_weight=0), error.square().mean())


@pytest.mark.parametrize(("context", "origins"), [(1, (12, 16, 20)), (14, (16, 20))])
def test_the_rolling_loss_is_the_error_of_forward_from_each_origin(context, origins):
    (model, x), u = build(inputs=1), torch.randn(3, 24, 1, dtype=torch.float64)

    def error(origin, lead):
        end = origin + lead
        return (model(x[:, :origin], lead, u[:, :end])[:, -4:] - x[:, end - 4 : end]).square()

    leads = [[error(origin, lead) for origin in origins if origin + lead <= 24] for lead in (4, 8)]
    expected = sum(torch.stack(errors).mean() for errors in leads) / 2
    expected = expected + 0.1 * model.loss(x, u, replay_weight=0)
    assert_same(model, model.rolling_loss(x, context, 7, u), expected)


@pytest.mark.parametrize("inputs", [0, 2])
def test_with_gaps_and_inputs_the_adjoint_equals_autograd(inputs):
    (model, x), u = build(inputs=inputs), torch.randn(3, 24, inputs, dtype=torch.float64)
    x[0, 1, 0] = x[1, 8:20] = torch.nan
    found = []
    for each in (model, by_autograd(model)):
        loss = each.loss(x, u, filter_weight=0.5, replay_weight=2) + each.forecast_loss(x, 16, u)
        found.append([loss, *torch.autograd.grad(loss, list(each.parameters()))])
    assert_close(*found, rtol=1e-8, atol=1e-12)


@pytest.mark.parametrize("decoder", ["linear", nn.Linear(3, 2)])
def test_with_inputs_a_linear_model_is_the_exact_kalman_filter(decoder):
    """A missing input is noise of variance one, and a missing value is a deleted row."""
    (model, x), u = build(n_delays=1, chunk=1, inputs=2, decoder=decoder), torch.randn(3, 30, 2)
    model.requires_grad_(False)
    x[0, 4, 1] = u[0, 7, 0] = torch.nan
    b = model.decoder(torch.zeros(1, 3).double())[0].numpy()
    C = model.decoder(torch.eye(3).double()).numpy().T - b[:, None]
    K, B, Q, R, mean, P = (
        each.numpy() for each in (model.K, model.B, model.Q, model.R, *model.prior)
    )
    beliefs, ahead = [], []
    for t, given in enumerate(u[0].numpy()):
        unknown = B[:, np.isnan(given)]
        mean, P = K @ mean + B @ np.nan_to_num(given), K @ P @ K.T + Q + unknown @ unknown.T
        if t >= 24:
            ahead.append(C @ mean + b)
            continue
        seen = np.isfinite(x[0, t].numpy())
        gain = P @ C[seen].T @ np.linalg.inv((C @ P @ C.T + R)[seen][:, seen])
        mean, P = mean + gain @ (x[0, t].numpy() - C @ mean - b)[seen], P - gain @ C[seen] @ P
        beliefs.append((mean, P))
    for ours, theirs in zip(model.filter(x, u[:, :24]), zip(*beliefs, strict=True), strict=True):
        np.testing.assert_allclose(ours[0], theirs, atol=1e-10)
    np.testing.assert_allclose(model(x, 6, u)[0], ahead, atol=1e-10)


def test_an_input_acts_from_its_own_chunk_on_and_only_on_the_newest_delay():
    (model, x), u = build(inputs=1), torch.zeros(3, 36, 1)
    assert model.B.shape == (9, 4) and not model.B[:6].any()
    pushed = u.clone()
    pushed[:, 28] = 1
    moved = (model(x, 12, pushed) != model(x, 12, u)).any(2).any(0)
    assert moved.tolist() == [False] * 4 + [True] * 8


def test_a_missing_value_is_a_deleted_row():
    model, x = build()
    x = x[:1, :12]
    x[torch.rand(x.shape) > 0.6] = torch.nan
    kept = x.isfinite().flatten()
    predicted = reference.predict(Gaussian(*(part[None] for part in model.prior)), model.K, model.Q)
    rows = (x.flatten(1)[:, kept], lambda z: model.decoder(z)[..., kept], model.R[kept][:, kept])
    assert_close([part[:, 0] for part in model.filter(x)], list(reference.update(predicted, *rows)))


@pytest.mark.parametrize("is_foreign", [False, True])
def test_float32_keeps_the_gradient_when_the_prior_is_far_wider_than_the_noise(is_foreign):
    """So it is in a converged model: the prior holds the whole signal, along a few directions."""
    model, x = build(latent=12)
    model = by_autograd(model) if is_foreign else model
    directions = torch.randn(36, 4, dtype=torch.float64)
    factor = torch.linalg.cholesky(10 * directions @ directions.T + 0.003 * torch.eye(36))
    model.log_prior_scale.data[0] = factor.diagonal().log()
    model.prior_lower.data[0] = (factor / factor.diagonal()[:, None])[
        *torch.tril_indices(36, 36, -1)
    ]
    model.log_process_std.data.fill_(np.log(0.003) / 2)
    assert_close(model.prior.covariance, factor @ factor.T)

    def gradient(model):
        return torch.autograd.grad(model.loss(x), model.gamma)[0]

    exact, rounded = gradient(model), gradient(model.float())
    assert (rounded - exact).norm() < 0.01 * exact.norm()


def test_the_jacobian_equals_autograds():
    decoder, z = build()[0].decoder, torch.randn(4, 9, dtype=torch.float64)
    value, J = Linearisation(decoder)(z[:, None])
    jacobian = torch.func.vmap(torch.func.jacrev(lambda one: decoder.features(one).flatten()))(z)
    assert_close(value[:, 0], decoder.features(z).flatten(1))
    assert_close(J, jacobian)


def test_the_mixing_is_a_depthwise_convolution_across_delays():
    block, z = build()[0].decoder.blocks[0], torch.randn(3, 3, dtype=torch.float64)
    convolved = nn.functional.conv1d(z.T, block.kernel.T[:, None], padding=1, groups=3).T
    assert_close(block.mixing() @ z.flatten(), (z + convolved).flatten())


def test_the_dynamics_shift_the_delays():
    K, z = build()[0].K, torch.randn(9, dtype=torch.float64)
    assert_close((K @ z)[:6], z[3:])


def test_the_spectrum_is_the_librarys_and_eigenfunctions_advance_by_their_eigenvalues():
    model, x = build()
    ours, theirs = model.spectrum(0.1), spectrum_of(model.K.detach().numpy(), 0.4)
    for name, found in ours._asdict().items():
        np.testing.assert_allclose(found.detach(), getattr(theirs, name), atol=1e-8)
    x[:, 12:] = torch.nan  # so the last step has no value, and only follows K
    phi = model.eigenfunctions(x)
    assert_close(phi[:, 3], ours.discrete * phi[:, 2])


def test_every_result_has_the_gradient_of_finite_differences():
    (model, x), u = build(inputs=1), torch.randn(3, 28, 1, dtype=torch.float64)
    x[0, 5, 1] = u[1, 13] = torch.nan

    def total():
        seen = u[:, :24]
        results = [
            *model.filter(x, seen),
            *model.smooth(x, seen),
            model(x, 4, u),
            model.loss(x, seen),
        ]
        results += [model.spectrum().discrete.abs(), model.eigenfunctions(x, seen).abs()]
        return sum(result.sin().sum() for result in results)

    total().backward()
    for name, parameter in model.named_parameters():
        direction, values = torch.randn_like(parameter), []
        with torch.no_grad():
            for shift in (1e-6, -2e-6):
                parameter += shift * direction
                values.append(total())
            parameter += 1e-6 * direction
        slope = (parameter.grad * direction).sum()
        assert_close(slope, (values[0] - values[1]) / 2e-6, rtol=1e-4, atol=1e-5, msg=name)


def test_the_loss_has_a_gradient_in_the_data_and_can_be_differentiated_again_and_again():
    (model, x), u = build(inputs=1), torch.randn(1, 16, 1, dtype=torch.float64)
    data = x[:1, :16].clone().requires_grad_(), u.requires_grad_()
    assert torch.autograd.gradcheck(model.loss, data, fast_mode=True)


def test_it_behaves_as_a_module():
    model, x = build()
    fresh = KALIKO(2, n_delays=3, chunk=4, latent=3, decoder_width=5).double()
    fresh.load_state_dict(model.state_dict())
    for other in (fresh, copy.deepcopy(model), pickle.loads(pickle.dumps(model))):
        assert other(x, 5).equal(model(x, 5))
    assert_close(fresh.float()(x, 5), model(x, 5).float())
    with torch.inference_mode():
        assert model.loss(x).isfinite()

    before, optimiser = model.loss(x).item(), torch.optim.LBFGS(model.parameters(), max_iter=5)

    def closure():
        optimiser.zero_grad()
        (loss := model.loss(x)).backward()
        return loss

    optimiser.step(closure)
    assert model.loss(x) < 0.9 * before


def test_mean_and_std_put_it_in_the_datas_units():
    (model, x), u = build(inputs=1), torch.randn(3, 28, 1, dtype=torch.float64)
    forecast, loss = model(x, 4, u), model.loss(x, u[:, :24])
    model.mean.copy_(torch.tensor([100, -3, 7]))
    model.std.copy_(torch.tensor([5, 5, 0.25]))
    x, u = 5 * x + model.mean[:2], u / 4 + 7
    assert_close([model(x, 4, u), model.loss(x, u[:, :24])], [5 * forecast + model.mean[:2], loss])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m, x: m.loss(x[0]), r"\(batch, sample, 2\), got \(24, 2\)"),
        (lambda m, x: m.filter(x.mT), r"\(batch, sample, 2\), got \(3, 2, 24\)"),
        (lambda m, x: m(x, 0), "horizon must be a whole number"),
        (lambda m, x: m.loss(x, x), "no inputs"),
        (lambda m, x: m.forecast_loss(x, 24), "leaves none of 24"),
        (lambda m, x: m.rolling_loss(x, 21, 4), "leaves none of 24"),
        (lambda m, x: build(inputs=1)[0].smooth(x), r"u of shape \(3, 24, 1\), got None"),
        (
            lambda m, x: build(inputs=2)[0](x, 4, x),
            r"\(3, 28, 2\), for the context and the horizon",
        ),
        (
            lambda m, x: build(decoder=nn.Linear(9, 8))[0].loss(x),
            r"\(\.\.\., 9\) to \(\.\.\., 24\)",
        ),
        (
            lambda m, x: build(decoder=nn.Linear(8, 24))[0].loss(x),
            r"\(\.\.\., 9\) to \(\.\.\., 24\)",
        ),
        (lambda m, x: m(x / 0, 4), "infinity"),
        (lambda m, x: torch.autograd.grad(m.loss(x), m.gamma, create_graph=True), "no second"),
        (lambda m, x: KALIKO(2, decoder="cnn"), "conv, mlp, linear"),
        (lambda m, x: KALIKO(2, latent=2.5), "latent must be a whole number"),
    ],
)
def test_a_wrong_argument_is_named_with_what_was_expected(call, message):
    with pytest.raises(KalikoError, match=message):
        call(*build())
