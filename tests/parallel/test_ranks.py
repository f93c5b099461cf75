"""Run by every rank of one `mpirun`, as a user's script is."""

import time
from pathlib import Path

import numpy as np
import pytest

import pqpso

pytestmark = [pytest.mark.mpi(min_size=3), pytest.mark.timeout(60)]

BOX = [(-5, 5)] * 3


@pytest.fixture
def mpi():
    from mpi4py import MPI

    return MPI


def bowl(x):
    return float(((x - 1) ** 2).sum())


@pytest.mark.parametrize("strategy", ["sync", "async", "islands"])
def test_every_rank_works_and_gets_the_result(mpi, strategy):
    calls = []

    def counted(x):
        calls.append(x)
        time.sleep(2e-4)
        return bowl(x)

    result = pqpso.minimize(counted, BOX, method="qpso", strategy=strategy, max_evaluations=2003)
    counts = mpi.COMM_WORLD.allgather(len(calls))
    assert min(counts) > 0
    assert sum(counts) == result.nfev == 2003
    assert result.fun < 1e-4
    assert len(set(mpi.COMM_WORLD.allgather(result.x.tobytes()))) == 1


@pytest.mark.parametrize("batch", [False, True])
@pytest.mark.parametrize(("strategy", "options"), [("sync", {}), ("islands", {"islands": 4})])
def test_result_is_that_of_one_rank(mpi, strategy, options, batch):
    t = np.linspace(0, 2, 9)

    def residuals(x):
        return x[..., :1] * np.exp(-x[..., 1:2] * t) + x[..., 2:] - np.cos(t)

    keywords = {"strategy": strategy, "options": options, "batch": batch, "max_evaluations": 1500}
    together = pqpso.least_squares(residuals, BOX, **keywords)
    alone = pqpso.least_squares(residuals, BOX, comm=mpi.COMM_SELF, **keywords)
    assert together.x.tolist() == alone.x.tolist()
    assert together.std.tolist() == alone.std.tolist()
    assert together.nfev == alone.nfev


def test_more_ranks_than_particles(mpi):
    result = pqpso.minimize(bowl, BOX, method="qpso", particles=2, iterations=5, strategy="async")
    assert result.nfev == 10


def test_long_residuals_travel():
    t = np.linspace(0, 1, 50_000)
    result = pqpso.least_squares(lambda x: x[0] + x[1] * t - (2 - t), BOX[:2], method="lm")
    assert result.x == pytest.approx([2, -1])


@pytest.mark.parametrize("strategy", ["sync", "async", "islands"])
def test_a_workers_failures_are_counted_and_kept(mpi, mpi_tmp_path, strategy):
    def broken_on_rank_1(x):
        time.sleep(1e-4)
        return 1 / (mpi.COMM_WORLD.rank - 1) * 0 + bowl(x)

    result = pqpso.minimize(
        broken_on_rank_1,
        BOX,
        method="qpso",
        strategy=strategy,
        iterations=40,
        checkpoint=mpi_tmp_path / "run.h5",
    )
    assert 0 < result.failed_evaluations < result.nfev
    assert result.fun == bowl(result.x)
    kept = Path(mpi_tmp_path, "run.failures/failure_1/error.txt").read_text()
    assert "Rank 1" in kept
    assert "ZeroDivisionError" in kept


@pytest.mark.parametrize("strategy", ["sync", "async", "islands"])
def test_a_failed_first_batch_raises_on_every_rank(strategy):
    with pytest.raises(pqpso.RunError, match=r"(?s)all of the first.*no licence"):
        pqpso.minimize(lambda x: {}["no licence"], BOX, strategy=strategy)


def test_an_error_on_rank_0_raises_on_every_rank():
    with pytest.raises(ZeroDivisionError):
        pqpso.minimize(bowl, BOX, callback=lambda result: 1 / 0)
    with pytest.raises(pqpso.InputError, match="bounds"):
        pqpso.minimize(bowl, [(1, 0)])


