"""A bank of KALIKO models, which are filtered side by side and weighted by their likelihood."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor, nn

from kaliko.conventions.errors import check_index
from kaliko.network.kalman import fast
from kaliko.network.kalman.groups import by_member
from kaliko.network.paper.decoder import Decoder, ReadOut, initial_read_out, make_blocks
from kaliko.network.paper.inference import Pass, StateSpaceModel, mse, run_filter
from kaliko.network.paper.model import KALIKO, companion, initial_gamma, system_of
from kaliko.network.plus.settings import ModelSettings
from kaliko.network.training.randomness import private_generator
from kaliko.numerics.mixtures import mix

ROWS = ("prior_mean", "log_process_std", "log_prior_scale", "prior_lower")


class Bank(KALIKO):
    """This is KALIKO with its parameters stacked, but for the decoder's blocks, which are shared.

    Members are weighted by (prior × likelihood)^sharpness, so the context chooses among them. The
    sharpness is learned. Below 1, it averages the members that fit about as well as the best.

    Each row of Γ and of the read-out is learned in a unit of its own. A closed-form start is
    accurate to within the noise, so a step of a fixed size would undo it. With the noise as the
    unit, the steps are in proportion to what is left to learn.
    """

    decoder: Decoder
    gamma_unit: Tensor

    def __init__(self, settings: ModelSettings, channels: int) -> None:
        with private_generator(0):  # what is random is drawn again below, for each member
            super().__init__(channels, **settings.sizes)
        self.settings, self.members = settings, settings.members
        members, delays, latent = self.members, self.n_delays, self.latent
        for name in ROWS:
            setattr(self, name, nn.Parameter(getattr(self, name).detach().repeat(members, 1)))
        sensors = 1 if settings.shared_noise else members
        self.log_sensor_std = nn.Parameter(self.log_sensor_std.detach().repeat(sensors, 1, 1))
        self.gamma = nn.Parameter(initial_gamma(members, latent, delays * latent))
        self.register_buffer("gamma_unit", torch.ones(members, latent, 1))
        count, width = settings.decoder_blocks, settings.decoder_width
        blocks = make_blocks(settings.decoder, count, delays, latent, width)
        read_out = ReadOut(initial_read_out(channels, self.chunk, latent, members))
        read_out.unit = torch.ones(members, self.chunk * channels, 1)
        self.decoder = Decoder(delays, blocks, read_out)
        self.log_prior = nn.Parameter(torch.zeros(members))
        self.log_sharpness = nn.Parameter(torch.tensor(settings.sharpness).log())

    @property
    def K(self) -> Tensor:
        return companion(self.gamma_unit * self.gamma)

    def member(self, number: int | None) -> KALIKO:
        """Return a member as a model of its own: by default, that with the largest prior weight."""
        number = int(self.log_prior.argmax()) if number is None else number
        check_index("member", number, self.members)
        own = self.state_dict() | {name: getattr(self, name)[[number]] for name in ROWS}
        own["gamma"] = (self.gamma_unit * self.gamma)[number]
        own["log_sensor_std"] = self.log_sensor_std.expand(self.members, -1, -1)[number]
        own["decoder.read_out.affine"] = self.decoder.read_out.matrix[number]
        with private_generator(0):  # the random weights are replaced
            model = KALIKO(self.channels, **self.settings.sizes).to(self.gamma)
        model.load_state_dict({name: own[name] for name in model.state_dict()})
        return model

    def log_joint(self, steps: Sequence[fast.Step]) -> Tensor:
        """Return log p(member, measurements), as (member, window)."""
        log_prior = self.log_prior.log_softmax(0)[:, None]
        terms = [step.log_likelihood for step in steps if step.log_likelihood is not None]
        return log_prior + torch.stack(terms).sum(0).view(self.members, -1) if terms else log_prior

    def weights(self, log_joint: Tensor) -> Tensor:
        return (self.log_sharpness.exp() * log_joint).softmax(0)

    def forecast(self, system: StateSpaceModel, run: Pass, seen: int, steps: int) -> Tensor:
        """Return the `steps` chunks after the first `seen` measurements, as (window, value)."""
        means = fast.roll_out(run.steps[seen - 1].filtered.mean, run.process, steps)
        chunks = system.newest(by_member(means, self.members))
        return mix(self.weights(self.log_joint(run.steps[:seen])), chunks).flatten(1)

    def mixture_loss(self, measurements: Tensor, seen: int, future: Tensor) -> Tensor:
        """Weigh the paper's two terms, the forecast's error and the negative log likelihood.

        The forecast is of `future` (window, sample, channel), after `seen` measurements.
        """
        settings, system = self.settings, system_of(self)
        process, steps = run = run_filter(system, measurements, None, settings.uses_likelihood)
        log_joint, terms = self.log_joint(steps), []

        def error(means: list[Tensor]) -> Tensor:
            decoded = self.decoder(by_member(means, self.members))
            return mse(mix(self.weights(log_joint), decoded), measurements)

        if weight := settings.filter_weight:
            terms.append(weight * error([step.predicted.mean for step in steps]))
        if weight := settings.replay_weight:
            start = fast.run_smoother(process, steps)[0]
            terms.append(weight * error(fast.roll_out(start, process, len(steps))))
        if weight := settings.forecast_weight:
            values = future.flatten(1)
            mean = self.forecast(system, run, seen, math.ceil(future.shape[1] / self.chunk))
            terms.append(weight * mse(mean[:, : values.shape[1]], values))
        if weight := settings.likelihood_weight:
            terms.append(-weight * log_joint.logsumexp(0).sum() / measurements.isfinite().sum())
        return torch.stack(terms).sum()
