"""What `make repro` says at its start, while it runs, and at its end."""

import subprocess
from pathlib import Path

import pytest

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.files import write_json, write_text
from kaliko.study.pipeline.profiles import lay_out
from kaliko.study.pipeline.reproducing import Progress, reproduce
from kaliko.study.pipeline.review import HEADLINES, review
from kaliko.study.report.table import Table


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [("spectra:", "spectrum:", "site.spectrum: unknown key"), ("bow:", "bow: [", "cannot read")],
)
def test_a_mistake_that_stops_dvc_is_named(tmp_path, right, wrong, message):
    lay_out(Path(__file__).parents[3], {}, tmp_path)
    params = tmp_path / "params.yaml"
    params.write_text(params.read_text().replace(right, wrong))
    with pytest.raises(KalikoError, match=message):
        reproduce(tmp_path)


def test_the_time_left_follows_the_pace_of_this_run():
    progress = Progress(
        ["bem", "sea", "score", "report"], dict.fromkeys(["bem", "sea", "score", "report"], 6000)
    )
    assert progress.take("Running stage 'bem':\n", now=0)
    assert progress.line(now=600) == "[0 of 4 stages done; about 390 min left if all must run]"
    assert not progress.take("Stage 'sea' didn't change, skipping\n", now=12060)  # twice as slow
    assert not progress.take("Updating lock file 'dvc.lock'\n", now=12060)
    assert progress.line(now=12060) == "[2 of 4 stages done; about 400 min left if all must run]"


def test_the_review_names_the_figures_and_the_verdicts_that_changed(tmp_path):
    def results(error, verdict):
        for headline in HEADLINES.values():
            write_json(tmp_path / headline.file, headline.of({"kaliko": {"mse": error, "mae": 1}}))
        rows = [{"Claim": "A | B", "Verdict": "holds"}, {"Claim": "C", "Verdict": verdict}]
        write_text(tmp_path / "reports/tables/claims.md", Table(rows).markdown())

    results(2e-4, "holds")
    subprocess.run("git init -q", shell=True, cwd=tmp_path, check=True)
    assert "nothing to compare" in review(tmp_path)
    commit = "git add . && git -c user.name=test -c user.email=test@example.invalid commit -qm x"
    subprocess.run(commit, shell=True, cwd=tmp_path, check=True)
    results(2.1e-4, "too close to call")
    lines = [" ".join(line.split()) for line in review(tmp_path).splitlines()]
    assert "mse_1e4 kaliko 2.00 2.10 +5.0%" in lines
    assert lines[-2:] == [
        "1 of 2 verdicts are as committed.",
        "- C (claims, Verdict): was “holds”, is “too close to call”",
    ]
