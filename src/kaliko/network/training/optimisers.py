"""The optimisers, and the schedule of their learning rate."""

import math

import torch
from torch import Tensor

from kaliko.network.training.method import LearnedSettings
from kaliko.network.training.soap import SOAP

WARM_UP = 0.1  # share of the steps


def make_optimiser(settings: LearnedSettings, parameters: list[Tensor]) -> torch.optim.Optimizer:
    if settings.optimiser == "adam":
        return torch.optim.Adam(parameters, fused=True, capturable=parameters[0].is_cuda)
    return SOAP(parameters, settings.soap_axis)


def one_cycle(progress: float) -> float:
    """The share of the peak learning rate: a linear rise, and then half a cosine down to zero."""
    if progress < WARM_UP:
        return progress / WARM_UP
    return 0.5 * (1 + math.cos(math.pi * (progress - WARM_UP) / (1 - WARM_UP)))
