"""From a Gaussian over whole windows to linear latent dynamics that give the same windows."""

import torch
from torch import Tensor

from kaliko.network.model.closed_form import LinearModel
from kaliko.study.starts.subspace import FLOOR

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
    variances, axes = torch.linalg.eigh(surprise @ surprise.T + forgetting)

    weight = (factor[:chunk] * noise[:, None]).flatten(0, 1) @ to_state.T
    return LinearModel(
        gamma=axes.T @ gamma @ axes,
        process_noise=torch.diag(variances.clamp(min=0) + FLOOR),
        prior=torch.eye(latent).to(factor),
        weight=weight @ axes,
        bias=torch.zeros_like(weight[:, 0]),
        prior_mean=torch.zeros_like(variances),
        measurement_noise=noise.square().repeat(chunk),
    )
