"""Which build of torch the installer takes, with indexes of tiny stand-in packages."""

import os
import re
import subprocess
import sys
import zipfile

import pytest


def index(folder, version):
    (folder / "torch").mkdir(parents=True)
    name, info = f"torch-{version}-py3-none-any.whl", f"torch-{version}.dist-info"
    with zipfile.ZipFile(folder / "torch" / name, "w") as wheel:
        wheel.writestr(
            f"{info}/METADATA", f"Metadata-Version: 2.1\nName: torch\nVersion: {version}"
        )
        wheel.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true")
        wheel.writestr(f"{info}/RECORD", "")
    (folder / "torch/index.html").write_text(f'<!DOCTYPE html><a href="{name}">{name}</a>')
    return folder.as_uri()


@pytest.mark.parametrize(
    ("usual", "torchs_own", "installed"), [("+cpu", None, 1), ("", "+cpu", 1), ("", None, 0)]
)
def test_the_cpu_build_is_taken_from_wherever_it_is(
    project, tmp_path, usual, torchs_own, installed
):
    (version,) = re.findall(r"^torch==(.+)", (project / "requirements.lock").read_text(), re.M)
    own = tmp_path / "own"
    env = {name: value for name, value in os.environ.items() if not name.startswith("PIP_")} | {
        "PIP_CONFIG_FILE": os.devnull,
        "PIP_DISABLE_PIP_VERSION_CHECK": "1",
        "PIP_TARGET": str(tmp_path / "target"),
        "PIP_INDEX_URL": index(tmp_path / "usual", version + usual),
        "TORCH_INDEX": index(own, version + torchs_own) if torchs_own else own.as_uri(),
        "TORCH_BUILD": "cpu",
    }
    subprocess.run(["bash", project / ".ci/install-torch", sys.executable], env=env, check=True)
    assert len(list(tmp_path.glob(f"target/torch-{version}+cpu.dist-info"))) == installed
