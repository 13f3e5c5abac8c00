"""The training stages of one seed, one at a time and all at once: `reports/ahead.json`."""

import shutil
import time
from pathlib import Path

from kaliko.conventions.files import write_json
from kaliko.study.pipeline.profiles import execute, lay_out, merged, read_profile
from kaliko.study.running.parallel import local_workers
from kaliko.study.running.params import run_stage

BUDGET = {"steps": 300, "batch_size": 32, "validate_every": 300}
OVERRIDES = {"seeds": [0], "training": BUDGET}
AHEAD = "python -m kaliko.study.pipeline ahead"
TRAIN = (
    "dvc repro train train_baseline train_ablation train_parts koopman_train "
    "train_real train_real_baseline"
)


def main() -> None:
    project, copy, found = Path.cwd(), Path("runs/ahead"), {"workers": local_workers()}
    for name, commands in (("stage_by_stage_s", [TRAIN]), ("all_at_once_s", [AHEAD, TRAIN])):
        shutil.rmtree(copy, ignore_errors=True)
        lay_out(project, merged(read_profile(project, "smoke"), OVERRIDES), copy)
        execute("dvc repro dataset", copy)
        began = time.monotonic()
        for command in commands:
            execute(command, copy)
        found[name] = round(time.monotonic() - began)
    write_json(Path("reports/ahead.json"), found)


if __name__ == "__main__":
    run_stage(main)
