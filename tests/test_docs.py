"""The code in the docs, as it is written."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def blocks(page):
    return re.findall(r"^```(sh|python)\n(.*?)^```", (ROOT / page).read_text(), re.S | re.M)


def test_the_guide_leads_to_a_rule_that_is_seldom_wrong(tmp_path):
    """It leaves the guide's pictures in `tmp_path`."""
    shell = f'set -e; kaliko() {{ "{sys.executable}" -m kaliko "$@"; }}\n'
    environment = {**os.environ, "PYTHONPATH": str(ROOT / "src"), "OMP_NUM_THREADS": "1"}
    printed = ""
    for language, code in blocks("docs/guide.md"):
        command = ["bash", "-c", shell + code] if language == "sh" else [sys.executable, "-c", code]
        printed += subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)
    assert 0 < float((tmp_path / "forecast.csv").read_text().split(",")[-1]) < 0.95
    goes, wrong = map(int, re.search(r"go at (\d+) of .* which (\d+)", printed).groups())
    assert goes > 20 and wrong <= 0.05 * goes
    lines = (tmp_path / "forecasts.jsonl").read_text().splitlines()
    assert len(lines) == 39 + 1  # one is at the end of the warm-up
    assert {"odds.png", "replay.png", "today.kaliko"} <= {path.name for path in tmp_path.iterdir()}


def test_the_examples_of_the_library_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in blocks("docs/library.md"):
        if language == "python":
            exec(code, names)
    assert names["paths"].shape == (100, 50, 3) and names["slowest"].shape[1] == 3
    assert (names["forecast"].status, names["doubtful"].status) == ("ok", "frozen")


def test_the_guide_to_nonlinear_systems_follows_the_pendulum(tmp_path, monkeypatch, caplog):
    """It leaves the guide's pictures in `tmp_path`."""
    monkeypatch.chdir(tmp_path)
    names = {}
    for _, code in blocks("docs/nonlinear.md"):
        exec(code, names)
    assert abs(names["forecast"].mean[:, 0] - names["new"].angle[30:110]).max() < 0.1
    assert 1.5 < names["spectrum"].continuous[names["swing"]].imag < 2  # small swings have 2 rad/s
    assert not caplog.messages


def test_the_model_in_pytorch_learns_van_der_pols_cycle(tmp_path, monkeypatch):
    """It leaves the page's picture in `tmp_path`."""
    monkeypatch.chdir(tmp_path)
    names = {}
    for _, code in blocks("docs/pytorch.md"):
        exec(code, names)
    x, phase = names["x"], names["phase"]
    assert (names["forecast"] - x[3200:, 24:]).square().mean() < 0.02 * x.var()
    assert abs(names["rates"][names["cycle"]] - 0.943j) < 0.03  # the cycle's period is 6.66 s
    turned = phase - x[:, 0, 1].atan2(x[:, 0, 0])  # about constant if the phase winds once
    assert (1j * turned).exp().mean().abs() > 0.8


@pytest.mark.parametrize("page", ["README.md", *(f"docs/{p.name}" for p in ROOT.glob("docs/*.md"))])
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", (ROOT / page).read_text()):
        path = (ROOT / page).parent / target if target else ROOT / page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
