"""The four ways in which the pipeline is used, at smoke size."""

import ast
import json
import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from written_vessels import raft, write_ndbc, write_wamit

import kaliko
from kaliko.study.running.params import read_params
from kaliko.study.scenario.dataset import se3
from kaliko.study.scenario.dataset.parquet import read_split
from kaliko.study.scenario.dataset.se3 import AXES

pytestmark = pytest.mark.pipeline

ABLATIONS = ("no_delay", "no_delay_same_size", "six_delays", "mlp_decoder", "fixed_prior")
ABLATIONS += ("filter_term_alone", "replay_term_alone")
WRONG_LOSS = "    def loss(self, windows):\n        return -super().loss(windows)\n"


def holds_code(file):
    module = ast.parse(Path(file).read_text())
    return len(module.body) > (ast.get_docstring(module) is not None)


def test_every_stage_declares_the_code_that_it_imports(finished):
    lines = map(json.loads, finished.import_log.read_text().splitlines())
    imported = {line["command"]: line["files"] for line in lines}
    for name, stage in read_params(finished.path / "dvc.lock")["stages"].items():
        deps = [finished.path / dep["path"] for dep in stage["deps"]]
        files = imported[stage["cmd"].partition("python ")[2]]
        assert files
        undeclared = [f for f in files if not any(Path(f).is_relative_to(d) for d in deps)]
        assert not [file for file in undeclared if holds_code(file)], name


def test_the_library_opens_the_pipelines_models(finished):
    test = read_split(finished.path / "data/datasets/default.parquet", "test")
    for name in ("kaliko", "kaliko_forecast", "kaliko_plus"):
        model = kaliko.load(finished.path / f"data/models/default/{name}/seed0.safetensors")
        assert (model.channels, model.period) == (AXES, test.period)
        assert 0.75 < model.evaluate(test.measured)["model"]["coverage_90"] < 0.99


def test_a_second_run_and_an_import_run_nothing(workspace):
    workspace.run("PYTHONPATH=src python -m compileall -f -q src stages")
    assert workspace.stages_run_by("dvc repro") == set()


def test_touching_a_plot_redraws_and_nothing_else(workspace):
    workspace.edit("src/kaliko/study/report/colours.py", "#d6408b", "#ff0000")
    assert workspace.stages_run_by("dvc repro") == {"report"}


def test_touching_the_serving_code_retrains_nothing(workspace):
    workspace.edit(
        "src/kaliko/network/serving/paths.py", "\nMOST_VALUES", "\n# touched\nMOST_VALUES"
    )
    assert workspace.stages_run_by("dvc repro") == {"statuses", "koopman_lifted"}


def test_touching_a_baseline_retrains_only_it(workspace):
    workspace.edit("src/kaliko/study/baselines/patchtst.py", "\nMETHOD", "\n# touched\nMETHOD")
    ran = workspace.stages_run_by("dvc repro")
    assert {name for name in ran if "train" in name} == {
        "train_baseline@default-patchtst",
        "train_real_baseline@real_seas-patchtst",
    }


def test_going_back_to_a_parameter_value_trains_nothing(workspace):
    def trained():
        ran = workspace.stages_run_by("dvc repro open_loop train_parts@default")
        return {name for name in ran if "train" in name}

    changes = [("width: 384", "width: 8"), ("latent: 28", "latent: 20")]
    for old, new in changes:
        workspace.edit("params.yaml", old, new)
    assert trained() == {
        "train_baseline@default-rnn",
        "train@default-kaliko_plus",
        "train_parts@default",
    }
    workspace.run("git checkout params.yaml")
    assert trained() == set()
    assert workspace.run("git status --porcelain reports/curves reports/metrics").stdout == ""


