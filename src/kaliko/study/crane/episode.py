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
from kaliko.study.crane.wind import blow, drag

AT_LIMIT = 0.99  # of a drive's top rate


class Episode(NamedTuple):
    """The start and every sample after it, up to the failure if there was one."""

    joints: Array  # (sample, 11)
    landmarks: Array  # (sample, pivot | tip | payload, 3)
    commands: Array  # (sample, drive), which led to each sample after the start
    failed: bool
    non_finite_forecasts: int
    planning_seconds: list[float]


def run_episode(
    setup: Setup, foresight: Foresight, sea: Sea, number: int, locked: bool = False
) -> Episode:
    """Start with the payload still at the target. A `locked` crane does nothing from then on.

    The sampling noise, the wind and the noise on the swing depend on `number` alone.
    """
    crane, control, window = setup
    first, samples, wind = window.context, control.samples(sea.period), control.wind
    rng = np.random.default_rng([control.seed, number])
    of_wind, of_sensor = rng.spawn(2)
    air = blow(wind, samples, sea.period, of_wind)
    swing_noise = control.swing_noise * of_sensor.standard_normal((samples, 2))

    plant = crane.model_copy(update={"drive_lag": control.drive_slowness * crane.drive_lag})
    model, target = physics.build_model(plant, sea.period), np.array(crane.target)
    physics.push(model, force := drag(wind, air[0]))
    barge = physics.barge_joints(sea.clean[first - 1 : first + samples + 1])
    before, start = (physics.hang_at(model, pose, target) for pose in barge[:2])
    data = mujoco.MjData(model)
    data.qpos, data.qvel = start, (start - before) / sea.period
    known = [start - ago * (start - before) for ago in range(control.mppi.step, -1, -1)]
    planner = Planner(crane, control, sea.period, rng, known, force)

    joints, places, sent = [start], [physics.landmarks(model, data)], []
    commands: Array = np.zeros((control.replan_every, 3))
    velocity: Array = np.zeros(2)  # the payload's
    delivered, seconds, failed = 0, [], False

    def measured(sample: int) -> Array:
        reading = joints[sample].copy()
        reading[physics.SWING] += swing_noise[sample]
        if foresight.estimate is not None:
            reading[physics.BARGE] = foresight.estimate[sample]
        return reading

    for sample, barge_rates in enumerate(np.diff(barge[1:], axis=0) / sea.period):
        plan, since = divmod(sample, control.replan_every)
        if since == 0:
            began, seen = perf_counter(), foresight.seen[plan]
            if not locked:
                planner.observe([measured(each + 1) for each in range(delivered, seen)])
                commands = planner.replan(foresight.barge[plan], age=sample - seen)
            delivered = seen
            seconds.append(perf_counter() - began)
        data.ctrl = np.concatenate([barge_rates, commands[since]])
        physics.push(model, drag(wind, air[sample] - velocity))
        mujoco.mj_step(model, data)
        place = physics.landmarks(model, data)
        near = np.linalg.norm(place[2] - target) <= control.abort_distance
        unstable = data.warning.number.any()  # MuJoCo resets a diverged state, and only warns
        if failed := bool(unstable or not near or data.joint("winch").qpos[0] <= -crane.cable):
            break
        velocity = (place[2, :2] - places[-1][2, :2]) / sea.period
        joints.append(data.qpos.copy())
        places.append(place)
        sent.append(commands[since])
    path = np.array(joints), np.array(places), np.reshape(sent, (-1, 3))
    return Episode(*path, failed, foresight.non_finite, seconds)


def score(setup: Setup, episode: Episode, period: float) -> dict[str, float]:
    """Errors in m over the scored time. From a failure on, the error is the abort distance."""
    crane, control, _ = setup
    _, tip, payload = episode.landmarks.swapaxes(0, 1)
    errors = np.full(control.samples(period), control.abort_distance)
    errors[: len(payload) - 1] = np.linalg.norm(payload[1:] - crane.target, axis=1)
    scored = slice(round(control.settling / period), None)
    speeds = np.linalg.norm(np.diff(payload, axis=0), axis=1)[scored] / period
    shares = (abs(episode.commands[scored]) / crane.max_rates).max(axis=1)
    tension = physics.tension(tip, payload, crane.payload, period)
    weight = crane.payload * physics.GRAVITY
    return {
        "mae": float(errors[scored].mean()),
        "max_error": float(errors[scored].max()),
        "max_speed": float(speeds.max(initial=0)),
        "saturated_fraction": float((shares >= AT_LIMIT).sum() / max(len(shares), 1)),
        "failed": int(episode.failed),
        "non_finite_forecasts": episode.non_finite_forecasts,
        "slack_fraction": float((tension <= 0).sum() / max(len(tension), 1)),
        "least_tension": float(tension.min(initial=weight) / weight),
    }
