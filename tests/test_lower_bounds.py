"""The oldest versions that pyproject.toml allows can be installed together, and the package runs on them."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
DEPENDENCIES = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["dependencies"]


def test_every_dependency_has_a_lower_bound():
    assert all(">=" in each for each in DEPENDENCIES)


@pytest.mark.slow
@pytest.mark.skipif(sys.version_info >= (3, 13), reason="the oldest versions have no wheels for this Python")
def test_the_package_runs_on_the_oldest_versions(tmp_path):
    def run(*command, **settings):
        done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, **settings)
        assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-4000:]

    run(sys.executable, "-m", "venv", "--without-pip", "oldest")
    python = tmp_path / "oldest" / ("Scripts" if os.name == "nt" else "bin") / "python"
    pins = [each.replace(">=", "==") for each in DEPENDENCIES]
    run(
        sys.executable,
        "-m",
        "pip",
        "--python",
        python,
        "install",
        "--no-compile",
        "--only-binary=:all:",
        *pins,
    )
    run(python, Path(__file__).with_name("smoke.py"), env=os.environ | {"PYTHONPATH": str(ROOT)})
