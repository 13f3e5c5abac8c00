import math
import shutil

import pytest
from ruamel.yaml import YAML

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.files import write_bytes
from kaliko.study.pipeline.check import check_params, check_users_part
from kaliko.study.pipeline.drift import compare
from kaliko.study.pipeline.graph import RUNS, write_runs
from kaliko.study.pipeline.profiles import merged
from kaliko.study.report.metrics.results import Results
from kaliko.study.report.metrics.summaries import available, compute
from kaliko.study.report.page import write_report
from kaliko.study.running.params import read_params
from kaliko.study.trainings.plans import method_settings


@pytest.fixture
def check_with(project, tmp_path, monkeypatch):
    def check(overrides, new_stages=False):
        YAML().dump(
            merged(read_params(project / "params.yaml"), overrides), tmp_path / "params.yaml"
        )
        monkeypatch.chdir(tmp_path)
        write_bytes(RUNS, (project / RUNS).read_bytes())
        if new_stages:
            write_runs()
        check_params()

    return check


@pytest.mark.parametrize(
    ("overrides", "key"),
    [
        ({"modle": {}}, "modle"),
        ({"model": {"n_delay": 6}}, "model.n_delay"),
        ({"model": {"n_delays": 9}}, "model.n_delays"),
        ({"model": {"chunk": 24}}, "model.chunk"),
        ({"ablations": {"six_delays": {"n_delays": 0}}}, "ablations.six_delays.n_delays"),
        ({"kaliko_plus": {"n_delays": 2}}, "kaliko_plus.subspace_start"),
        (
            {"ablations": {"no_delay_same_size": {"n_delays": 7}}},
            "ablations.no_delay_same_size.keep_state_size",
        ),
        ({"rnn": {"optimiser": "sgd"}}, "rnn.optimiser"),
        ({"sea": {"hs": [2, 1]}}, "sea.hs"),
        ({"seeds": [1, 1]}, "seeds"),
        ({"training": {"device": "tpu"}}, "training.device"),
        ({"benchmarks": {"default": {"headings": [50]}}}, "benchmarks.default.headings"),
        ({"dataset": {"samples": 100}}, "dataset.samples"),
        ({"control": {"episodes": 101}}, "control.episodes"),
        ({"control": {"latency": 0.07}}, "control.latency"),
        ({"control": {"latency": 2.0}}, "control.latency"),
        ({"control": {"plain": {"knots": 1}}}, "control.plain.knots"),
        ({"latency": {"seconds": [2.0]}}, "latency"),
        ({"koopman": {"model": {"n_delays": 99}}}, "koopman.model.n_delays"),
        ({"realistic": {"wind": {"speed": -1}}}, "realistic.wind.speed"),
        ({"realistic": {"latency": 2.0}}, "realistic"),
        ({"limit": {"share": 90}}, "limit.share"),
        ({"koopman": {"repeats": 0}}, "koopman.repeats"),
        ({"real_seas": {"sizes": {"rnn": {"width": 0}}}}, "real_seas.sizes.rnn.width"),
        ({"real_seas": {"waves": {"wind_share": [0.5, 2]}}}, "real_seas.waves.wind_share"),
        ({"forecasters": ["kaliko", "lstm"]}, "forecasters"),
        ({"benchmarks": {"mixed": {"without": ["lstm"]}}}, "benchmarks.mixed.without"),
        ({"benchmarks": {"mixed": {"seeds": 0}}}, "benchmarks.mixed.seeds"),
        ({"benchmarks": {"real_seas": {"seeds": 2}}}, "benchmarks.real_seas.seeds"),
        ({"benchmarks": {"beam": {"seeds": 1}}}, "benchmarks.beam"),
        ({"benchmarks": {"beam": {"headings": [90]}}}, "benchmarks"),  # until `make stages`
        ({"recording": {"log": "absent.csv"}}, "recording.log"),
        ({"recording": {"log": "params.yaml"}}, "recording.log"),
        ({"recording": {"sizes": {"rnn": {"wide": 8}}}}, "recording.sizes.rnn.wide"),
        ({"recording": {"training": {"steps": -1}}}, "recording.training.steps"),
        ({"vessel": {"raos": "absent.4"}}, "vessel.raos"),
        ({"vessel": {"mass": 1e6}}, "vessel.mass"),
        ({"site": {"spectra": "params.yaml"}}, "site.spectra"),
    ],
)
def test_a_bad_parameter_is_named(project, check_with, overrides, key):
    with pytest.raises(KalikoError, match=f"^{key}: "):
        check_with(overrides)


def test_a_horizon_that_other_forecasters_refuse_does_not_hinder_the_answer(check_with):
    with pytest.raises(KalikoError, match="horizon"):
        check_with({"window": {"horizon": 300}})
    check_users_part()
    with pytest.raises(KalikoError, match=r"^real_seas\.sizes\.kaliko_plus"):
        check_with({"real_seas": {"sizes": {"kaliko_plus": {"latent": 0}}}})
    with pytest.raises(KalikoError, match=r"^real_seas\.sizes\.kaliko_plus"):
        check_users_part()


def test_every_profile_is_valid(project, check_with):
    check_with({})
    for profile in project.glob("profiles/*.yaml"):
        check_with(read_params(profile), new_stages=True)


def test_an_ablation_can_keep_the_size_of_the_state(check_with):
    check_with({"model": {"n_delays": 6, "latent": 5}})
    settings = method_settings("kaliko", "ablations.no_delay_same_size")
    assert (settings.n_delays, settings.latent) == (1, 30)


def test_the_drift_gate_fails_on_anything_but_agreement():
    reference = dict.fromkeys("abcd", 1.0)
    current = {"a": 1.00001, "b": 1.1, "c": math.nan, "e": 1.0}
    statuses = [row.status for row in compare(reference, current)]
    assert statuses == ["ok", "DRIFT", "NOT FINITE", "MISSING", "NEW"]


@pytest.mark.pipeline
def test_the_committed_report_follows_from_the_committed_results(project, tmp_path, monkeypatch):
    monkeypatch.chdir(project)
    committed, made = project / "reports", ("README.md", "pages", "tables", "figures")
    results = Results(
        shutil.copytree(committed, tmp_path / "r", ignore=shutil.ignore_patterns(*made))
    )
    for name in available(results):
        assert compute(results, name) == results.json(f"metrics/{name}")
    write_report(results.root)
    for file in (committed / "README.md", *committed.glob("pages/*"), *committed.glob("tables/*")):
        assert (results.root / file.relative_to(committed)).read_bytes() == file.read_bytes()
