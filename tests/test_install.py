"""The main job runs from an installed copy, far from the checkout."""

import subprocess
import sys

import pytest

from tests.mpi_tools import ROOT, pqpso, python


def pip(*arguments):
    command = [sys.executable, "-m", "pip", *map(str, arguments), "--quiet", "--no-deps"]
    subprocess.run(command, check=True, capture_output=True, timeout=240)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs_the_main_job(tmp_path, source):
    if source == "wheel":
        pip("wheel", ROOT, "--wheel-dir", tmp_path)
        (package,) = tmp_path.glob("*.whl")
    elif (ROOT / ".git").exists():
        package = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("this is no git checkout")
    pip("install", package, "--target", tmp_path / "site")
    away = {"cwd": tmp_path, "env": {"PYTHONPATH": str(tmp_path / "site")}}
    assert str(tmp_path) in python("-c", "import pqpso; print(pqpso.__file__)", **away).stdout
    done = pqpso("boundary_shape", "--out", "out", ranks=2, **away)
    assert (done.returncode, done.stderr) == (0, "")
    assert "data:image/svg+xml" in (tmp_path / "out/report.html").read_text()
