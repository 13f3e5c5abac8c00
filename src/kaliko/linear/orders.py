"""Choosing an autoregression's order and penalty by its forecasts of data that it has not seen."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from kaliko.conventions.forecaster import Array
from kaliko.linear.autoregression import (
    FLOOR,
    Autoregression,
    Moments,
    Products,
    by_aic,
    future_maps,
    pasts,
    ridge_path,
)

ORDERS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512)
PENALTIES = np.geomspace(1e-10, 1, 11)
LEADS = 12  # that are scored, at most
LEAD_VALUES = 128  # leads × channels
NEAR = 0.03  # a difference in score that counts
LEAST_SHARE = 0.1  # of the likeliest order's, for another to join the average
BLOWN_UP = 1e100
# The weight in a score of the first step's likelihood. What inputs do shows only in that.
FIRST_STEP, FIRST_STEP_WITH_INPUTS = 0.1, 1.0


class Fold(NamedTuple):
    """The products of some of the data, and windows (window, sample, channel) of the rest."""

    products: Products
    contexts: Array
    futures: Array


class Choice(NamedTuple):
    """An average of the best fits, which is steadier than the best one."""

    shares: dict[int, Array]  # for each order, the share of each of the `PENALTIES`
    by_aic: float  # the share of least squares with Akaike's criterion
    trend: bool  # whether drifting channels keep their mean slope
    score: float
    errors: Array  # the best one's MSE in each channel

    def weights(self, moments: Moments, rows: float, scarcity: float = 1.0) -> Array:
        """Return the weights on the rows of `Products`. `scarcity` multiplies the penalties."""
        parts = [self.by_aic * by_aic(moments, rows)] if self.by_aic else []
        for order, shares in self.shares.items():
            path = ridge_path(moments.up_to(order), scarcity * PENALTIES)
            parts.append(np.tensordot(shares, path, axes=1))
        size = max(map(len, parts))
        return np.sum([np.pad(part, ((0, size - len(part)), (0, 0))) for part in parts], axis=0)


def choose(folds: Sequence[Fold], drifting: np.ndarray, outputs: np.ndarray) -> Choice:
    """Choose with and without a trend. A trend may not last, so it must do clearly better."""
    level = _choose(folds, drifting, outputs, trend=False)
    sloped = _choose(folds, drifting, outputs, trend=True) if drifting.any() else level
    return sloped if sloped.score < level.score - NEAR else level


def _choose(
    folds: Sequence[Fold], drifting: np.ndarray, outputs: np.ndarray, trend: bool
) -> Choice:
    """A score is the logarithm of the outputs' MSE, plus a term for the first step."""
    moments = [fold.products.moments(drifting, trend) for fold in folds]
    most = len(moments[0].mean) // len(drifting) - 1
    weight = FIRST_STEP if outputs.all() else FIRST_STEP_WITH_INPUTS
    orders = [*(order for order in ORDERS if order < most), most]

    def scored(fit: Callable[[Moments, Fold], Array]) -> tuple[Array, Array]:
        """Return the scores of each of its candidates, and their MSE in each channel."""
        found = [_errors(fit(m, fold), m, fold) for m, fold in zip(moments, folds, strict=True)]
        squares, first = map(np.array, zip(*found, strict=True))  # with the folds in front
        log_variance = np.log(np.linalg.eigvalsh(first).clip(0) + FLOOR).mean(-1)
        scores = np.log(squares[..., outputs].mean(-1) + FLOOR) + weight * log_variance
        return scores.mean(0), squares.mean(0)

    def ridge(order: int) -> tuple[Array, Array]:
        return scored(lambda moments, _: ridge_path(moments.up_to(order), PENALTIES))

    # Least squares has no settings to choose badly, so it counts as much as a whole row of them.
    plain = scored(lambda moments, fold: by_aic(moments, fold.products.rows)[None])
    rows = [*map(ridge, orders), tuple(part.repeat(len(PENALTIES), axis=0) for part in plain)]
    scores, errors = (np.array(parts) for parts in zip(*rows, strict=True))
    shares = softmax(-scores / NEAR)  # (order, penalty)
    shares[shares.sum(1) < LEAST_SHARE * shares.sum(1).max()] = 0
    *shares, plain_shares = shares / shares.sum()
    kept = {order: row for order, row in zip(orders, shares, strict=True) if row.any()}
    best = np.unravel_index(scores.argmin(), scores.shape)
    return Choice(kept, float(plain_shares.sum()), trend, scores[best], errors[best])


def _errors(relative: Array, moments: Moments, fold: Fold) -> tuple[Array, Array]:
    """Return each fit's MSE in each channel, and the covariance of its first step's errors."""
    windows, horizon, channels = fold.futures.shape
    count = min(LEADS, LEAD_VALUES // channels + 1)
    leads = np.unique(np.linspace(1, horizon, count).round().astype(int))
    affine = Autoregression.of(relative, moments).affine
    past = np.column_stack([pasts(fold.contexts, relative.shape[1]), np.ones(windows)])
    truth = fold.futures[:, leads - 1]
    with np.errstate(over="ignore", invalid="ignore"):  # a fit may blow up
        maps = future_maps(affine, leads.tolist()).reshape(*affine.shape[:2], -1)
        forecasts = (past @ maps).reshape(-1, *truth.shape)
        errors = np.subtract(forecasts, truth, out=forecasts)  # (penalty, window, lead, channel)
        errors[:, np.isnan(truth)] = 0
        squares = np.einsum("pwlc,pwlc->pc", errors, errors) / (windows * len(leads))
    first = errors[:, :, 0]
    return np.fmin(squares, BLOWN_UP), first.mT @ first / windows
