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
HEADLINE, EXPERIMENTS = (
    "reports/headline/mse_1e4.json",
    "python -m kaliko.study.pipeline experiments",
)
KINDS = ("train", "score")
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
    assert workspace.stages_run_by("dvc repro") == {"report", "compare", "answer"}


def test_touching_the_serving_code_retrains_nothing(workspace):
    workspace.edit(
        "src/kaliko/network/serving/paths.py", "\nMOST_VALUES", "\n# touched\nMOST_VALUES"
    )
    assert workspace.stages_run_by("dvc repro") == {"statuses", "koopman_lifted", "recording"}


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
    assert trainings("dvc repro train_baseline train_real_baseline") == set()
    assert not list(waiting.iterdir())

    workspace.run("git checkout params.yaml src")
    assert trainings(ahead) == set()  # DVC's run cache has them


def test_a_new_forecaster_takes_a_file_and_a_line(workspace):
    baselines = workspace.path / "src/kaliko/study/baselines"
    source = (baselines / "rnn.py").read_text().replace('"rnn"', '"gru"').replace("= 384", "= 8")
    (baselines / "gru.py").write_text(source.replace('"RNN"', '"A small GRU"'))
    workspace.edit("params.yaml", "- ridge\n", "- ridge\n- gru\n")
    assert "run `make stages`" in workspace.run("dvc repro check", check=False).stdout
    ran = workspace.stages_run_by("python -m kaliko.study.pipeline repro")
    assert {name for name in ran if "@" in name} == {
        *(f"{kind}_baseline@{seas}-gru" for kind in KINDS for seas in ("default", "mixed")),
        *(f"{kind}_real_baseline@real_seas-gru" for kind in KINDS),
        "control_baseline@gru",
        "realistic_baseline@gru",
    }
    tables = ("open_loop", "mixed_seas", "real_seas", "control", "costs")
    for file in (*(f"tables/{name}.md" for name in tables), "plots/validation_mse.csv"):
        assert "A small GRU" in (workspace.path / "reports" / file).read_text()


def test_a_new_kind_of_sea_takes_a_row(workspace):
    others = "kaliko_forecast, deep_koopman, k2vae, local_dmd, patchtst, rnn, mixture"
    row = f"beam: {{headings: [90], sizes: {{kaliko: {{latent: 4}}}}, without: [{others}]}}"
    workspace.edit("params.yaml", "benchmarks:\n", f"benchmarks:\n  {row}\n")
    ran = workspace.stages_run_by("python -m kaliko.study.pipeline repro")
    assert {name for name in ran if "beam" not in name} <= {
        "check",
        "check_files",
        "recording",
        "report",
    }
    scores = json.loads((workspace.path / "reports/metrics/beam.json").read_text())
    assert list(scores) == ["kaliko", "ridge", "ridge_on_poses", "kaliko_plus", "bayes_limit"]
    assert "## Beam seas" in (workspace.path / "reports/pages/harder_seas.md").read_text()


def test_compare_needs_only_a_log_and_leaves_the_results_alone(workspace):
    time, rng = 0.5 * np.arange(1500), np.random.default_rng(0)
    waves = np.sin(np.outer(time, [0.7, 1.1, 0.4])) + 0.1 * rng.normal(size=(len(time), 3))
    log = pd.DataFrame(waves * [1, 10, 100], columns=["heave", "roll", "<b>"]).assign(time=time)
    log.drop(index=range(1300, 1304)).to_csv(workspace.path.parent / "my $log.csv", index=False)
    log[:60].to_csv(workspace.path.parent / "short.csv", index=False)
    (workspace.path / ".venv").symlink_to(sys.prefix)
    make = "make --old-file=.venv/.installed compare"
    refused = workspace.run(f"{make} LOG=../short.csv", check=False).stdout
    assert "recording.log: " in refused and "too short" in refused
    assert "stage 'recording'" not in refused

    workspace.run(f"{make} 'LOG=../my $log.csv'")
    assert workspace.run("rm .venv && git status --porcelain").stdout == ""
    folder = workspace.path / "runs/compare/my__log/reports/compare"
    shares = pd.read_csv(folder / "table.csv").set_index("forecaster")
    assert len(shares) == 10 and (shares.low <= shares.high).all()
    # Each channel has a variance of 0.51, of which 0.01 is noise that no one can forecast.
    assert shares.share[["ridge", "library"]].between(0.017, 0.027).all()
    assert r"\<b>" in (folder / "README.md").read_text()
    assert all((folder / name).exists() for name in ("table.tex", "lead.png", "forecast.png"))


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

    diff = json.loads(workspace.run("dvc metrics diff --json HEAD six").stdout)[HEADLINE]
    before = json.loads((workspace.path / "reports/metrics/ablations.json").read_text())
    assert set(diff) == {"kaliko"}
    assert diff["kaliko"]["new"] == pytest.approx(1e4 * before["six_delays"]["mse"], rel=1e-3)
    for command in ("dvc metrics show", "dvc metrics diff HEAD six", EXPERIMENTS):
        shown = workspace.run(command).stdout
        assert "kaliko" in shown and max(map(len, shown.splitlines())) <= 160
    assert re.search(rf"six .*model.n_delays=6 +{diff['kaliko']['new']:g}", shown)

    plots = json.loads(workspace.run("dvc plots diff HEAD six --json").stdout)["data"]
    assert len(plots) == 3
    for (plot,) in plots.values():
        points = plot["content"]["data"]["values"]
        assert {("KALIKO", "six"), ("RNN", "HEAD")} <= {(p["forecaster"], p["rev"]) for p in points}


