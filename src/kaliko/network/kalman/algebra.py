"""Products and inverses of batches of small matrices."""

from typing import Any

import torch
from torch import Tensor

from kaliko.numerics.host_reads import may_read

WIDEST_FACTOR = 32  # beyond this size, products of blocks are quicker than LAPACK


def times(rows: Tensor, matrices: Tensor) -> Tensor:
    """Rows (group, ..., i) times matrices (share, i, o), each for a run of consecutive groups."""
    if rows.ndim == 3 and len(rows) == len(matrices):
        return rows.bmm(matrices)
    if len(matrices) == 1:
        return rows @ matrices.squeeze(0)
    product = rows.reshape(len(matrices), -1, rows.shape[-1]).bmm(matrices)
    return product.view(*rows.shape[:-1], -1)


def identity(size: int, like: Tensor) -> Tensor:
    return torch.eye(size, dtype=like.dtype, device=like.device)


def diagonal_blocks(matrices: Tensor, count: int) -> Tensor:
    """(group, count · i, count · i) → (group, count, i, i), as a view."""
    split = matrices.unflatten(2, (count, -1)).unflatten(1, (count, -1))
    return split.diagonal(dim1=1, dim2=3).permute(0, 3, 1, 2)


def invert(matrices: Tensor) -> Tensor:
    """The inverses of positive definite matrices (group, i, i)."""
    if matrices.requires_grad and torch.is_grad_enabled():
        return invert_with_log_det(matrices)[0]
    if matrices.shape[-1] > WIDEST_FACTOR and len(matrices) > 1:
        return _by_blocks(matrices)
    return _by_cholesky(matrices)[0]


def invert_with_log_det(matrices: Tensor) -> tuple[Tensor, Tensor]:
    return _Inverse.apply(matrices)


def _by_cholesky(matrices: Tensor) -> tuple[Tensor, Tensor]:
    """(L Lᵀ)⁻¹ = L⁻ᵀ L⁻¹, which at these sizes is quicker than LAPACK's own inverse; and L."""
    # The transpose spares a copy into column order.
    factor, failed = torch.linalg.cholesky_ex(matrices.mT, check_errors=may_read())
    if not may_read():
        factor = factor.where(failed[:, None, None] == 0, torch.nan)
    inverse = torch.linalg.solve_triangular(factor, identity(len(factor[0]), factor), upper=False)
    return inverse.mT.bmm(inverse), factor


def _by_blocks(matrices: Tensor) -> Tensor:
    """With G = A⁻¹ B and the Schur complement S = D − Bᵀ G,

    ⎡ A   B ⎤⁻¹   ⎡ A⁻¹ + G S⁻¹ Gᵀ   −G S⁻¹ ⎤
    ⎣ Bᵀ  D ⎦   = ⎣ −S⁻¹ Gᵀ           S⁻¹   ⎦
    """
    half = matrices.shape[-1] // 2
    A, B, D = matrices[:, :half, :half], matrices[:, :half, half:], matrices[:, half:, half:]
    A_inverse = invert(A)
    G = A_inverse.bmm(B)
    S_inverse = invert(D - B.mT.bmm(G))
    corner = G.bmm(S_inverse).neg_()
    return from_blocks(A_inverse.baddbmm_(corner, G.mT, alpha=-1), corner, S_inverse)


def from_blocks(A: Tensor, B: Tensor, D: Tensor) -> Tensor:
    """The symmetric matrices [[A, B], [Bᵀ, D]]."""
    split, size = A.shape[-1], A.shape[-1] + D.shape[-1]
    result = B.new_empty(len(B), size, size)
    result[:, :split, :split], result[:, :split, split:] = A, B
    result[:, split:, :split], result[:, split:, split:] = B.mT, D
    return result


class _Inverse(torch.autograd.Function):
    """Backward reuses the inverse, and factorises nothing."""

    @staticmethod
    def forward(ctx: Any, matrix: Tensor) -> tuple[Tensor, Tensor]:
        inverse, factor = _by_cholesky(matrix)
        ctx.save_for_backward(inverse)
        ctx.set_materialize_grads(False)
        return inverse, 2 * factor.diagonal(dim1=1, dim2=2).log().sum(1)

    @staticmethod
    def backward(ctx: Any, to_inverse: Tensor | None, to_log_det: Tensor | None) -> Tensor:
        (inverse,) = ctx.saved_tensors
        if to_inverse is None:
            to_inverse = torch.zeros_like(inverse)
        gradient = inverse.baddbmm(inverse.bmm(to_inverse), inverse, beta=0, alpha=-1)
        if to_log_det is not None:
            gradient.addcmul_(to_log_det[:, None, None], inverse)
        return gradient
