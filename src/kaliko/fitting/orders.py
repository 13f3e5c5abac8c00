"""Choosing an autoregression's order and penalty by its forecasts of data that it has not seen."""

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from kaliko.conventions.forecaster import Array
from kaliko.model.autoregression import (
    FLOOR,
    Autoregression,
    Moments,
    Products,
    future_maps,
    pasts,
    ridge_path,
)

ORDERS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512)
PENALTIES = np.geomspace(1e-10, 1, 11)
LEADS = 12  # that are scored, at most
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

    shares: dict[int, Array]  # for each order, those of the `PENALTIES`
    trend: bool  # whether drifting channels keep their mean slope
    score: float
    errors: Array  # the best one's MSE in each channel

    @property
    def order(self) -> int:
        return max(self.shares)

    def weights(self, moments: Moments, scarcity: float = 1.0) -> Array:
        """On the rows of `Products`. `scarcity` multiplies the penalties, for fewer rows."""
        total = np.zeros_like(moments.up_to(self.order).regression()[1])
        for order, shares in self.shares.items():
            path = ridge_path(moments.up_to(order), scarcity * PENALTIES)
            total[: path.shape[1]] += np.tensordot(shares, path, axes=1)
        return total


def choose(folds: Sequence[Fold], drifting: np.ndarray, outputs: np.ndarray) -> Choice:
    """A trend may not last, so it must do clearly better."""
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
    orders, squares, log_variances = [*(order for order in ORDERS if order < most), most], [], []
    for order in orders:
        found = [_errors(m.up_to(order), fold) for m, fold in zip(moments, folds, strict=True)]
        square, first = (np.mean(parts, axis=0) for parts in zip(*found, strict=True))
        squares.append(square + FLOOR)
        log_variances.append(np.log(np.linalg.eigvalsh(first).clip(0) + FLOOR).mean(1))
    errors = np.array(squares)  # (order, penalty, channel)
    scores = np.log(errors[..., outputs].mean(2)) + weight * np.array(log_variances)
    shares = softmax(-scores / NEAR)
    kept = shares.sum(1) >= LEAST_SHARE * shares.sum(1).max()
    shares = dict(zip(compress(orders, kept), shares[kept] / shares[kept].sum(), strict=True))
    best = np.unravel_index(scores.argmin(), scores.shape)
    return Choice(shares, trend, scores[best], errors[best])


def _errors(moments: Moments, fold: Fold) -> tuple[Array, Array]:
    """For each penalty: each channel's MSE, and the covariance of the first step's errors."""
    (windows, horizon, channels) = fold.futures.shape
    leads = np.unique(np.linspace(1, horizon, LEADS).round().astype(int))
    affine = Autoregression.of(ridge_path(moments, PENALTIES), moments).affine
    past = np.column_stack([pasts(fold.contexts, len(moments.mean) - channels), np.ones(windows)])
    truth = fold.futures[:, leads - 1]
    with np.errstate(over="ignore", invalid="ignore"):  # a fit may blow up
        maps = future_maps(affine, leads.tolist()).reshape(*affine.shape[:2], -1)
        forecasts = (past @ maps).reshape(-1, *truth.shape)
        errors = np.where(np.isnan(truth), 0, forecasts - truth)  # (penalty, window, lead, channel)
        squares = np.einsum("pwlc,pwlc->pc", errors, errors) / (windows * len(leads))
    first = errors[:, :, 0]
    return np.fmin(squares, BLOWN_UP), first.mT @ first / windows
