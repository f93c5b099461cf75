import numpy as np
import pytest

import pqpso
from pqpso.inverse.problem.forward import Forward
from tests.parallel.jobs import calls_made, write_decay_job

BOX = [(-5, 5)] * 3
STRATEGIES = [("sync", {}), ("async", {}), ("islands", {"islands": 2})]


class Counted:
    """Rastrigin's function, with a Ctrl-C in some of its calls."""

    def __init__(self, interrupted_calls=()):
        self.calls, self.interrupted_calls = 0, set(interrupted_calls)

    def __call__(self, x):
        self.calls += 1
        if self.calls in self.interrupted_calls:
            raise KeyboardInterrupt
        return float(np.sum((x - 1) ** 2 - 10 * np.cos(2 * np.pi * (x - 1))))


def until_finished(attempt):
    while True:
        try:
            return attempt()
        except KeyboardInterrupt:
            continue


@pytest.mark.parametrize("method", ["qpso", "hybrid"])
@pytest.mark.parametrize(("strategy", "options"), STRATEGIES)
def test_interruptions_at_random_calls_change_nothing(tmp_path, method, strategy, options):
    search = {"method": method, "strategy": strategy, "options": options, "max_evaluations": 1200}
    expected = pqpso.minimize(Counted(), BOX, **search)
    function = Counted(np.random.default_rng(0).integers(1, expected.nfev, 8))
    result = until_finished(
        lambda: pqpso.minimize(function, BOX, checkpoint=tmp_path / "run.h5", **search)
    )
    assert result.x.tolist() == expected.x.tolist()
    assert result.nfev == expected.nfev


def test_every_stage_of_an_inversion_resumes(tmp_path, monkeypatch):
    expected = pqpso.solve("boundary_shape", noise=0.01)
    compute, calls = Forward.compute, []

    def interrupted(self, request, point):
        calls.append(request)
        # Most calls are the swarm's, so stop at every second call of any other kind too.
        if len(calls) % 97 == 0 or (request != 0 and len(calls) % 5 == 0):
            raise KeyboardInterrupt
        return compute(self, request, point)

    monkeypatch.setattr(Forward, "compute", interrupted)
    monkeypatch.setattr("pqpso.parallel.executor.CHUNK_SECONDS", 0)
    result = until_finished(
        lambda: pqpso.solve("boundary_shape", noise=0.01, out=tmp_path, resume=True)
    )
    for key in ("value", "lower", "upper"):
        assert result.unknowns.top[key].tolist() == expected.unknowns.top[key].tolist()
    assert result.evaluations == expected.evaluations


@pytest.mark.parametrize("budget", ["max_evaluations", "iterations"])
@pytest.mark.parametrize(("strategy", "options"), STRATEGIES)
def test_a_raised_budget_carries_on(tmp_path, budget, strategy, options):
    size = 30 if budget == "iterations" else 900
    search = {"method": "qpso", "strategy": strategy, "options": options}
    function, path = Counted(), tmp_path / "run.h5"
    first = pqpso.minimize(function, BOX, checkpoint=path, **search, **{budget: size})
    second = pqpso.minimize(function, BOX, checkpoint=path, **search, **{budget: 2 * size})
    assert second.nfev == 2 * first.nfev
    assert function.calls <= 1.1 * second.nfev
    assert second.fun <= first.fun


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"search.method": "lm"}, "search.method was 'hybrid' and is now 'lm'"),
        ({"search.seed": 1}, "search.seed was 0 and is now 1"),
        ({"unknown.a.bounds": [0, 9]}, r"unknown.a.bounds was \[0.0, 10.0\]"),
        ({"model.gain": 2}, "model.gain was not set and is now 2.0"),
        ({"data.sigma": 0.1}, "data.sigma changed"),
    ],
)
def test_a_changed_job_is_refused_by_name(tmp_path, change, named):
    job = write_decay_job(tmp_path)
    pqpso.solve(job, out=tmp_path / "out", evaluations=50)
    with pytest.raises(pqpso.InputError, match=named):
        pqpso.solve(job, out=tmp_path / "out", resume=True, changes=change)


@pytest.mark.parametrize(
    ("name", "old", "new", "named"),
    [("data.csv", "1.81", "1.82", "data.values"), ("model.py", "np.exp", "np.exp2", "model.py")],
)
def test_a_changed_file_is_refused_by_name(tmp_path, name, old, new, named):
    job = write_decay_job(tmp_path)
    pqpso.solve(job, out=tmp_path / "out", evaluations=50)
    (tmp_path / name).write_text((tmp_path / name).read_text().replace(old, new))
    with pytest.raises(pqpso.InputError, match=f"{named} changed"):
        pqpso.solve(job, out=tmp_path / "out", resume=True)


def test_the_number_of_islands_comes_from_the_checkpoint(tmp_path):
    job, search = write_decay_job(tmp_path), {"method": "qpso", "strategy": "islands"}
    pqpso.solve(job, out=tmp_path / "out", islands=3, iterations=2, **search)
    calls = calls_made(job)
    pqpso.solve(job, out=tmp_path / "out", resume=True, iterations=3, **search)
    assert calls_made(job) - calls >= 3 * 16


def test_a_run_that_never_worked_can_be_tried_again(tmp_path):
    path = tmp_path / "run.h5"
    with pytest.raises(pqpso.RunError):
        pqpso.minimize(lambda x: np.nan, BOX, checkpoint=path)
    result = pqpso.minimize(Counted(), BOX, checkpoint=path, max_evaluations=100)
    assert result.failed_evaluations == 0
