"""Giving a bank the members that a closed form has found. Every start ends here."""

from typing import NamedTuple

import torch
from torch import Tensor

from kaliko.network.plus.bank import Bank

LEAST_SHARE = 1e-30  # keeps an empty member's log prior finite
FLOOR = 1e-9  # on variances, so that noise-free data leaves Q and R invertible


class LinearModel(NamedTuple):
    """ζₜ₊₁ = Γ ζₜ + N(0, Q), and chunk t = W ζₜ + b + N(0, R). ζ is N(0, prior) at large."""

    gamma: Tensor
    process_noise: Tensor
    prior: Tensor
    weight: Tensor
    bias: Tensor
    prior_mean: Tensor
    measurement_noise: Tensor  # R's diagonal

    def in_axes_of_noise(self, floor: float) -> "LinearModel":
        """Turn ζ so that Q is diagonal, as KALIKO's is, and add `floor` to Q's variances.

        In those axes, the well and the poorly predicted parts of the state are apart.
        """
        variances, axes = torch.linalg.eigh(self.process_noise)
        return self._replace(
            gamma=axes.T @ self.gamma @ axes,
            process_noise=torch.diag(variances.clamp(min=0) + floor),
            prior=axes.T @ self.prior @ axes,
            weight=self.weight @ axes,
            prior_mean=self.prior_mean @ axes,
        )


@torch.no_grad()
def assign(bank: Bank, members: list[LinearModel], shares: Tensor) -> None:
    """Give the bank these members, with prior weights in proportion to `shares`."""
    models = LinearModel(*map(torch.stack, zip(*members, strict=True)))
    bank.log_prior.copy_(shares.clamp(min=LEAST_SHARE).log())

    process_noise = models.process_noise.diagonal(dim1=1, dim2=2)
    bank.log_process_std.copy_(process_noise.log() / 2)
    bank.gamma_unit.copy_(process_noise.sqrt()[..., None])
    bank.gamma.copy_(models.gamma / bank.gamma_unit)

    bank.prior_mean.copy_(models.prior_mean)
    if bank.settings.learn_prior:
        factor = torch.linalg.cholesky(models.prior)
        scale = factor.diagonal(dim1=1, dim2=2)
        rows, columns = torch.tril_indices(len(scale[0]), len(scale[0]), offset=-1)
        bank.log_prior_scale.copy_(scale.log())
        bank.prior_lower.copy_((factor / scale[..., None])[:, rows, columns])

    read_out, log_std = bank.decoder.read_out, models.measurement_noise.log()[:, None] / 2
    read_out.unit = models.measurement_noise.sqrt()[..., None].to(read_out.affine)
    read_out.affine.copy_(torch.cat([models.weight, models.bias[..., None]], -1) / read_out.unit)
    bank.log_sensor_std.copy_(log_std.median(0).values if bank.settings.shared_noise else log_std)