def test_a_queued_experiment_runs_its_own_copy_of_the_code(workspace):
    workspace.run("dvc exp run --queue --name six -S model.n_delays=6 open_loop")
    assert re.search("six +Queued +model.n_delays=6", workspace.run(EXPERIMENTS).stdout)
    workspace.edit(
        "src/kaliko/network/paper/model.py", "import math", "raise SystemExit('live code')"
    )
    workspace.run("dvc exp run --run-all")
    diff = json.loads(workspace.run("dvc metrics diff --json HEAD six").stdout)
    assert set(diff) == {HEADLINE}


def test_an_experiment_on_a_running_cluster_runs_its_own_code(workspace, cluster):
    def mse(name):
        workspace.run(f"dvc exp run --temp --name {name} open_loop")
        diff = json.loads(workspace.run(f"dvc metrics diff --all --json HEAD {name}").stdout)
        return diff[HEADLINE]["rnn"]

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
    page = (folder / "pages/long_trainings.md").read_text()
    assert "KALIKO, large predicts better than RNN" in page
    assert "| KALIKO, large |" in (folder / "tables/converged.md").read_text()


def test_the_long_run_on_real_seas_compares_both_losses_with_two_seeds(workspace):
    profile = "training: {steps: 4, validate_every: 1}\nreal_seas: {seeds: 2}\n"
    profile += "ablations: {kaliko_rolling: {forecast_weight: 1.0, rolling_from: 32}}"
    (workspace.path / "profiles/converged_real_seas.yaml").write_text(profile)
    workspace.run("git add profiles && git commit --quiet --message short")
    workspace.run("python -m kaliko.study.pipeline long-run converged_real_seas")
    workspace.run("dvc repro -s report")
    folder = workspace.path / "reports"
    scores = json.loads((folder / "converged/real_seas.json").read_text())
    steps = {name: figures["steps"] for name, figures in scores.items()}
    ours = ("kaliko", "kaliko_forecast", "kaliko_rolling")
    assert steps == dict.fromkeys((*ours, "rnn", "deep_koopman"), 4)
    assert set(pd.read_csv(folder / "converged/real_seas/trajectories.csv").run) == {0, 1}
    claims = (folder / "tables/converged_real_seas_claims.md").read_text()
    assert "KALIKO, forecast loss predicts better than RNN" in claims
    assert claims.count("rolling origin") == 1  # it is no fair match for a rival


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
    untracked = f"dvc exp run --temp -S 'vessel.raos=\"inputs/{raos.name}\"' bem"
    assert "`git add` the file" in workspace.run(untracked, check=False).stdout
    assert costly(f"dvc exp run -S 'vessel.raos=\"inputs/{raos.name}\"' answer") == {
        "bem",
        "dataset@real_seas",
    }
    write_ndbc(workspace.path / "inputs/buoy", np.linspace(1, 2, 70))
    assert costly("dvc exp run -S site.spectra=inputs/buoy answer") == {
        "real_sea@real_seas",
        "dataset@real_seas",
    }
    write_wamit(raos, 0.9 * raft())
    assert costly("python -m kaliko.study.pipeline answer") == {"bem", "dataset@real_seas"}

    workspace.run("dvc repro --single-item report")
    report, answer = (
        (workspace.path / f"reports/{n}README.md").read_text() for n in ("", "answer/")
    )
    harder_seas = (workspace.path / "reports/pages/harder_seas.md").read_text()
    assert "raft" not in report and "is of another vessel or site" in harder_seas
    barge = "git diff --quiet HEAD reports/tables/open_loop.md reports/tables/control.md"
    workspace.run(barge)
    assert not (workspace.path / "reports/tables/real_seas.md").exists()
    assert r"raft\_\<b>.4, and the seas are from buoy" in answer
    assert all(words in answer for words in ("Workable hours", "Starboard bow", "Doing nothing"))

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
    clone.run("rm -r reports/README.md reports/pages reports/tables reports/figures")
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
