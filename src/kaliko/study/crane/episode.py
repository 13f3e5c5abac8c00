"""One closed-loop episode: the plant steps once a sample, and waits for the planner."""

from time import perf_counter
from typing import NamedTuple

import mujoco
import numpy as np

from kaliko.conventions.forecaster import Array
from kaliko.study.crane import physics
from kaliko.study.crane.foresight import Foresight, Sea
from kaliko.study.crane.planner import Planner
from kaliko.study.crane.settings import Setup


class Episode(NamedTuple):
    """The start and every sample after it, up to the failure if there was one."""

    joints: Array  # (sample, 11)
    landmarks: Array  # (sample, pivot | tip | payload, 3)
    failed: bool
    non_finite_forecasts: int
    planning_seconds: list[float]


def run_episode(setup: Setup, foresight: Foresight, sea: Sea, number: int) -> Episode:
    """Start with the payload still at the target. The sampling noise depends on `number` alone."""
    crane, control, window = setup
    first, samples = window.context, control.samples(sea.period)
    planner = Planner(crane, control, sea.period, np.random.default_rng([control.seed, number]))

    model, target = physics.build_model(crane, sea.period), np.array(crane.target)
    barge = physics.barge_joints(sea.clean[first - 1 : first + samples + 1])
    before, start = (physics.hang_at(model, pose, target) for pose in barge[:2])
    data = mujoco.MjData(model)
    data.qpos, data.qvel = start, (start - before) / sea.period
    joints = [start - ago * (start - before) for ago in range(control.mppi.step, -1, -1)]
    places, seconds, failed = [physics.landmarks(model, data)], [], False

    for sample, barge_rates in enumerate(np.diff(barge[1:], axis=0) / sea.period):
        plan, since = divmod(sample, control.replan_every)
        if since == 0:
            began = perf_counter()
            age = sample - foresight.seen[plan]
            commands = planner.replan(joints[: len(joints) - age], foresight.barge[plan], age)
            seconds.append(perf_counter() - began)
        data.ctrl = np.concatenate([barge_rates, commands[since]])
        mujoco.mj_step(model, data)
        place = physics.landmarks(model, data)
        near = np.linalg.norm(place[2] - target) <= control.abort_distance
        unstable = data.warning.number.any()  # MuJoCo resets a diverged state, and only warns
        if failed := bool(unstable or not near or data.joint("winch").qpos[0] <= -crane.cable):
            break
        joints.append(data.qpos.copy())
        places.append(place)
    path = np.array(joints[control.mppi.step :])
    return Episode(path, np.array(places), failed, foresight.non_finite, seconds)


def score(setup: Setup, episode: Episode, period: float) -> dict[str, float]:
    """Errors in m over the scored time. From a failure on, the error is the abort distance."""
    crane, control, _ = setup
    _, tip, payload = episode.landmarks.swapaxes(0, 1)
    errors = np.full(control.samples(period), control.abort_distance)
    errors[: len(payload) - 1] = np.linalg.norm(payload[1:] - crane.target, axis=1)
    errors = errors[round(control.settling / period) :]
    tension = physics.tension(tip, payload, crane.payload, period)
    weight = crane.payload * physics.GRAVITY
    return {
        "mae": float(errors.mean()),
        "max_error": float(errors.max()),
        "failed": int(episode.failed),
        "non_finite_forecasts": episode.non_finite_forecasts,
        "slack_fraction": float((tension <= 0).sum() / max(len(tension), 1)),
        "least_tension": float(tension.min(initial=weight) / weight),
    }
