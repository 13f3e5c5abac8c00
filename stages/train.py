"""Train one method on one benchmark, with every seed; an ablation overrides its parameters."""

import shutil
from pathlib import Path

import pandas as pd

from kaliko.core.files import write_csv, write_json
from kaliko.core.params import run_stage
from kaliko.training.jobs import plan_jobs, run_jobs
from kaliko.training.store import save_method


def main(benchmark: str, method: str, ablation: str | None = None) -> None:
    name = f"ablations/{ablation}" if ablation else f"{benchmark}/{method}"
    progress = Path(f"data/progress/train/{name}")
    jobs = plan_jobs(benchmark, method, ablation and f"ablations.{ablation}")
    runs = run_jobs(jobs, progress)

    for number, run in enumerate(runs):
        save_method(Path(f"data/models/{name}/seed{number}.safetensors"), run.method)
    curves = pd.concat(pd.DataFrame(run.curve) for run in runs).groupby("step").mean()
    write_csv(Path(f"reports/curves/{name}.csv"), curves.reset_index().dropna())
    cost = {
        "parameters": runs[0].method.parameter_count(),
        "seconds": round(max(run.seconds for run in runs), 1),
    }
    write_json(Path(f"reports/timing/train/{name}.json"), cost)
    shutil.rmtree(progress, ignore_errors=True)


if __name__ == "__main__":
    run_stage(main)
