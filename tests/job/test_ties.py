"""Inputs that follow an unknown in a fixed ratio."""

import numpy as np
import pytest

import pqpso
from pqpso.job.assemble import load_job

SLAB = {"kind": "slab", "length": 1, "conductivity": 1, "heat_capacity": 1, "initial": 1}
SLAB |= {"left_ambient": 0, "right_ambient": 0}


def job(folder, model, name):
    (folder / "d.csv").write_text("t,x,value\n0.5,0.1,1.5\n1,0.9,6\n")
    unknown = {name: {"bounds": [0.1, 9]}}
    return {"model": model, "unknown": unknown, "data": {"file": str(folder / "d.csv")}}


def test_a_built_in_model_gets_the_multiple(tmp_path):
    tied = {**SLAB, "right_h": {"tied": "left_h", "ratio": 3}}
    model = load_job(job(tmp_path, tied, "left_h")).problem.model
    plain = load_job(job(tmp_path, {**SLAB, "right_h": 6}, "left_h")).problem.model
    assert model.predict(np.array([2.0])) == pytest.approx(plain.predict(np.array([2.0])), rel=1e-3)


def test_a_users_own_model_gets_it_too_and_the_run_resumes(tmp_path):
    (tmp_path / "m.py").write_text("def f(inputs, data):\n    return [inputs['a'], inputs['b']]")
    model = {"kind": "python", "function": f"{tmp_path}/m.py:f", "b": {"tied": "a", "ratio": 4}}
    for resume in (False, True):
        result = pqpso.solve(
            job(tmp_path, model, "a"), method="lm", out=tmp_path / "o", resume=resume
        )
        assert result.unknowns["a"].value == pytest.approx(1.5)


@pytest.mark.parametrize(
    ("tie", "message"),
    [({"tied": "left"}, "Did you mean 'left_h'"), ({"tied": "left_h", "times": 2}, "ratio = 2.0")],
)
def test_a_faulty_tie_is_refused(tmp_path, tie, message):
    with pytest.raises(pqpso.InputError, match=message):
        load_job(job(tmp_path, {**SLAB, "right_h": tie}, "left_h"))
