"""Train and score every forecaster on the user's recording, if `params.yaml` names one."""

from pathlib import Path

from kaliko.conventions.files import write_bytes, write_json
from kaliko.study.running.params import run_stage, section
from kaliko.study.scenario.benchmarks import RECORDING
from kaliko.study.scenario.recording.settings import RecordingSettings

FOLDER = Path("reports/recording")


def main() -> None:
    settings = section(RECORDING.block, RecordingSettings)
    if settings.log is None:  # DVC needs both outputs all the same
        write_bytes(RECORDING.dataset, b"")
        return write_json(FOLDER / "comparison.json", {})
    from kaliko.study.scenario.recording.splits import read_recording
    from kaliko.study.scores.comparison import compare, training_budget  # which imports torch

    compare(
        RECORDING, settings.log.name, read_recording(settings), training_budget(settings), FOLDER
    )


if __name__ == "__main__":
    run_stage(main)
