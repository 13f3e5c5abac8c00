"""The committed results."""

import json
import re
from fnmatch import fnmatch
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from kaliko.conventions.errors import KalikoError
from kaliko.study.report.metrics.labels import in_order
from kaliko.study.scenario.benchmarks import DEFAULT, KNOWN, SHORT_CRESTED, Benchmark
from kaliko.study.scenario.dataset.origin import Origin, read_results

CONTROLLERS = {"control": "Default", "control_plain": "Plain MPPI"}
# These do not depend on the vessel.
OF_ANY_VESSEL = ("koopman/*/*", "lifted/*", "*/seas.csv")
OF_THE_SITE = (f"*{SHORT_CRESTED}/*", "transfer.csv", "statuses.csv", "contexts.csv")


class NoResultsError(KalikoError):
    """A stage has not been run."""

    def as_text(self) -> str:
        """Return the message without the stars of a pattern, which Markdown takes for emphasis."""
        return re.sub(r"\*+", "…", str(self))


class Results:
    """Reads the files under `reports/`; each method gives one table for each name.

    A partial run with the user's files overwrites only some results. So results that are read
    together must have one origin, and if `origin` is given, they must have that one.
    """

    def __init__(self, root: Path, origin: Origin | None = None) -> None:
        self.root, self.folder, self.origin = root, root / "results", origin

    @classmethod
    def of_one_run(cls, root: Path) -> Self:
        """Admit only the results that have the vessel and the site of the published KALIKO's."""
        files = (root / f"results/{each}/kaliko/lead.csv" for each in (DEFAULT, SHORT_CRESTED))
        first, second = (read_results(file)[1] if file.exists() else Origin() for file in files)
        return cls(root, Origin(first.vessel, second.site))

    def _read(self, pattern: str) -> dict[Path, pd.DataFrame]:
        found = {path: read_results(path) for path in sorted(self.folder.glob(pattern))}
        if not found:
            raise NoResultsError(f"no results match {pattern}; run `dvc repro`")
        wanted = self.origin or next(iter(found.values()))[1]
        for path, (_, origin) in found.items():
            name = path.relative_to(self.folder).as_posix()
            site = wanted.site if any(fnmatch(name, each) for each in OF_THE_SITE) else ""
            is_free = any(fnmatch(name, each) for each in OF_ANY_VESSEL)
            if not is_free and origin != Origin(wanted.vessel, site):
                raise NoResultsError(
                    f"results/{name} is of another vessel or site than the rest; run `dvc repro`"
                )
        return {path: table for path, (table, _) in found.items()}

    def csv(self, name: str) -> pd.DataFrame:
        (table,) = self._read(f"{name}.csv").values()
        return table

    def scores(self, table: Benchmark | str, kind: str = "trajectories") -> dict[str, pd.DataFrame]:
        """`table` may be a folder, such as ablations. `kind`: trajectories, lead or example."""
        files = self._read(f"{table}/**/{kind}.csv").values()
        found = {str(name): rows for file in files for name, rows in file.groupby("forecaster")}
        for name, rows in found.items():  # a variant without a band may share a file with one
            found[name] = rows.drop(
                columns=[c for c in rows.filter(like="cover") if rows[c].isna().all()]
            )
        if table == "ablations":
            found["original"] = self.csv(f"{DEFAULT}/kaliko/{kind}")
        return in_order(found)

    def episodes(self, controller: str = "control") -> dict[str, pd.DataFrame]:
        files = self._read(f"{controller}/**/episodes.csv")
        return in_order({path.parent.name: table for path, table in files.items()})

    def means(self, controller: str, columns: list[str]) -> pd.DataFrame:
        """Over the episodes: one row a forecaster."""
        episodes = self.episodes(controller)
        if not all(set(columns) <= set(rows) for rows in episodes.values()):
            raise NoResultsError(f"the episodes lack {', '.join(columns)}; run `dvc repro`")
        return pd.DataFrame({name: rows[columns].mean() for name, rows in episodes.items()}).T

    def long_run(self, name: str) -> dict[str, pd.DataFrame]:
        """Return a long run's scores, if it forecast the same motion as the pipeline did.

        `name` is its folder. One inside another's is named after its benchmark.
        """
        target, _, benchmark = name.partition("/")
        file, command = self.root / name / "trajectories.csv", f"`make {target.replace('_', '-')}`"
        found = pd.read_csv(file).groupby("forecaster") if file.exists() else ()
        scores = {str(each): rows for each, rows in found}
        if "kaliko" not in scores:
            raise NoResultsError(f"{command} has not been run")
        ours = self.scores(benchmark or DEFAULT)["bayes_limit"].zero_mse
        theirs = scores["kaliko"].query("run == 0").zero_mse
        if len(ours) != len(theirs) or not np.allclose(ours, theirs, rtol=1e-3):
            raise NoResultsError(f"{command} was run on other seas or with another vessel")
        return in_order(scores)

    def benchmarks(self) -> list[Benchmark]:
        """Return the simulated benchmarks that have been run."""
        found = {Benchmark(limit.parent.name) for limit in self.folder.glob("*/bayes_limit")}
        return [each for each in dict.fromkeys([*KNOWN, *sorted(found)]) if each in found]

    def measured(self) -> list[Path]:
        """Return the folder of each measured record's comparison."""
        if not (files := sorted(self.root.glob("measured/*/comparison.json"))):
            raise NoResultsError("`make measured` has not been run")
        return [file.parent for file in files]

    def curves(self, benchmark: Benchmark) -> list[Path]:
        return sorted(self.root.glob(f"curves/{benchmark}/*.csv"))

    def controllers(self) -> list[str]:
        """Those that have been run."""
        return [name for name in CONTROLLERS if (self.folder / name).exists()]

    def test_systems(self) -> dict[str, list[dict[str, float]]]:
        """The figures of each system's trainings."""
        systems: dict[str, list[dict[str, float]]] = {}
        for name, figures in self.json("metrics/koopman").items():
            systems.setdefault(name.partition("_run")[0], []).append(figures)
        return systems

    def lost_steps(self) -> dict[str, int]:
        """Return the steps that were lost by each method on each benchmark, and on each system."""
        folder = self.root / "timing/train"
        if not (folder / "koopman.json").exists():
            raise NoResultsError("the lost steps have not been counted; run `dvc repro`")
        methods = {
            f"{file.parent.name}/{file.stem}": json.loads(file.read_text())["lost_steps"]
            for file in sorted(folder.glob("*/*.json"))
        }
        return methods | dict(self.json("timing/train/koopman")["lost_steps"])

    def json(self, name: str) -> dict[str, Any]:
        return dict(json.loads((self.root / f"{name}.json").read_text()))
