"""A linear state-space model in closed form, by subspace identification."""

import torch
from torch import Tensor

from kaliko.network.plus.closed_form import FLOOR, LinearModel

# These are for each window, and the data has unit size.
PENALTIES = torch.logspace(-9, 1, 21, dtype=torch.float64)


def identify(scores: Tensor, current: Tensor, past: int, latent: int) -> LinearModel:
    """Fit windows of `scores` (window, chunk, component), whose chunk `past − 1` is `current`.

    The state is what the past says about what is to come: regress (current chunk + future) on
    (past + current chunk), and keep the leading directions of the fitted values. Γ, W, Q and R
    then follow by least squares.
    """
    scores, bias = scores - scores.mean((0, 1)), current.mean(0)
    history, later = scores[:, :past].flatten(1), scores[:, 1 : past + 1].flatten(1)
    fit, explained = _ridge(history, scores[:, past - 1 :].flatten(1))
    variance, directions = (part.flip(-1)[..., :latent] for part in torch.linalg.eigh(explained))
    to_state = fit @ directions / variance.clamp(min=FLOOR).sqrt()
    to_state = torch.nn.functional.pad(to_state, (0, latent - to_state.shape[1]))

    state, next_state, count = history @ to_state, later @ to_state, len(scores)
    identity = torch.eye(latent).to(state)
    prior = state.T @ state / count + FLOOR * identity
    targets = torch.cat([next_state, current - bias], dim=1)
    maps = torch.linalg.solve(prior, state.T @ targets / count)
    surprise, residual = (targets - state @ maps).tensor_split([latent], dim=1)
    return LinearModel(
        gamma=maps[:, :latent].T,
        process_noise=surprise.T @ surprise / count,
        prior=prior + 1e-6 * identity,
        weight=maps[:, latent:].T,
        bias=bias,
        prior_mean=state.new_zeros(latent),
        measurement_noise=residual.square().mean(0) + FLOOR,
    ).in_axes_of_noise(1e-6)


def _ridge(inputs: Tensor, targets: Tensor) -> tuple[Tensor, Tensor]:
    """The coefficients, and the covariance of the fitted values.

    The penalty is the one with which the first half of the rows best predicts the second.
    """
    halves = zip(inputs.tensor_split(2), targets.tensor_split(2), strict=True)
    (gram, cross), (other_gram, other_cross) = (
        (x.T @ x / len(inputs), x.T @ y / len(inputs)) for x, y in halves
    )
    values, vectors = torch.linalg.eigh(gram)
    fits = (vectors.T @ cross) / (values.clamp(min=0)[:, None] + PENALTIES.to(gram)[:, None, None])
    misfit = vectors.T @ other_gram @ vectors @ fits - 2 * vectors.T @ other_cross
    penalty = PENALTIES[int((fits * misfit).sum((1, 2)).argmin())]
    gram, cross = gram + other_gram, cross + other_cross
    fit = torch.linalg.solve(gram + penalty * torch.eye(len(gram)).to(gram), cross)
    return fit, fit.T @ gram @ fit