def test_all_pending_trainings_run_at_once_and_their_stages_only_collect(workspace):
    def trainings(command):
        return set(re.findall(r"(\w+), seed (\d): 100%", workspace.run(command).stdout))

    ahead = "python -m kaliko.study.pipeline ahead"
    workspace.edit("params.yaml", "width: 384", "width: 8")
    workspace.edit("src/kaliko/study/baselines/patchtst.py", "\nMETHOD", "\n# touched\nMETHOD")
    assert trainings(ahead) == {(name, seed) for name in ("rnn", "patchtst") for seed in "01"}
    waiting = workspace.path / "data/progress/trainings"
    assert len(list(waiting.iterdir())) == 8  # with the RNN on mixed seas, and both on real ones
    assert trainings("dvc repro train_baseline train_mixed_baseline train_real_baseline") == set()
    assert not list(waiting.iterdir())

    workspace.run("git checkout params.yaml src")
    assert trainings(ahead) == set()  # DVC's run cache has them


def test_a_new_forecaster_takes_a_file_a_block_and_a_line(workspace):
    baselines = workspace.path / "src/kaliko/study/baselines"
    (baselines / "gru.py").write_text((baselines / "rnn.py").read_text().replace('"rnn"', '"gru"'))
    block = "gru: {chunk: 8, width: 8, learning_rate: 0.01}"
    workspace.edit("params.yaml", "\nrnn:", f"\n{block}\nrnn:")
    workspace.edit("dvc.yaml", "baselines: [", "baselines: [gru, ")
    ran = workspace.stages_run_by("dvc repro")
    assert {name for name in ran if "@" in name} == {
        "train_baseline@default-gru",
        "score_baseline@default-gru",
        "control_baseline@gru",
    }
    for table in ("open_loop", "control", "costs"):
        assert "| Gru |" in (workspace.path / f"reports/tables/{table}.md").read_text()


def test_a_forced_rerun_gives_identical_results(workspace):
    ran = workspace.stages_run_by("dvc repro --force control@kaliko score_baseline@default-k2vae")
    assert {"bem", "dataset@default", "train@default-kaliko"} <= ran
    changed = workspace.run("git status --porcelain reports/results reports/curves").stdout
    assert changed == ""


def test_an_experiment_reruns_what_depends_on_its_parameter(workspace):
    ran = workspace.stages_run_by("dvc exp run --temp --name six -S model.n_delays=6")
    costly = {name for name in ran if name.startswith(("sea", "bem", "dataset", "train", "koop"))}
    assert costly - {"train_ablation@six_delays"} == {
        "train@default-kaliko",
        "train@mixed-kaliko",
        "train_real@kaliko",
        *(f"train_ablation@{name}" for name in ABLATIONS if name != "six_delays"),
    }
    assert {name for name in ran if name.startswith("control") and "@" in name} == {
        "control@kaliko",
        "control_real@kaliko",
    }

    diff = json.loads(workspace.run("dvc metrics diff --json HEAD six").stdout)
    scores, ablations = (diff[f"reports/metrics/{n}.json"] for n in ("open_loop", "ablations"))
    assert {key.split(".")[0] for key in scores} == {"kaliko"}
    before = json.loads((workspace.path / "reports/metrics/ablations.json").read_text())
    assert (
        scores["kaliko.mse"]["new"]
        == ablations["original.mse"]["new"]
        == before["six_delays"]["mse"]
    )
    assert "model.n_delays" in workspace.run("dvc exp show --only-changed --md").stdout
    workspace.run("dvc plots diff HEAD six --out plots")
    assert "validation_mse" in (workspace.path / "plots/index.html").read_text()


def test_a_queued_experiment_runs_its_own_copy_of_the_code(workspace):
    workspace.run("dvc exp run --queue --name six -S model.n_delays=6 open_loop")
    workspace.edit(
        "src/kaliko/network/paper/model.py", "import math", "raise SystemExit('live code')"
    )
    workspace.run("dvc exp run --run-all")
    diff = json.loads(workspace.run("dvc metrics diff --json HEAD six").stdout)
    assert set(diff) - {"reports/timing/train/default/kaliko.json"} == {
        "reports/metrics/open_loop.json"
    }


