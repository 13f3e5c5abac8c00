"""The settings that are compared: ideal and realistic ones, and sweeps between them."""

from collections.abc import Collection
from typing import Annotated, Any

from pydantic import Field, NonNegativeFloat, PositiveInt

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.settings import Settings
from kaliko.study.crane.settings import ControlSettings
from kaliko.study.running.params import lookup, section
from kaliko.study.scenario.benchmarks import DEFAULT, Benchmark

STEPS = ("pose", "swing_noise", "latency", "drive_slowness", "wind")  # from ideal to realistic


class SweepSettings(Settings):
    episodes: PositiveInt


class LatencySettings(SweepSettings):
    seconds: Annotated[tuple[NonNegativeFloat, ...], Field(min_length=1)]


def realistic(
    control: ControlSettings, without: Collection[str] = (), **changes: Any
) -> ControlSettings:
    """Put the block `realistic` on top of `control`, but `without` some keys and with `changes`."""
    if not isinstance(block := lookup("realistic"), dict):
        raise KalikoError(f"realistic: expected a block of keys, got {block!r}")
    overrides = {key: value for key, value in block.items() if key not in without}
    return ControlSettings.parse(control.model_dump() | overrides | changes, "realistic")


def controllers(
    setting: str, control: ControlSettings, benchmark: Benchmark = DEFAULT
) -> dict[str, ControlSettings]:
    """Return what runs in the `ideal` or the `realistic` setting, by the folders of the results."""
    if setting == "ideal":
        everywhere = {benchmark.control: control}
        further = {"control_plain": control.with_mppi(control.plain, "control.plain")}
    else:
        everywhere = {benchmark.realistic_control: realistic(control)}
        further = {"control_common": realistic(control, pose="common")}
    return everywhere | further if benchmark == DEFAULT else everywhere


def latencies(control: ControlSettings) -> dict[Any, ControlSettings]:
    """Return the ideal setting at each latency."""
    study = section("latency", LatencySettings)
    shorter = control.model_copy(update={"episodes": study.episodes})
    return {late: shorter.model_copy(update={"latency": late}) for late in study.seconds}


def steps_to_reality(control: ControlSettings) -> dict[Any, ControlSettings]:
    """Return the settings from ideal to realistic, each with one more of `STEPS`."""
    episodes = section("steps_to_reality", SweepSettings).episodes
    return {"ideal": control.model_copy(update={"episodes": episodes})} | {
        step: realistic(control, without=STEPS[taken:], episodes=episodes)
        for taken, step in enumerate(STEPS, start=1)
    }


# By the name of its block and of its results: the column that a sweep varies, and its settings.
SWEEPS = {"latency": ("latency", latencies), "steps_to_reality": ("step", steps_to_reality)}
