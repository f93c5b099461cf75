import subprocess
import sys

import numpy as np
import pytest

from pqpso.errors import InputError
from pqpso.optimizers.method import Settings
from pqpso.optimizers.registry import build_method
from tests.optimizers.searches import landscape_of

PLAIN = landscape_of([(0, 1)] * 3, has_residuals=False)


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("hybird", {}, "Did you mean 'hybrid'"),
        ("lm", {}, "needs residuals.*'hybrid'"),
        ("ga", {"strategy": "async"}, "does not suit.*'sync'"),
        ("qpso", {"options": {"shedule": "cosine"}}, "Did you mean 'schedule'"),
        ("qpso", {"options": {"schedule": "cubic"}}, "'cubic'.*one of 'linear'"),
        ("qpso", {"options": {"alpha": 3}}, "is 3.*from 0.01 to 2"),
        ("qpso", {"options": {"alpha": "0.7"}}, "must be a number"),
        ("qpso", {"options": {"alpha": True}}, "must be a number"),
        ("qpso", {"options": {"alpha": np.nan}}, "must be a number"),
        ("qpso", {"options": {"alpha": 0.7, "schedule": "cosine"}}, "alpha_start"),
        ("qpso", {"options": {"update": "particle"}, "strategy": "islands"}, "serial.*'async'"),
        ("hybrid", {"options": {"descents": 2.5}}, "whole number"),
    ],
)
def test_a_mistake_is_refused_with_the_way_out(name, settings, message):
    with pytest.raises(InputError, match=message):
        build_method(name, PLAIN, Settings(**settings))


def test_options_override_a_preset():
    method = build_method("gcqpso", PLAIN, Settings(options={"mutate": "mean", "alpha": 1}))
    assert (method.mutation, method.mutate, method.schedule) == ("cauchy", "mean", "constant")


@pytest.mark.parametrize("name", ["qpso", "hybrid"])
def test_the_swarm_goes_through_the_strategy(name):
    spread = []
    build_method(name, PLAIN, Settings(particles=7, spread=spread.append))
    assert [swarm.particles for swarm in spread] == [7]


def test_the_default_method_loads_without_scipy():
    code = "import sys, pqpso.optimizers.hybrid.controller; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