def test_a_model_may_run_a_search_of_its_own():
    def inner_least(x):
        return pqpso.least_squares(lambda y: [y[0] - 1, x[0] - y[0]], [(-5, 5)], method="lm").fun

    result = pqpso.minimize(inner_least, [(-5, 5)], method="qpso", particles=6, iterations=3)
    assert result.fun == pytest.approx((result.x[0] - 1) ** 2 / 2, abs=1e-9)


def test_solve_returns_the_solution_on_every_rank(mpi):
    solution = pqpso.solve("boundary_shape")
    assert solution.ranks == mpi.COMM_WORLD.size
    assert solution.unknowns.top.rms_error < 4e-3


def test_ranks_that_pass_their_own_data_are_refused(mpi):
    rank = mpi.COMM_WORLD.rank
    readings = np.arange(3.0) + (rank == 2)
    with pytest.raises(pqpso.InputError, match=r"ranks 0 and 2 .* comm=MPI.COMM_SELF"):
        pqpso.least_squares(lambda x: x - readings, BOX)
    with pytest.raises(pqpso.InputError, match="ranks 0 and 1"):
        pqpso.minimize(lambda x, centre: bowl(x - centre), BOX, args=rank)
    own = pqpso.least_squares(lambda x: x - readings, BOX, comm=mpi.COMM_SELF)
    assert own.x == pytest.approx(readings, abs=1e-6)


def test_ranks_may_differ_in_what_does_not_change_the_function(mpi):
    scratch = np.full(3, float(mpi.COMM_WORLD.rank))
    together = pqpso.minimize(lambda x: bowl(np.add(x, 0, out=scratch)), BOX)
    assert together.x.tolist() == pqpso.minimize(bowl, BOX, comm=mpi.COMM_SELF).x.tolist()
    assert together.warnings == []


def test_a_model_that_makes_a_collective_call_ends_the_run(mpi):
    with pytest.raises(pqpso.RunError, match=r"MPI.COMM_WORLD.allreduce.*COMM_SELF"):
        pqpso.minimize(lambda x: mpi.COMM_WORLD.allreduce(bowl(x)), BOX)
    in_step = pqpso.minimize(
        lambda x: mpi.COMM_WORLD.allreduce(bowl(x)), BOX, max_evaluations=20, comm=mpi.COMM_SELF
    )
    assert in_step.fun == pytest.approx(mpi.COMM_WORLD.size * bowl(in_step.x))


@pytest.mark.parametrize("width", [None, 6])
def test_an_odd_length_counts_alike_on_any_ranks(mpi, width):
    def residuals(x):
        return np.append(x - 1, [0.5] * (1 + (x[0] > 3) - (x[1] < -3)))

    together = pqpso.least_squares(residuals, BOX, width=width)
    alone = pqpso.least_squares(residuals, BOX, comm=mpi.COMM_SELF)
    assert together.x.tolist() == alone.x.tolist()
    assert together.failed_evaluations == alone.failed_evaluations > 0


def test_a_run_that_hangs_is_broken_off_once_it_is_not_wanted(mpi):
    from pqpso.evaluation import Request
    from pqpso.parallel.dispatcher import PointsTask
    from pqpso.parallel.team import call_together
    from pqpso.run.function_work import FunctionWork

    work, answers = FunctionWork(lambda x: time.sleep(x[0]) or 1.0, False), []

    def lead(pool):
        pool.stop.grace = 0.1
        pool.load(work, everywhere=True)
        with pool.working():
            pool.dispatcher.give(1, PointsTask(Request.VALUE, np.array([[600.0]]), answers.append))
            time.sleep(0.5)
            pool.dispatcher.cancel()
        pool.map(
            Request.VALUE, np.zeros((9, 1)), lambda _, outcome: answers.extend(outcome.answers)
        )
        return len(answers), pool.stop.reason

    assert call_together(lead, None, work) == (9, None)
