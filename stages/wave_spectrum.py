"""Tabulate the wave model's eigenvalues beside the barge's response spectrum."""

from pathlib import Path
from typing import cast

import pandas as pd

from kaliko.conventions.files import write_csv
from kaliko.network.methods.method import KalikoMethod
from kaliko.study.koopman.waves import eigenvalues, response_spectra
from kaliko.study.running.params import lookup, run_stage
from kaliko.study.scenario.ocean.rao import Raos
from kaliko.study.trainings.methods import load_method


def main() -> None:
    method = cast(KalikoMethod, load_method(Path("data/models/default/kaliko/seed0.safetensors")))
    seas = pd.read_parquet("data/seas/default.parquet").query("split == 'train'")
    folder = Path("reports/results/wave_spectrum")
    write_csv(folder / "eigenvalues.csv", eigenvalues(method, 1 / lookup("dataset.rate")))
    write_csv(folder / "response.csv", response_spectra(seas, Raos.load(Path("data/raos.npz"))))


if __name__ == "__main__":
    run_stage(main)
