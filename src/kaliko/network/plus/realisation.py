"""From a Gaussian over whole windows to linear latent dynamics that give the same windows."""

import torch
from torch import Tensor

from kaliko.network.plus.closed_form import FLOOR, LinearModel

LEAST_SIZE = 1e-3  # of the noise; a component that a cluster lacks must not be divided by


def realise(factor: Tensor, noise: Tensor, chunk: int, latent: int, slack: float) -> LinearModel:
    """The model of windows `factor` · ε + white noise. `factor` is (sample, channel, weight).

    The state is the leading principal components of the clean window without its last chunk. One
    step later it is those of the window without its first, so Γ and Q follow by regression. The
    decoder reads the first chunk: the state already holds the rest, and the filter finds it out.
    `slack` times the noise's variance is added to Q, so that a long run forgets the model's errors.
    """
    now, later = factor[:-chunk].flatten(0, 1), factor[chunk:].flatten(0, 1)
    shapes, sizes, to_state = torch.linalg.svd(now, full_matrices=False)
    shapes, sizes, to_state = shapes[:, :latent], sizes[:latent], to_state[:latent]
    to_next = shapes.T @ later / sizes.clamp(min=LEAST_SIZE)[:, None]  # the state is to_state · ε
    gamma = to_next @ to_state.T
    surprise = to_next - gamma @ to_state
    forgetting = torch.diag(slack / (sizes**2 + 1))
    weight = (factor[:chunk] * noise[:, None]).flatten(0, 1) @ to_state.T
    return LinearModel(
        gamma=gamma,
        process_noise=surprise @ surprise.T + forgetting,
        prior=torch.eye(latent).to(factor),
        weight=weight,
        bias=torch.zeros_like(weight[:, 0]),
        prior_mean=torch.zeros_like(sizes),
        measurement_noise=noise.square().repeat(chunk),
    ).in_axes_of_noise(FLOOR)
