import subprocess
import sys

import pytest


@pytest.fixture(scope="session")
def wall_run(tmp_path_factory):
    """The main job, run as on a cluster's node: no display, and no home to write to."""
    root = tmp_path_factory.mktemp("wall")
    (root / "file").touch()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HOME", str(root / "file" / "home"))
        for name in ("DISPLAY", "MPLCONFIGDIR", "XDG_CACHE_HOME", "XDG_CONFIG_HOME"):
            patch.delenv(name, raising=False)
        command = ["-m", "pqpso", "boundary_shape", "--noise", "0.01", "--out", root / "run"]
        subprocess.run([sys.executable, *command], check=True, timeout=200)
    return root / "run"
