"""The code in the docs, as it is written."""

import json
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
    code = "".join(code for _, code in blocks("docs/guide.md"))
    command = ["bash", "-c", shell + code]
    printed = subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)
    (gos, wrong), (_, always_wrong) = (
        map(int, re.search(rf"{row} +(\d+) \(.*?\) +(\d+)", printed).groups())
        for row in ("the odds", "always go")
    )
    assert gos > 10 and wrong <= 0.05 * gos and always_wrong > 10
    assert 0 < float((tmp_path / "forecast.csv").read_text().split(",")[-1]) < 0.95
    last = json.loads((tmp_path / "decisions.jsonl").read_text().splitlines()[-1])
    assert last["status"] == "ok" and [*last["limits"]] == ["tip rate"]
    assert {"odds.png", "replay.png"} <= {path.name for path in tmp_path.iterdir()}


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