def test_an_experiment_on_a_running_cluster_runs_its_own_code(workspace, cluster):
    def mse(name):
        workspace.run(f"dvc exp run --temp --name {name} open_loop")
        diff = json.loads(workspace.run(f"dvc metrics diff --all --json HEAD {name}").stdout)
        return diff["reports/metrics/open_loop.json"]["rnn.mse"]

    file = "src/kaliko/study/baselines/rnn.py"
    workspace.edit(file, "\nMETHOD", "\n# touched\nMETHOD")
    assert mse("same")["diff"] == 0
    workspace.edit(file, "    def predict(", WRONG_LOSS + "\n    def predict(")
    assert mse("edited")["diff"] > 0


def test_the_papers_budget_resumes_on_the_code_that_it_began_with(workspace):
    command = "python -m kaliko.study.pipeline long-run paper_budget"
    results = "reports/paper_budget"
    (workspace.path / "profiles/paper.yaml").write_text("training: {steps: 4}")
    assert "commit the code" in workspace.run(command, check=False).stdout
    workspace.run("git commit --quiet --all --message short")
    workspace.run(command)
    scores = json.loads((workspace.path / results / "open_loop.json").read_text())
    assert {"kaliko", "rnn", "patchtst", "k2vae", "deep_koopman"} <= set(scores)
    assert scores["rnn"]["steps"] == 4

    assert workspace.stages_run_by("dvc repro --single-item report") == {"report"}
    assert (
        "paper-budget` has not been run" not in (workspace.path / "reports/README.md").read_text()
    )

    workspace.edit("src/kaliko/study/baselines/rnn.py", "import math", "raise SystemExit('live')")
    shutil.rmtree(workspace.path / results)
    again = workspace.run(command).stdout
    assert workspace.run("git rev-parse HEAD").stdout.strip() in again and "seed 0" not in again
    assert json.loads((workspace.path / results / "open_loop.json").read_text()) == scores


def test_the_converged_run_gives_both_seeds_and_both_sizes_to_the_report(workspace):
    profile = "training: {steps: 4, validate_every: 1}\nablations: {kaliko_large: {latent: 16}}"
    (workspace.path / "profiles/converged.yaml").write_text(profile)
    workspace.run("git add profiles && git commit --quiet --message short")
    command = "python -m kaliko.study.pipeline long-run converged"
    assert "choose from" in workspace.run(f"{command} ridge", check=False).stdout
    workspace.run(f"{command} rnn k2vae && {command} kaliko kaliko_large rnn")
    workspace.run("dvc repro -s report")
    folder = workspace.path / "reports"
    costs = json.loads((folder / "converged/costs.json").read_text())
    assert costs["kaliko"]["parameters"] < costs["kaliko_large"]["parameters"]
    scores = json.loads((folder / "converged/open_loop.json").read_text())
    assert set(costs) == {"kaliko", "kaliko_large", "rnn", "k2vae"} <= set(scores)
    curves = pd.read_csv(folder / "converged/curves.csv")
    assert curves.forecaster.value_counts().to_dict() == dict.fromkeys(costs, 2 * 5)
    assert "KALIKO, large predicts better than RNN" in (folder / "README.md").read_text()
    assert "| KALIKO, large |" in (folder / "tables/converged.md").read_text()


def test_the_long_run_on_real_seas_compares_both_losses_with_two_seeds(workspace):
    profile = "training: {steps: 4, validate_every: 1}\nreal_seas: {seeds: 2}"
    (workspace.path / "profiles/converged_real_seas.yaml").write_text(profile)
    workspace.run("git add profiles && git commit --quiet --message short")
    workspace.run("python -m kaliko.study.pipeline long-run converged_real_seas")
    workspace.run("dvc repro -s report")
    folder = workspace.path / "reports"
    scores = json.loads((folder / "converged/real_seas.json").read_text())
    steps = {name: figures["steps"] for name, figures in scores.items()}
    assert steps == dict.fromkeys(("kaliko", "kaliko_forecast", "rnn", "deep_koopman"), 4)
    assert set(pd.read_csv(folder / "converged/real_seas/trajectories.csv").run) == {0, 1}
    claims = (folder / "tables/converged_real_seas_claims.md").read_text()
    assert "KALIKO, forecast loss predicts better than RNN" in claims


