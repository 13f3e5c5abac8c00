import copy

import pytorch_optimizer
import torch
from torch.testing import assert_close

from kaliko.network.training.soap import SOAP

SHAPES = [(4, 4), (3,), (1, 3, 3), (3, 9), (2, 3, 4)]  # each factor has full rank at once


def gradients(step):
    generator = torch.Generator().manual_seed(step)
    return [torch.randn(shape, generator=generator, dtype=torch.float64) for shape in SHAPES]


def descend(optimiser, steps):
    (group,) = optimiser.param_groups
    for step in steps:
        for parameter, gradient in zip(group["params"], gradients(step), strict=True):
            parameter.grad = gradient + 0.3 * parameter
        group["lr"] = 0.01
        optimiser.step()
        if isinstance(optimiser, SOAP):
            optimiser.refresh()
    return group["params"]


def test_it_takes_the_steps_of_another_implementation():
    options = {"betas": (0.95, 0.98), "weight_decay": 0.0, "max_precondition_dim": 8}
    theirs = descend(pytorch_optimizer.SOAP(gradients(0), **options), range(1, 35))
    ours = descend(SOAP(gradients(0), longest_axis=8), range(1, 35))
    assert_close(ours, theirs, rtol=0, atol=1e-6)  # their QR has single precision
    assert (ours[0] - gradients(0)[0]).abs().max() > 0.05


def test_a_void_step_changes_nothing_even_with_nan_gradients():
    optimiser = SOAP(gradients(0), longest_axis=8)
    parameters = descend(optimiser, range(1, 5))
    before = copy.deepcopy([parameters, optimiser.state_dict()["state"]])
    for parameter in parameters:
        parameter.grad.fill_(torch.nan)
    optimiser.found_inf = torch.ones(())
    optimiser.step()
    assert_close([parameters, optimiser.state_dict()["state"]], before, rtol=0, atol=0)
