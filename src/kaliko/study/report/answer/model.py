"""The trained KALIKO+ as a model for a motion sensor."""

from pathlib import Path

from kaliko.logs.channels import FixedAxes, Sense
from kaliko.network.methods.export import save_as_model
from kaliko.network.methods.registry import find_kaliko
from kaliko.network.training.method import Method
from kaliko.network.training.store import describe, rebuild
from kaliko.numerics.windows import Windows
from kaliko.study.scenario.dataset import se3
from kaliko.study.scenario.dataset.parquet import Split

# A message's yaw is a compass heading, and not a motion about the rest, so it is never taken.
SENSOR = FixedAxes(
    senses=dict.fromkeys(se3.AXES[:3], Sense(1, "m"))
    | dict.fromkeys(se3.AXES[3:5], Sense(1, "rad")),
    optional=("surge", "sway", "yaw"),
)


def save_for_sensor(path: Path, method: Method, validation: Split) -> None:
    """Save a model that takes poses, as a sensor gives them, where the pipeline's takes twists.

    It has the same weights: with `poses`, a method only puts Exp before them and Log after them.
    """
    header, arrays = describe(method)
    header["settings"]["poses"] = False
    bare = rebuild(header, arrays, find_kaliko)
    poses = Windows(se3.exp(validation.measured), bare.window.length)
    save_as_model(path, bare, se3.AXES, validation.period, poses, fixed=SENSOR.model_dump())