def test_an_experiment_takes_the_users_vessel_and_site(workspace):
    def costly(command):
        ran = workspace.stages_run_by(command)
        return {name for name in ran if name.startswith(("sea", "real_sea", "bem", "data", "koop"))}

    raos = workspace.path / "inputs/raft_<b>.4"
    write_wamit(raos, raft() * [1, 1, 1, 57.3, 57.3, 57.3])
    for path, cause in (("absent.4", "no such file"), (f"inputs/{raos.name}", "in degrees")):
        refused = workspace.run(
            f"dvc exp run -S 'vessel.raos=\"{path}\"' answer", check=False
        ).stdout
        assert "error: vessel.raos" in refused and cause in refused and "stage 'bem'" not in refused

    write_wamit(raos, raft())
    assert costly(f"dvc exp run -S 'vessel.raos=\"inputs/{raos.name}\"' answer") == {
        "bem",
        "dataset@real_seas",
    }
    write_ndbc(workspace.path / "inputs/buoy", np.linspace(1, 2, 70))
    assert costly("dvc exp run -S site.spectra=inputs/buoy answer") == {
        "real_sea",
        "dataset@real_seas",
    }
    write_wamit(raos, 0.9 * raft())
    assert costly("python -m kaliko.study.pipeline answer") == {"bem", "dataset@real_seas"}

    workspace.run("dvc repro --single-item report")
    report, answer = (
        (workspace.path / f"reports/{n}README.md").read_text() for n in ("", "answer/")
    )
    assert r"raft\_\<b>.4, and not the paper's barge" in report and "paper's budget" not in report
    assert r"raft\_\<b>.4, and the seas are from buoy" in answer

    test = read_split(workspace.path / "data/datasets/real_seas.parquet", "test")
    motion = next(line for line in answer.splitlines() if "The motion itself" in line).split("|")
    assert float(motion[4]) == pytest.approx(100 * np.mean(test.clean[..., 2] ** 2) ** 0.5, 0.01)
    context = test.measured[0, :128].astype(float)
    files = ("reports/answer/vessel.kaliko", "data/models/real_seas/kaliko_plus/seed0.safetensors")
    on_poses, on_twists = (kaliko.load(workspace.path / file) for file in files)
    expected = se3.exp(on_twists.forecast(context).mean)
    assert np.allclose(on_poses.forecast(se3.exp(context)).mean, expected, atol=1e-6)


def test_a_clone_without_a_cache_regenerates_the_same_report(finished, tmp_path):
    clone = type(finished)(tmp_path / "a clone")
    finished.run(f"git clone --quiet . '{clone.path}'")
    clone.run("rm -r reports/README.md reports/tables reports/figures")
    (clone.path / ".venv").symlink_to(sys.prefix)
    clone.run("make --old-file=.venv/.installed REPORTS=.venv reports && rm .venv")
    assert clone.run("git status --porcelain").stdout == ""


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("study/scenario/ocean/sea.py", "(hs / 4) ** 2", "(hs / 3.9) ** 2"),
        ("network/kalman/fast.py", "belief.mean + shift", "belief.mean - shift"),
        ("network/kalman/fast.py", "import torch\n", "import torch  # no fault\n"),
    ],
)
def test_the_drift_gate_catches_real_faults_and_only_those(workspace, file, old, new):
    workspace.edit(f"src/kaliko/{file}", old, new)
    workspace.run("dvc repro score@default-kaliko")
    workspace.run("PYTHONPATH=src python stages/metrics.py open_loop")
    workspace.run("mkdir -p runs/smoke && cp -r reports runs/smoke")
    gate = "PYTHONPATH=src python -m kaliko.study.pipeline"
    done = workspace.run(f"{gate} compare", check=False)
    drifted = [line.split()[0] for line in done.stdout.splitlines() if line.endswith("DRIFT")]
    if "no fault" in new:
        assert done.returncode == 0, done.stdout
    else:
        assert done.returncode == 1 and "open_loop.kaliko.mse" in drifted
        workspace.run(f"{gate} accept && {gate} compare")
