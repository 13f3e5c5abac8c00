"""The paper's loss by its printed equations, to which the fast path is held and compared."""

import torch
from torch import Tensor

from kaliko.network.kalman import reference
from kaliko.network.kalman.gaussian import Gaussian, Process
from kaliko.network.paper.model import KALIKO
from kaliko.network.paper.shapes import in_steps


def printed_loss(model: KALIKO, x: Tensor) -> Tensor:
    """Filter, smooth and roll out again, for standardised samples with no gaps and no inputs."""
    measurements, _ = in_steps(x, x[..., :0], model.n_delays, model.chunk)
    K, Q, R, h = model.K, model.Q, model.R, model.decoder

    def error(beliefs: list[Gaussian]) -> Tensor:
        means = torch.stack([belief.mean for belief in beliefs], dim=1)
        return (h(means) - measurements).square().mean()

    predicted, filtered = reference.run_filter(Process(model.prior, K, Q), h, R, measurements)
    start = reference.run_smoother(K, predicted, filtered)[0]
    return error(predicted) + error(reference.roll_out(start, K, Q, len(predicted)))
