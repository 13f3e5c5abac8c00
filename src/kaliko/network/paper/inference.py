"""Running the filter, the smoother and roll-outs on measurements (window, step, value)."""

from itertools import pairwise
from typing import Any, NamedTuple, Self

import torch
from torch import Tensor, nn

from kaliko.network.kalman import adjoint, backward, fast
from kaliko.network.kalman.gaussian import Drive, Gaussian, Process
from kaliko.network.kalman.groups import by_step, shared
from kaliko.network.paper.decoder import decoded_by, is_stock
from kaliko.network.paper.observer import Observer
from kaliko.network.paper.sensor import AnySensor, Sensor
from kaliko.numerics.host_reads import has_gaps


class StateSpaceModel(NamedTuple):
    """These are a model's matrices and decoder. The first axis is the members of a bank, or one."""

    process: Process
    input_matrix: Tensor  # B
    decoder: nn.Module  # h
    noise: Tensor  # the diagonal of R, as (member, delay, value in a chunk)

    @property
    def is_linear(self) -> bool:
        """Whether the covariances are the same for all windows that have no gap."""
        return is_stock(self.decoder) and not self.decoder.blocks and not self.input_matrix.numel()

    def noisier(self, factors: Tensor | None) -> Self:
        """Return the system whose R is scaled by a factor for each channel."""
        if factors is None:
            return self
        return self._replace(noise=self.noise * factors.repeat(self.noise.shape[2] // len(factors)))

    def process_for(self, groups: int, rows: int) -> Process:
        prior, K, Q, shifted = self.process
        mean, covariance, K, Q = (shared(part, groups) for part in (*prior, K, Q))
        return Process(Gaussian(mean.expand(-1, rows, -1), covariance), K, Q, shifted)

    def sensor(self, likelihood: bool = False) -> Sensor | AnySensor:
        if is_stock(self.decoder):
            return Sensor(self.decoder, self.noise, likelihood)
        return AnySensor(self.decoder, self.noise)

    def newest(self, z: Tensor) -> Tensor:
        """Return the last chunk of h(z)."""
        if is_stock(self.decoder):
            return self.decoder.read_out(self.decoder.features(z)[..., -1, :])
        return decoded_by(self.decoder, z)[..., -self.noise.shape[2] :]

    def shifts(self, inputs: Tensor) -> Tensor | None:
        """Return B u as (window, step, latent). A missing input takes its mean, which is zero."""
        return inputs.nan_to_num() @ self.input_matrix.T if inputs.shape[2] else None

    def drives(self, inputs: Tensor) -> list[Drive | None]:
        """Return each step's drive. A missing input adds its variance, which is one."""
        if (shifts := self.shifts(inputs)) is None:
            return [None] * inputs.shape[1]
        B = self.input_matrix
        return [
            Drive(shift[:, None], (B * u.isnan()[:, None]) @ B.T if has_gaps(u) else None)
            for shift, u in zip(shifts.unbind(1), inputs.unbind(1), strict=True)
        ]


class Pass(NamedTuple):
    """This is one run of the filter, on the axes of `kaliko.network.kalman.fast`."""

    process: Process
    steps: list[fast.Step]


def run_filter(
    system: StateSpaceModel,
    measurements: Tensor,
    inputs: Tensor | None = None,
    likelihood: bool = False,
) -> Pass:
    """Windows share their covariances if the system is linear and nothing is missing.

    The beliefs have the precision of the process, which may be above that of the decoder.
    """
    members, (windows, steps, _) = len(system.noise), measurements.shape
    groups = members if system.is_linear and not has_gaps(measurements) else members * windows
    process = system.process_for(groups, rows=members * windows // groups)
    sensor = system.sensor(likelihood)

    def observe(mean: Tensor, reading: Any) -> fast.Evidence:
        precision, pull, misfit = sensor.observe(mean.to(measurements.dtype), reading)
        return fast.Evidence(precision.to(mean.dtype), pull.to(mean.dtype), misfit)

    drives = None if inputs is None else system.drives(inputs[:, :steps])
    return Pass(
        process, fast.run_filter(process, observe, sensor.read(measurements, groups), drives)
    )


def filtered(system: StateSpaceModel, measurements: Tensor, inputs: Tensor) -> Gaussian:
    return _stacked([step.filtered for step in run_filter(system, measurements, inputs).steps])


def smoothed(system: StateSpaceModel, measurements: Tensor, inputs: Tensor) -> Gaussian:
    process, steps = run_filter(system, measurements, inputs)
    links = [
        backward.Link(step.filtered, process.transition, following.predicted)
        for step, following in pairwise(steps)
    ]
    return _stacked(backward.smoothed(links, steps[-1].filtered))


def _stacked(beliefs: list[Gaussian]) -> Gaussian:
    """Turn the filter's groups and rows into windows, and put the steps second."""
    mean = torch.stack([belief.mean.flatten(0, 1) for belief in beliefs], dim=1)
    covariance = by_step([belief.covariance for belief in beliefs])
    return Gaussian(mean, shared(covariance, len(mean)).expand(len(mean), -1, -1, -1))


def predicted_and_replayed(
    system: StateSpaceModel, measurements: Tensor, inputs: Tensor
) -> adjoint.Means:
    """Return every μₜ|ₜ₋₁, and the replay's first mean K μ₀|T + B u₁.

    The stock decoder's gradient comes from the smoother's adjoint, and any other from autograd.
    """
    inputs = inputs[:, : measurements.shape[1]]
    if is_stock(system.decoder) and system.decoder.blocks and not has_gaps(inputs):
        process, sensor = system.process_for(1, 1), Sensor(system.decoder, system.noise, False)
        return adjoint.filter_and_smooth(
            process, Observer(sensor, measurements), system.shifts(inputs)
        )

    # Autograd's way back through a wide prior magnifies rounding, which float32 cannot afford.
    (mean, covariance), K, Q, shifted = system.process
    exact = Process(Gaussian(mean.double(), covariance.double()), K.double(), Q.double(), shifted)
    process, steps = run_filter(system._replace(process=exact), measurements, inputs)
    start = fast.run_smoother(process, steps)[0].flatten(0, 1).to(K)
    predicted = torch.stack([step.predicted.mean.flatten(0, 1) for step in steps], dim=1)
    return adjoint.Means(predicted.to(K), roll_out(system, start, inputs[:, :1]))


def roll_out(system: StateSpaceModel, mean: Tensor, inputs: Tensor) -> Tensor:
    """Advance means (window, latent) once for each step of the inputs: (window, step, latent)."""
    means = fast.roll_out(mean[:, None], system.process, inputs.shape[1], system.shifts(inputs))
    return torch.cat(means, dim=1) if means else mean[:, None][:, :0]


def advanced(system: StateSpaceModel, means: Tensor, inputs: Tensor) -> Tensor:
    """Advance each of the means (window, origin, latent) by one step, with its own inputs."""
    return roll_out(system, means.flatten(0, 1), inputs.flatten(0, 1)[:, None]).view_as(means)


def mse(prediction: Tensor, target: Tensor) -> Tensor:
    """Return the mean square error over the values that are present."""
    if not has_gaps(target):
        return nn.functional.mse_loss(prediction, target)
    present = target.isfinite()
    return ((prediction - target.nan_to_num()) * present).square().sum() / present.sum().clamp(1)
