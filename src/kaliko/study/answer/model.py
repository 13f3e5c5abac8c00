"""The trained KALIKO+ as a model for a motion sensor."""

from pathlib import Path

from kaliko.conventions.threads import one_thread
from kaliko.network.training.method import Method
from kaliko.network.training.store import describe, rebuild, save_method
from kaliko.numerics.windows import Windows
from kaliko.study.dataset import se3
from kaliko.study.dataset.parquet import Split
from kaliko.study.trainings.methods import find_method


def save_for_sensor(path: Path, method: Method, validation: Split) -> None:
    """Save a model that takes poses, as a sensor gives them, where the pipeline's takes twists.

    It has the same weights: with `poses`, a method only puts Exp before them and Log after them.
    """
    header, arrays = describe(method)
    header["settings"]["poses"] = False
    bare = rebuild(header, arrays, find_method)
    with one_thread():
        factors = bare.band_factors(Windows(se3.exp(validation.measured), bare.window.length))
    described = {"channels": se3.AXES, "period": validation.period, "calibration": factors}
    save_method(path, bare, described)
