"""With a linear decoder, both filters and smoothers must equal direct Gaussian conditioning."""

import pytest
import torch
from torch.distributions import MultivariateNormal
from torch.testing import assert_close

from kaliko.network.kalman import fast, reference
from kaliko.network.kalman.gaussian import Gaussian, Process

M, N, T = 3, 4, 5


@pytest.fixture
def system():
    generator = torch.Generator().manual_seed(0)

    def draw(*shape):
        return torch.randn(*shape, generator=generator, dtype=torch.float64)

    def covariance(size):
        factor = draw(size, size)
        return factor @ factor.T + 0.1 * torch.eye(size)

    process = Process(Gaussian(draw(M), covariance(M)), 0.5 * draw(M, M), covariance(M))
    return process, draw(N, M), covariance(N), draw(T, N)


def conditioned(system, seen):
    """The beliefs over z₀…z_T given x₁…x_seen, and the log density of those measurements."""
    (prior, K, Q, _), C, R, x = system
    rows = [
        torch.cat([torch.matrix_power(K, abs(t - s)) * (s <= t) for s in range(T + 1)], dim=1)
        for t in range(T + 1)
    ]
    spread = torch.cat(rows)  # from (z₀, w₁…w_T) to (z₀…z_T)
    mean = spread[:, :M] @ prior.mean
    joint = spread @ torch.block_diag(prior.covariance, *[Q] * T) @ spread.T
    H = torch.kron(torch.eye(T + 1, dtype=torch.float64)[1 : seen + 1], C)
    S = H @ joint @ H.T + torch.block_diag(*[R] * seen)
    gain = joint @ H.T @ S.inverse()
    density = MultivariateNormal(H @ mean, S).log_prob(x[:seen].flatten())
    mean, joint = mean + gain @ (x[:seen].flatten() - H @ mean), joint - gain @ H @ joint
    blocks = [slice(M * t, M * t + M) for t in range(T + 1)]
    return [Gaussian(mean[block], joint[block, block]) for block in blocks], density


def test_the_printed_equations(system):
    process, C, R, x = system
    predicted, filtered = reference.run_filter(process, lambda z: z @ C.T, R, x[None])
    smoothed = reference.run_smoother(process.transition, predicted, filtered)
    for t in range(T + 1):
        assert_close([part[0] for part in smoothed[t]], list(conditioned(system, T)[0][t]))
        if t:
            assert_close([part[0] for part in filtered[t]], list(conditioned(system, t)[0][t]))


def test_the_fast_path(system):
    (prior, K, Q, _), C, R, x = system

    def observe(mean, measurement):
        error = measurement - mean @ C.T
        misfit = (error @ R.inverse() * error).sum(-1) + torch.logdet(2 * torch.pi * R)
        return fast.Evidence((C.T @ R.inverse() @ C)[None], error @ R.inverse() @ C, misfit)

    process = Process(Gaussian(prior.mean[None, None], prior.covariance[None]), K[None], Q[None])
    steps = fast.run_filter(process, observe, x)
    for t, step in enumerate(steps, start=1):
        assert_close([part.squeeze() for part in step.filtered], list(conditioned(system, t)[0][t]))
    beliefs, density = conditioned(system, T)
    smoothed = fast.run_smoother(process, steps)
    assert_close([mean.squeeze() for mean in smoothed], [belief.mean for belief in beliefs])
    assert_close(sum(step.log_likelihood for step in steps).squeeze(), density)
