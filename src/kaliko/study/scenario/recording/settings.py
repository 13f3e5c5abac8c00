"""The block `recording` of `params.yaml`."""

from typing import Annotated, Any

from pydantic import Field, PositiveFloat, PositiveInt

from kaliko.conventions.settings import Settings
from kaliko.study.running.params import InputFile

Share = Annotated[float, Field(gt=0, lt=0.5)]


class RecordingSettings(Settings):
    log: InputFile
    columns: tuple[str, ...] | None
    inputs: tuple[str, ...]
    time: str | None
    group: str | None
    period: PositiveFloat | None
    context: PositiveInt | str | None
    horizon: PositiveInt | str | None
    validation: Share
    test: Share
    seeds: PositiveInt
    training: dict[str, Any]
    sizes: dict[str, dict[str, Any]]
