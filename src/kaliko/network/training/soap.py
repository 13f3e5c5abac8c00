"""SOAP (Vyas et al., 2024): Adam in the eigenbasis of Shampoo's factors of each tensor."""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

from kaliko.numerics.branches import aside, rejoin

MOMENTUM, MEMORY = 0.95, 0.98  # Adam's β₁ and β₂; the factors have the same memory
EPSILON = 1e-8
REFRESH_EVERY = {"cpu": 10, "cuda": 40}  # steps; on a GPU, a refresh costs more than a step

ByAxis = dict[int, Tensor]


class SOAP(torch.optim.Optimizer):
    """`step` reads no value, so a GPU can replay it. Call `refresh` after each step that counted.

    A vector has no factor, and neither has an axis that is longer than `longest_axis`.
    """

    found_inf: Tensor | float = 0.0  # 1 voids the next step, as it does for torch's fused Adam

    def __init__(self, parameters: Iterable[Tensor], longest_axis: int) -> None:
        super().__init__(parameters, {"lr": 0.0})
        self.longest_axis = longest_axis

    def _start(self, parameter: Tensor) -> dict[str, Any]:
        lengths = enumerate(parameter.shape if parameter.ndim > 1 else ())
        like = {"dtype": parameter.dtype, "device": parameter.device}
        bases: ByAxis = {
            axis: torch.eye(n, **like)  # type: ignore[call-overload]
            for axis, n in lengths
            if 1 < n <= self.longest_axis
        }
        return {
            "count": parameter.new_zeros(()),  # of the steps; only the first parameter's is kept up
            "mean": torch.zeros_like(parameter),  # of the gradient
            "square": torch.zeros_like(parameter),  # the mean square of the rotated gradient
            "factors": {axis: torch.zeros_like(basis) for axis, basis in bases.items()},
            "bases": bases,
        }

    @property
    def _count(self) -> Tensor:
        return next(iter(self.state.values()))["count"]

    @torch.no_grad()
    def step(self) -> None:  # type: ignore[override]
        """The first step moves nothing: it only shows the factors, from which the bases start."""
        (group,) = self.param_groups
        parameters = [parameter for parameter in group["params"] if parameter.grad is not None]
        for parameter in parameters:
            self.state[parameter] = self.state[parameter] or self._start(parameter)
        counts = torch.ones_like(self._count) - self.found_inf
        moves, t = counts * (self._count > 0), self._count.clamp(min=1)
        rate = moves * group["lr"] * (1 - MEMORY**t).sqrt() / (1 - MOMENTUM**t)
        shares = moves * (1 - MOMENTUM), moves * (1 - MEMORY), counts * (1 - MEMORY)
        self._count.add_(counts)

        for parameter in parameters:
            state, gradient = self.state[parameter], parameter.grad.nan_to_num(0, 0, 0)
            bases = state["bases"]
            mean = state["mean"].lerp_(gradient, shares[0])
            square = state["square"].lerp_(_rotated(gradient, bases).square(), shares[1])
            direction = _rotated(mean, bases) / square.sqrt().add_(EPSILON)
            back = {axis: basis.T for axis, basis in bases.items()}
            parameter.addcmul_(_rotated(direction, back), rate, value=-1)
            with aside(gradient):
                for axis, factor in state["factors"].items():
                    rows = gradient.movedim(axis, 0).flatten(1)
                    factor.lerp_(rows @ rows.T, shares[2])
        rejoin()

    @torch.no_grad()
    def refresh(self) -> None:
        """Find the bases after the first step, and follow them later by one power iteration."""
        moves = int(self._count) - 1
        if moves % REFRESH_EVERY[self._count.device.type]:
            return
        for state in self.state.values():
            for axis, basis in state["bases"].items():
                factor = state["factors"][axis]
                if moves == 0:
                    basis.copy_(torch.linalg.eigh(factor.double()).eigenvectors.flip(1))
                    continue
                product = factor @ basis
                order = (basis * product).sum(0).argsort(descending=True)
                state["square"].copy_(state["square"].index_select(axis, order))
                basis.copy_(torch.linalg.qr(product[:, order]).Q)


def _rotated(tensor: Tensor, bases: ByAxis) -> Tensor:
    for axis, basis in bases.items():
        if axis == tensor.ndim - 2:
            tensor = basis.T @ tensor
        else:
            tensor = (tensor.movedim(axis, -1) @ basis).movedim(-1, axis)
    return tensor
