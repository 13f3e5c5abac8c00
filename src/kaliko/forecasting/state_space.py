"""A linear model as state-space matrices, in the user's units."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from kaliko.conventions.forecaster import Array
from kaliko.forecasting.metadata import Metadata

if TYPE_CHECKING:
    from kaliko.linear.engine import LinearLatents

TINY = 1e-12  # of a channel's variance; it keeps R invertible


@dataclass(frozen=True, eq=False)
class StateSpace:
    """A model's equations for one sample, made by `Model.state_space`.

        x[k+1] = A x[k] + B (u[k] − u_offset) + w[k]
        y[k]   = C x[k] + D (u[k] − u_offset) + y_offset + v[k]

    Attributes:
        A, B, C, D: the matrices. B and D have no columns if there are no inputs.
        Q, R: the covariances of w and v, which are independent. The state includes the sensor's
            noise, so R is next to nothing.
        dt: the sample period, or 1 if the model has none, times the model's `decimation`.
        x0, P0: the mean and the covariance of the state before any sample.
        y_offset, u_offset: the levels in training. For a channel that drifts, the model itself
            takes the mean of the context.

    Example:
        >>> import scipy.signal
        >>> form = model.state_space()
        >>> system = scipy.signal.StateSpace(form.A, form.B, form.C, form.D, dt=form.dt)
    """

    A: Array
    B: Array
    C: Array
    D: Array
    Q: Array
    R: Array
    dt: float
    x0: Array
    P0: Array
    y_offset: Array
    u_offset: Array


def state_space_of(latents: "LinearLatents", metadata: Metadata, joint: bool) -> StateSpace:
    """The latent z is the engine's state s and the whitened innovation ε, and a sample is z H + b.

    A known input fixes part of ε. Solving for that part turns the inputs' equations into B and D.
    """
    scaling, system = metadata.scaling, latents.system
    is_output = metadata.outputs | joint
    H, K = scaling.restore(latents.read_out).T, latents.transition
    offset = scaling.restore(system.b) + scaling.offset
    states = len(system.A)
    # `solve` gives the least ε that explains the inputs, and `free` the directions that are left.
    solve = np.pad(np.linalg.pinv(H[~is_output, states:]), ((states, 0), (0, 0)))
    free = np.eye(len(K)) - solve @ H[~is_output]
    innovations = np.arange(len(K)) >= states
    return StateSpace(
        A=K @ free,
        B=K @ solve,
        C=H[is_output] @ free,
        D=H[is_output] @ solve,
        Q=np.diag(innovations.astype(float)),
        R=np.diag(TINY * np.where(scaling.active, scaling.scale, 1)[is_output] ** 2),
        dt=(metadata.period or 1.0) * metadata.decimation,
        x0=np.pad(system.start, (0, len(K) - states)),
        P0=np.diag(np.append(system.variances, np.ones(len(K) - states))),
        y_offset=offset[is_output],
        u_offset=offset[~is_output],
    )
