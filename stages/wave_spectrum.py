"""Tabulate the wave model's eigenvalues beside the barge's response spectrum."""

from pathlib import Path
from typing import cast

import pandas as pd

from kaliko.network.methods.method import KalikoMethod
from kaliko.study.koopman.waves import eigenvalues, response_spectra
from kaliko.study.running.params import run_stage
from kaliko.study.scenario.benchmarks import DEFAULT
from kaliko.study.scenario.dataset.origin import write_results
from kaliko.study.scenario.dataset.parquet import read_split
from kaliko.study.scenario.ocean.rao import Raos
from kaliko.study.trainings.methods import load_method


def main() -> None:
    method = cast(KalikoMethod, load_method(DEFAULT.model("kaliko")))
    seas = pd.read_parquet(DEFAULT.seas).query("split == 'train'")
    folder = Path("reports/results/wave_spectrum")
    split, raos = read_split(DEFAULT.dataset, "control"), Raos.load(Path("data/raos.npz"))
    write_results(folder / "eigenvalues.csv", eigenvalues(method, split.period), split.origin)
    write_results(folder / "response.csv", response_spectra(seas, raos), split.origin)


if __name__ == "__main__":
    run_stage(main)
