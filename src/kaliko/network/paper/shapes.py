"""Checking the model's arguments, and cutting samples into the measurements of its steps."""

import math
from numbers import Integral, Real

import torch
from torch import Tensor
from torch.nn.functional import pad

from kaliko.conventions.errors import KalikoError
from kaliko.numerics.host_reads import may_read


def check_counts(least: int, **counts: object) -> None:
    for name, count in counts.items():
        if isinstance(count, bool) or not isinstance(count, Integral) or int(count) < least:
            raise KalikoError(f"{name} must be a whole number, {least} or more, got {count!r}")


def check_context(context: int, samples: int) -> None:
    check_counts(1, context=context)
    if context >= samples:
        raise KalikoError(f"a context of {context} leaves none of {samples} samples to forecast")


def check_period(period: float) -> None:
    if not (isinstance(period, Real) and 0 < period < math.inf):
        raise KalikoError(f"the sample period must be positive, got {period!r}")


def checked(
    x: Tensor, u: Tensor | None, channels: int, inputs: int, ahead: int, like: Tensor
) -> tuple[Tensor, Tensor]:
    """Return both in the model's precision. `u` has `ahead` more samples than `x`."""
    x = torch.as_tensor(x, dtype=like.dtype)
    if x.ndim != 3 or x.shape[2] != channels or not x.numel():
        raise KalikoError(f"expected x of shape (batch, sample, {channels}), got {tuple(x.shape)}")
    u = None if u is None else torch.as_tensor(u, dtype=like.dtype)
    if may_read() and any(each is not None and each.isinf().any() for each in (x, u)):
        raise KalikoError("the samples hold an infinity; mark a missing value with NaN")
    expected = (len(x), x.shape[1] + ahead, inputs)
    if not inputs and u is not None and u.shape != expected:
        raise KalikoError("this model has no inputs; build it with `inputs` to give it u")
    if not inputs:
        return x, x.new_empty(expected)
    if u is None or u.shape != expected:
        span = ", for the context and the horizon" if ahead else ""
        found = None if u is None else tuple(u.shape)
        raise KalikoError(f"expected u of shape {expected}{span}, got {found}")
    return x, u


def in_steps(
    x: Tensor, u: Tensor, n_delays: int, chunk: int, edge: int = 0
) -> tuple[Tensor, Tensor]:
    """Return each step's measurement and the inputs of its newest chunk, as (batch, step, value).

    A measurement spans n_z chunks, and the next one starts a chunk later. The samples are padded
    with missing ones: in front, so that a measurement ends at `edge` if that is given, and then
    behind to whole chunks. The inputs may go on beyond `x`.
    """
    span = n_delays * chunk
    before = max(span - edge, -edge % chunk) if edge else 0

    def padded(samples: Tensor) -> Tensor:
        length = before + samples.shape[1]
        return pad(samples, (0, 0, before, max(span - length, -length % chunk)), value=math.nan)

    chunks = padded(u).unflatten(1, (-1, chunk)).flatten(2)
    return padded(x).unfold(1, span, chunk).mT.flatten(2), chunks[:, n_delays - 1 :]
