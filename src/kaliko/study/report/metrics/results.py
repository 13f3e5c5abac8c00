"""The committed results, and the names and order in which the report shows them."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from kaliko.conventions.errors import KalikoError

LABELS = {
    "deep_koopman": "Deep Koopman",
    "k2vae": "K2VAE",
    "k2vae_noise_free": "K2VAE, noise-free",
    "local_dmd": "Local DMD",
    "rnn": "RNN",
    "patchtst": "PatchTST",
    "kaliko": "KALIKO",
    "kaliko_large": "KALIKO, large",
    "kaliko_forecast": "KALIKO, forecast loss",
    "ridge": "Ridge",
    "ridge_on_poses": "Ridge on poses",
    "mixture": "Mixture",
    "kaliko_plus": "KALIKO+",
    "bayes_limit": "Bayes limit",
    "one_channel_limit": "One-channel limit",
    "oracle": "Oracle",
    "constant_velocity": "Constant velocity",
    "nominal": "Nominal",
    "original": "As published",
    "no_delay": "No delay",
    "no_delay_same_size": "No delay, same state size",
    "six_delays": "Six delays",
    "mlp_decoder": "MLP decoder",
    "fixed_prior": "Fixed prior",
    "filter_term_alone": "Filtering term alone",
    "replay_term_alone": "Replay term alone",
    "van_der_pol": "Van der Pol",
    "duffing_undamped": "Undamped Duffing",
    "duffing_damped": "Damped Duffing",
    "hopf_bautin": "Hopf-Bautin",
}
CONTROLLERS = {"control": "Default", "control_plain": "Plain MPPI"}
BENCHMARKS = {"default": "Default", "mixed": "Mixed", "real_seas": "Real"}


class NoResultsError(KalikoError):
    """A stage has not been run."""


def label(name: str) -> str:
    return LABELS.get(name, name.replace("_", " ").capitalize())


def _ordered(tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    return {name: tables[name] for name in [*LABELS, *tables] if name in tables}


class Results:
    """Reads the files under `reports/`; each method gives one table for each name."""

    def __init__(self, root: Path) -> None:
        self.root, self.folder = root, root / "results"

    def _read(self, pattern: str) -> dict[Path, pd.DataFrame]:
        paths = sorted(self.folder.glob(pattern))
        if not paths:
            raise NoResultsError(f"no results match {pattern}; run `dvc repro`")
        return {path: pd.read_csv(path) for path in paths}

    def csv(self, name: str) -> pd.DataFrame:
        (table,) = self._read(f"{name}.csv").values()
        return table

    def scores(self, table: str, kind: str = "trajectories") -> dict[str, pd.DataFrame]:
        """`table`: a folder, such as ablations. `kind`: trajectories, lead or example."""
        files = self._read(f"{table}/**/{kind}.csv").values()
        found = {str(name): rows for file in files for name, rows in file.groupby("forecaster")}
        for name, rows in found.items():  # a variant without a band may share a file with one
            found[name] = rows.drop(
                columns=[c for c in rows.filter(like="cover") if rows[c].isna().all()]
            )
        if table == "ablations":
            found["original"] = self.csv(f"default/kaliko/{kind}")
        return _ordered(found)

    def episodes(self, controller: str = "control") -> dict[str, pd.DataFrame]:
        files = self._read(f"{controller}/**/episodes.csv")
        return _ordered({path.parent.name: table for path, table in files.items()})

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
        ours = self.scores(benchmark or "default")["bayes_limit"].zero_mse
        theirs = scores["kaliko"].query("run == 0").zero_mse
        if len(ours) != len(theirs) or not np.allclose(ours, theirs, rtol=1e-3):
            raise NoResultsError(f"{command} was run on other seas or with another vessel")
        return _ordered(scores)

    def benchmarks(self) -> dict[str, str]:
        """Return the names and the titles of those that have been run."""
        return {name: title for name, title in BENCHMARKS.items() if (self.folder / name).exists()}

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
