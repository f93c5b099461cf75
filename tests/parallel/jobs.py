"""A job on a model whose speed and mishaps a test sets through the environment."""

import json

MODEL = """
import os, random, signal, time
from pathlib import Path

import numpy as np

RANK = int(os.environ.get("PMI_RANK") or os.environ.get("OMPI_COMM_WORLD_RANK") or 0)
if str(RANK) == os.environ.get("UNLOADABLE_ON"):
    raise OSError("the licence server is down")
calls = 0


def simulate(inputs, data):
    global calls
    calls += 1
    with Path(__file__).with_name("calls").open("a") as log:
        log.write(".")
    if str(RANK) in os.environ.get("DYING", "").split() and calls == 3 * RANK:
        os.kill(os.getpid(), signal.SIGKILL)
    spread = float(os.environ.get("SPREAD", 0))
    time.sleep(float(os.environ.get("SECONDS_A_CALL", 0)) * random.uniform(1 - spread, 1 + spread))
    return inputs["a"] * np.exp(-inputs["b"] * data["t"])
"""

JOB = """
[model]
kind = "python"
function = "model.py:simulate"

[unknown.a]
bounds = [0, 10]

[unknown.b]
bounds = [0, 5]

[data]
file = "data.csv"
"""


def write_decay_job(folder):
    (folder / "model.py").write_text(MODEL)
    (folder / "data.csv").write_text("t,value\n0,3.01\n1,1.81\n2,1.11\n3,0.66\n4,0.41\n")
    (folder / "job.toml").write_text(JOB)
    (folder / "calls").write_text("")
    return folder / "job.toml"


def calls_made(job):
    return job.with_name("calls").stat().st_size


def read_result(out):
    return json.loads((out / "result.json").read_text())


def outcome(result):
    """All that must not depend on ranks or on interruptions."""
    # How many guesses go unused depends on timing.
    needed = result["evaluations"] - result["unused_evaluations"]
    return {"needed": needed} | {key: result[key] for key in ("unknowns", "objective", "status")}
