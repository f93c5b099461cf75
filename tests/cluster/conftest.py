"""These tests need a real SLURM, and root. `make test-cluster` starts one and runs them."""

import os
import subprocess

import pytest


@pytest.fixture(autouse=True)
def local_cluster():
    # Set only by slurm/with-local-cluster.sh, so that no test ever submits to a real cluster.
    if not os.environ.get("PQPSO_TEST_CLUSTER"):
        pytest.skip("run by `make test-cluster`")
    yield
    subprocess.run(["scancel", "--user=root"], check=True)
