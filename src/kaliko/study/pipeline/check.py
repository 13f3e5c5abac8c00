"""Validating all of `params.yaml` at once, before any costly stage starts."""

import math
from collections.abc import Iterable
from typing import Any

from pydantic import Field, PositiveInt

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.notes import naming
from kaliko.conventions.settings import Settings, Window
from kaliko.network.training.loop import TrainingSettings
from kaliko.study.crane.operability import LimitSettings
from kaliko.study.crane.settings import ControlSettings, CraneSettings, check_control
from kaliko.study.crane.studies import SWEEPS, LatencySettings, SweepSettings, controllers
from kaliko.study.koopman.settings import KoopmanSettings
from kaliko.study.pipeline.graph import check_runs
from kaliko.study.running.params import lookup, read_params, section
from kaliko.study.scenario.benchmarks import RECORDING, SHORT_CRESTED, Benchmark, all_benchmarks
from kaliko.study.scenario.ocean.barge import Barge, BemSettings
from kaliko.study.scenario.ocean.motion import MotionSettings
from kaliko.study.scenario.ocean.rao import check_circle
from kaliko.study.scenario.ocean.real_seas import Waves
from kaliko.study.scenario.ocean.sea import Headings, SeaSettings
from kaliko.study.scenario.recording.settings import RecordingSettings
from kaliko.study.scenario.site.sampling import pools
from kaliko.study.scenario.site.spectra import Site, read_spectra
from kaliko.study.scenario.vessel.plausibility import check_raos
from kaliko.study.scenario.vessel.rao_files import read_raos
from kaliko.study.scenario.vessel.settings import Vessel
from kaliko.study.scores.open_loop import EvaluationSettings
from kaliko.study.scores.robustness import RobustnessSettings
from kaliko.study.trainings.methods import find_method
from kaliko.study.trainings.names import block_of, method_names
from kaliko.study.trainings.plans import method_settings, read_seeds


class Seas(Settings):
    """This is the block of a simulated benchmark."""

    headings: Headings | None = None
    waves: Waves | None = None
    seeds: PositiveInt | None = None
    sizes: dict[str, dict[str, Any]] = Field(default_factory=dict)


class ShortCrested(Seas):
    contexts: tuple[PositiveInt, ...]
    watched: PositiveInt


BLOCKS: dict[str, type[Settings]] = {
    "sea": SeaSettings,
    "vessel": Vessel,
    "site": Site,
    "barge": Barge,
    "bem": BemSettings,
    "dataset": MotionSettings,
    "window": Window,
    "training": TrainingSettings,
    "evaluation": EvaluationSettings,
    "robustness": RobustnessSettings,
    "crane": CraneSettings,
    "control": ControlSettings,
    "latency": LatencySettings,
    "steps_to_reality": SweepSettings,
    "limit": LimitSettings,
    "koopman": KoopmanSettings,
}
OVERRIDES = {"ablations": "kaliko", "parts": "kaliko_plus"}


def check_params() -> None:
    _check_blocks()
    for method in _forecasters("forecasters", lookup("forecasters")):
        method_settings(method)
    for key, method in OVERRIDES.items():
        if not isinstance(variants := lookup(key), dict):
            raise KalikoError(f"{key}: expected named blocks of overrides, got {variants!r}")
        for name in variants:
            method_settings(method, f"{key}.{name}")
    for benchmark in all_benchmarks():
        _check_benchmark(benchmark)
    _check_dataset()
    control = section("control", ControlSettings)
    _check_controls(controllers("ideal", control).values())
    _check_controls(controllers("realistic", control).values(), "realistic")
    for key, (_, settings_of) in SWEEPS.items():
        _check_controls(settings_of(control).values(), key)
    _check_files()
    check_runs()


def check_users_part() -> None:
    """Check what `make answer` and `make compare` run, which other forecasters must not hinder."""
    _check_blocks()
    _check_benchmark(SHORT_CRESTED, only="kaliko_plus")
    if RECORDING in all_benchmarks():
        _check_benchmark(RECORDING)
    _check_dataset()
    control = section("control", ControlSettings)
    _check_controls(controllers("realistic", control, SHORT_CRESTED).values(), "realistic")
    _check_files()


def _check_blocks() -> None:
    known = {*BLOCKS, *OVERRIDES, "seeds", "forecasters", "benchmarks", "realistic"}
    known |= {*map(block_of, method_names()), *(each.block for each in all_benchmarks())}
    if unknown := sorted(map(str, read_params().keys() - known)):
        raise KalikoError(f"{unknown[0]}: unknown key; choose from {', '.join(sorted(known))}")
    for key, kind in BLOCKS.items():
        section(key, kind)
    read_seeds()


