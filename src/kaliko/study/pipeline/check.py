"""Validating all of `params.yaml` at once, before any costly stage starts."""

import math
from typing import Any

from pydantic import PositiveInt

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.notes import naming
from kaliko.conventions.settings import Settings, Window
from kaliko.network.training.loop import TrainingSettings
from kaliko.study.crane.settings import (
    ControlSettings,
    CraneSettings,
    LatencySettings,
    check_control,
)
from kaliko.study.koopman.settings import KoopmanSettings
from kaliko.study.running.params import lookup, read_params, section
from kaliko.study.scenario.ocean.barge import Barge, BemSettings
from kaliko.study.scenario.ocean.motion import MotionSettings
from kaliko.study.scenario.ocean.rao import check_circle
from kaliko.study.scenario.ocean.real_seas import Waves
from kaliko.study.scenario.ocean.sea import Benchmark, SeaSettings
from kaliko.study.scenario.site.sampling import pools
from kaliko.study.scenario.site.spectra import Site, read_spectra
from kaliko.study.scenario.vessel.plausibility import check_raos
from kaliko.study.scenario.vessel.rao_files import read_raos
from kaliko.study.scenario.vessel.settings import Vessel
from kaliko.study.scores.open_loop import EvaluationSettings
from kaliko.study.scores.robustness import RobustnessSettings
from kaliko.study.trainings.methods import method_names
from kaliko.study.trainings.plans import block_of, method_settings, read_seeds


class Benchmarks(Settings):
    default: Benchmark
    mixed: Benchmark


class RealSeas(Settings):
    waves: Waves
    seeds: PositiveInt
    contexts: tuple[PositiveInt, ...]
    watched: PositiveInt
    sizes: dict[str, dict[str, Any]]


BLOCKS: dict[str, type[Settings]] = {
    "sea": SeaSettings,
    "benchmarks": Benchmarks,
    "real_seas": RealSeas,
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
    "koopman": KoopmanSettings,
}
OVERRIDES = {"ablations": "kaliko", "parts": "kaliko_plus"}


def check_params() -> None:
    known = {*BLOCKS, *OVERRIDES, "seeds", *map(block_of, method_names())}
    if unknown := sorted(map(str, read_params().keys() - known)):
        raise KalikoError(f"{unknown[0]}: unknown key; choose from {', '.join(sorted(known))}")
    for key, kind in BLOCKS.items():
        section(key, kind)
    read_seeds()
    for method in method_names():
        method_settings(method)
    for key, method in OVERRIDES.items():
        if not isinstance(variants := lookup(key), dict):
            raise KalikoError(f"{key}: expected named blocks of overrides, got {variants!r}")
        for name in variants:
            method_settings(method, f"{key}.{name}")
    for method in lookup("real_seas.sizes"):
        key, seas = f"real_seas.sizes.{method}", section("sea", SeaSettings).counts.train
        if (members := getattr(method_settings(method, key), "members", 1)) > seas:
            raise KalikoError(f"{key}.members: {members} exceeds sea.counts.train = {seas}")
    _check_across_blocks()
    _check_files()


def _check_files() -> None:
    """Read the user's vessel and site, so that no costly stage finds a fault in them later."""
    vessel, site = section("vessel", Vessel), section("site", Site)
    waves = section("real_seas.waves", Waves)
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


def _check_across_blocks() -> None:
    window, motion = section("window", Window), section("dataset", MotionSettings)
    bem, seas = section("bem", BemSettings), section("sea", SeaSettings).counts.control
    if window.length > motion.samples:
        raise KalikoError(f"dataset.samples: {motion.samples} is less than context + horizon")
    if math.pi * motion.rate <= bem.band[1]:
        raise KalikoError(f"dataset.rate: {motion.rate} Hz is too low for the top of bem.band")
    for name, benchmark in section("benchmarks", Benchmarks):
        if unsolved := sorted(set(benchmark.headings) - set(bem.headings)):
            raise KalikoError(f"benchmarks.{name}.headings: {unsolved[0]} is not in bem.headings")
    control, records = section("control", ControlSettings), (motion.samples, 1 / motion.rate, seas)
    for each in control.controllers().values():
        check_control(each, window, *records)
    for each in section("latency", LatencySettings).controls(control):
        try:
            check_control(each, window, *records)
        except KalikoError as error:
            raise KalikoError(f"latency: as {error}") from None
