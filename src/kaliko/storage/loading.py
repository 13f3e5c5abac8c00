"""`kaliko.load` and `kaliko.resume`."""

from importlib import import_module
from types import ModuleType
from typing import Any

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.model_files import FORMAT_VERSION, File, loading, name_of, read_arrays
from kaliko.decimated.engine import DecimatedEngine
from kaliko.engine import Arrays
from kaliko.forecasting.calibration import Calibration
from kaliko.forecasting.feed import Feed
from kaliko.forecasting.metadata import Metadata
from kaliko.forecasting.model import Model
from kaliko.forecasting.predictor import Predictor
from kaliko.forecasting.snapshot import unpack
from kaliko.forecasting.stream import Stream
from kaliko.forecasting.tracker import Tracker
from kaliko.storage.legacy import streams as older_streams

# Each engine's module and class. Only the one that a file names is imported.
ENGINES = {
    "linear": ("kaliko.linear.engine", "LinearEngine"),
    "lifted": ("kaliko.lifted.engine", "LiftedEngine"),
    "network": ("kaliko.network.serving.engine", "NetworkEngine"),
    "format 2": ("kaliko.storage.legacy.band", "OlderEngine"),
}


def load(path: File) -> Model:
    """Open a model. No code in the file is run.

    Args:
        path: a path or an open binary file, as `Model.save`, `Stream.save`, `kaliko fit` or the
            pipeline wrote it, in this release or an earlier one.

    Returns:
        The `Model`.

    Example:
        >>> model = kaliko.load("vessel.kaliko")
    """
    arrays, header = read_arrays(path)
    with loading(path):
        return Model(_predictor(header, arrays, header["format_version"], name_of(path)))


def resume(path: File) -> Stream:
    """Open a saved stream.

    Args:
        path: a path or an open binary file, as `Stream.save` or `kaliko watch --save` wrote it.

    Returns:
        The `Stream`, ready for its next sample.

    Example:
        >>> stream = kaliko.resume("today.kaliko")
    """
    _, stream = opened(path)
    if stream is None:
        raise KalikoError(f"{name_of(path)} holds a model and no stream; open it with kaliko.load")
    return stream


def opened(path: File) -> tuple[Model, Stream | None]:
    """Return the model in a file, and its stream if it has one."""
    arrays, header = read_arrays(path)
    with loading(path):
        model = Model(_predictor(header, arrays, header["format_version"], name_of(path)))
        return model, Stream(model, _feed(header, arrays)) if "stream" in header else None


def _predictor(header: dict[str, Any], arrays: Arrays, version: int, name: str) -> Predictor:
    is_older = version < FORMAT_VERSION
    if "engine" not in header and not is_older:
        raise KalikoError(f"it holds {header['method']!r}, a baseline that only the study can run")
    if "engine" not in header:
        header = _older_models().with_engine(header, arrays, name)
    module, kind = ENGINES[header["engine"]]
    prefix = header["prefix"]
    own = {key.removeprefix(prefix): arrays[key] for key in arrays if key.startswith(prefix)}
    if is_older and "method" in header:
        own = _older_models().network_weights(header, own)
    return Predictor(
        DecimatedEngine.around(getattr(import_module(module), kind).restored(header, own), own),
        Metadata.parse(header["data"], "data"),
        Calibration.parse(header["calibration"], "calibration"),
    )


def _older_models() -> ModuleType:
    return import_module("kaliko.storage.legacy.models")  # it loads torch


def _feed(header: dict[str, Any], arrays: Arrays) -> Feed:
    state, version = header["stream"], header["format_version"]
    if version < 3:
        state = older_streams.from_format_2(state, arrays)
    predictors = [_predictor(each, arrays, version, "the stream") for each in state["predictors"]]
    tracked = len(state["feed"]["trackers"])  # a further predictor was on offer
    feed = Feed(predictors[0], state["feed"]["adaptation"] is not None, state["memory"])
    feed.trackers = [Tracker(predictor) for predictor in predictors[:tracked]]
    if feed.adaptation and len(predictors) > tracked:
        feed.adaptation.offered = predictors[tracked]
    if version < FORMAT_VERSION:
        state["feed"] = older_streams.completed(state["feed"], arrays, feed)
    return unpack(state["feed"], arrays, feed)