def _forecasters(key: str, names: Any) -> list[str]:
    if not isinstance(names, list | dict):
        raise KalikoError(f"{key}: expected a list of forecasters, got {names!r}")
    if unknown := [name for name in names if name not in method_names()]:
        raise KalikoError(
            f"{key}: {unknown[0]!r} has no file in study/baselines; choose from "
            f"{', '.join(method_names())}"
        )
    return list(names)


def _check_benchmark(benchmark: Benchmark, only: str | None = None) -> None:
    row, block = lookup(key := f"benchmarks.{benchmark}"), lookup(benchmark.block)
    _forecasters(f"{key}.without", row.pop("without", []))
    if row.pop("block", None) is None:
        block = row
    elif row:
        raise KalikoError(f"{key}.{next(iter(row))}: unknown key; it belongs in {benchmark.block}")
    if (benchmark.data == "log") != (benchmark == RECORDING):
        raise KalikoError(f"{benchmark.block}.log: only the benchmark {RECORDING} has one")
    if benchmark == RECORDING:
        return _check_recording(RecordingSettings.parse(block, benchmark.block))
    seas = (ShortCrested if benchmark == SHORT_CRESTED else Seas).parse(block, benchmark.block)
    solved, count = section("bem", BemSettings).headings, section("sea", SeaSettings).counts.train
    if unsolved := sorted(set(seas.headings or ()) - set(solved)):
        raise KalikoError(f"{benchmark.block}.headings: {unsolved[0]} is not in bem.headings")
    for method in _forecasters(f"{benchmark.block}.sizes", seas.sizes):
        if only not in (None, method):
            continue
        key = f"{benchmark.block}.sizes.{method}"
        if (members := getattr(method_settings(method, key), "members", 1)) > count:
            raise KalikoError(f"{key}.members: {members} exceeds sea.counts.train = {count}")


def _check_recording(settings: RecordingSettings) -> None:
    TrainingSettings.parse(lookup("training") | settings.training, f"{RECORDING.block}.training")
    for method in _forecasters(f"{RECORDING.block}.sizes", settings.sizes):
        block = read_params().get(block_of(method), {}) | settings.sizes[method]
        find_method(method).settings_type.parse(block, f"{RECORDING.block}.sizes.{method}")
    if settings.log:
        from kaliko.study.scenario.recording.splits import read_recording
        from kaliko.study.scores.blocks import blocks_of_windows

        recorded = read_recording(settings)
        blocks_of_windows(recorded.splits["test"], recorded.window)


def _check_files() -> None:
    """Read the user's vessel and site, so that no costly stage finds a fault in them later."""
    vessel, site = section("vessel", Vessel), section("site", Site)
    waves = section(f"{SHORT_CRESTED.block}.waves", Waves)
    periods = [*waves.wind_sea.tp, *waves.swell.tp]
    if site.spectra:
        spectra = read_spectra(site)
        pools(spectra, site)
        periods = spectra.tp.quantile([0.05, 0.95]).tolist()
    periods += section("sea", SeaSettings).tp
    if vessel.raos:
        raos = read_raos(vessel)
        with naming(f"vessel.raos: {vessel.raos}"):
            check_raos(raos, periods)
    if vessel.mesh:
        from kaliko.study.scenario.vessel.mesh import mesh_hull  # capytaine is slow to import

        mesh_hull(vessel, section("barge", Barge), with_lid=False)
    if vessel.mesh or (site.spectra and not vessel.raos):
        bem = section("bem", BemSettings)
        if not bem.band[0] < 2 * math.pi / max(periods) < 2 * math.pi / min(periods) < bem.band[1]:
            raise KalikoError(
                f"bem.band: it misses peak periods of {min(periods):.3g}–{max(periods):.3g} s"
            )
        with naming("bem.headings"):
            check_circle(bem.both_sides)


def _check_dataset() -> None:
    window, motion = section("window", Window), section("dataset", MotionSettings)
    bem = section("bem", BemSettings)
    if window.length > motion.samples:
        raise KalikoError(f"dataset.samples: {motion.samples} is less than context + horizon")
    if math.pi * motion.rate <= bem.band[1]:
        raise KalikoError(f"dataset.rate: {motion.rate} Hz is too low for the top of bem.band")


def _check_controls(controls: Iterable[ControlSettings], key: str = "") -> None:
    """An error names the `key` of the block that has changed `control`, if one has."""
    window, motion = section("window", Window), section("dataset", MotionSettings)
    seas = section("sea", SeaSettings).counts.control
    for control in controls:
        try:
            check_control(control, window, motion.samples, 1 / motion.rate, seas)
        except KalikoError as error:
            raise KalikoError(f"{key}: as {error}" if key else str(error)) from None
