"""dynamax's jitted extended smoother on the same model: its speed, and its agreement with ours."""

from functools import partial
from typing import Any, cast

import jax
import jax.numpy as jnp
import numpy as np
import torch
from dynamax.nonlinear_gaussian_ssm import ParamsNLGSSM, extended_kalman_smoother

from benchmarks.latency import milliseconds, published_model
from kaliko.network.kalman import fast
from kaliko.network.kalman.groups import by_member
from kaliko.network.paper.inference import StateSpaceModel, run_filter

TOLERANCE = 1e-6  # in float64; dynamax adds a small jitter to what it inverts


def _translate(system: StateSpaceModel) -> ParamsNLGSSM:
    def array(tensor: Any) -> jax.Array:
        return jnp.asarray(tensor.numpy())

    process, decoder = system.process, cast(Any, system.decoder)
    affine = decoder.read_out.matrix
    first = fast.predict(process.prior, process)  # dynamax starts at z₁, not z₀
    K, W, b = (array(part[0]) for part in (process.transition, affine[..., :-1], affine[..., -1]))
    layers = [
        [
            array(part)
            for part in (block.mixing(), *block.expand.parameters(), *block.contract.parameters())
        ]
        for block in decoder.blocks
    ]

    def decode(z: jax.Array) -> jax.Array:
        for mixing, W1, b1, W2, b2 in layers:
            mixed = (mixing @ z).reshape(decoder.n_delays, -1)
            z = (mixed + jax.nn.gelu(mixed @ W1.T + b1, approximate=False) @ W2.T + b2).ravel()
        return (z.reshape(decoder.n_delays, -1) @ W.T + b).ravel()

    return ParamsNLGSSM(
        initial_mean=array(first.mean[0, 0]),
        initial_covariance=array(first.covariance[0]),
        dynamics_function=lambda z: K @ z,
        dynamics_covariance=array(process.noise[0]),
        emission_function=decode,
        emission_covariance=jnp.diag(array(system.noise.flatten())),
    )


def _ours(system: StateSpaceModel, measurements: torch.Tensor) -> list[np.ndarray]:
    process, steps = run_filter(system, measurements)
    means = ([step.filtered.mean for step in steps], fast.run_smoother(process, steps)[1:])
    return [by_member(each, 1)[0].numpy() for each in means]


def _theirs(system: StateSpaceModel) -> Any:
    smoother = jax.jit(jax.vmap(partial(extended_kalman_smoother, _translate(system))))

    def run(measurements: torch.Tensor) -> list[np.ndarray]:
        posterior = smoother(measurements.numpy())
        return [np.asarray(posterior.filtered_means), np.asarray(posterior.smoothed_means)]

    return run


@torch.no_grad()
def against_dynamax() -> dict[str, float]:
    """Filter and smoother of one batch, with no gradient. Timed in float32, compared in float64."""
    model, windows = published_model()
    model.requires_grad_(False)
    measurements, times = model.in_steps(windows)[0], {}
    for name, run in (
        ("dynamax_ms", _theirs(model.system)),
        ("kaliko_ms", partial(_ours, model.system)),
    ):
        run(measurements)
        times[name] = float(np.median([milliseconds(partial(run, measurements)) for _ in range(5)]))

    jax.config.update("jax_enable_x64", True)
    system, few = model.double().system, measurements[:4].double()
    filtered, smoothed = abs(np.subtract(_ours(system, few), _theirs(system)(few))).max(
        axis=(1, 2, 3)
    )
    if not max(filtered, smoothed) < TOLERANCE:
        raise SystemExit(f"the means differ from dynamax's by {filtered:g} and {smoothed:g}")
    return times | {"filter_difference": filtered, "smoother_difference": smoothed}
