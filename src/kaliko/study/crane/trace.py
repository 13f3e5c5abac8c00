"""One episode as a table, for the pictures."""

import numpy as np

from kaliko.study.crane.episode import Episode
from kaliko.study.crane.foresight import Foresight
from kaliko.study.crane.physics import BARGE, BARGE_JOINTS
from kaliko.study.crane.settings import Setup

LEAD_STEP = 8  # samples between the points of a forecast


def trace(
    setup: Setup, episode: Episode, foresight: Foresight, period: float
) -> dict[str, list[float]]:
    """A row for each replanning. Time is zero where scoring starts.

    `ahead_S` is the height at which the controller expects the barge S seconds later.
    """
    samples = np.arange(0, len(episode.joints) - 1, setup.control.replan_every)
    barge, landmarks = episode.joints[samples, BARGE], episode.landmarks[samples]
    columns = {"time": samples * period - setup.control.settling}
    columns |= zip((f"barge_{joint}" for joint in BARGE_JOINTS), barge.T, strict=True)
    points = (*landmarks.swapaxes(0, 1), np.broadcast_to(setup.crane.target, (len(samples), 3)))
    for name, point in zip(("pivot", "tip", "payload", "target"), points, strict=True):
        columns |= zip((f"{name}_{axis}" for axis in "xyz"), point.T, strict=True)

    rows, seen = np.arange(len(samples)), foresight.seen[: len(samples)]
    heights = foresight.barge[rows, :, 2]
    heights = heights - heights[:, :1] + episode.joints[seen, 2, None]
    for lead in range(0, heights.shape[1] - setup.control.lag(period), LEAD_STEP):
        columns[f"ahead_{lead * period:g}"] = heights[rows, samples - seen + lead]
    return {name: values.round(4).tolist() for name, values in columns.items()}
