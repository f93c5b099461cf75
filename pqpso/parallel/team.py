"""The start and end of a job on several ranks: rank 0 leads, and the others serve."""

import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from pqpso.errors import RunError
from pqpso.evaluation import Work
from pqpso.parallel import launch
from pqpso.parallel.channel import connect
from pqpso.parallel.pool import Pool
from pqpso.parallel.stopping import StopRequest
from pqpso.parallel.worker import Worker

T = TypeVar("T")

# How long workers get to drop what they are doing before a failed command aborts them.
_PATIENCE_SECONDS = 2.0

# A model may itself call `minimize`. The other ranks are taken then, so that call runs alone.
_engaged = ContextVar("engaged", default=False)


def call_together(lead: Callable[[Pool], T], comm: Any = None, own_work: Work | None = None) -> T:
    """Call `lead` on rank 0. Every rank returns its result, or raises its exception."""
    channel, stop = None if _engaged.get() else connect(comm), StopRequest()
    signals = () if _engaged.get() else ("SIGUSR1",)
    with stop.listening(*signals), _one_thread(), _engaging():
        if channel is not None and channel.rank > 0:
            result, error = Worker(channel, stop, own_work).serve()
            channel.close()
            if error is not None:
                raise error
            return result
        pool = Pool(channel, stop)
        parting: tuple[Any, BaseException | None] = (None, None)
        try:
            parting = (lead(pool), None)
            return parting[0]
        except BaseException as error:
            parting = (None, _portable(error))
            raise
        finally:
            pool.dispatcher.dismiss(parting)
            pool.executor.load(None)
            if channel is not None:
                channel.close()


def command_together(command: Callable[[Pool], int], stop: StopRequest) -> int:
    """Run a command on rank 0, and return this rank's exit code. `command` raises nothing."""
    channel = connect()
    _engaged.set(True)
    if channel is not None and channel.rank > 0:
        # One exit code is enough: launchers combine several in ways of their own.
        Worker(channel, stop, None).serve()
        return 0
    pool, code = Pool(channel, stop), 1
    try:
        code = command(pool)
    finally:
        patience = _PATIENCE_SECONDS if code else 60 * _PATIENCE_SECONDS
        dismissed = pool.dispatcher.dismiss(None, patience)
        pool.executor.load(None)
        if channel is not None and not dismissed:
            channel.abort(code)
    return code


def _portable(error: BaseException) -> BaseException:
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return RunError(f"on rank 0: {type(error).__name__}: {error}")


@contextmanager
def _engaging() -> Iterator[None]:
    token = _engaged.set(True)
    try:
        yield
    finally:
        _engaged.reset(token)


@contextmanager
def _one_thread() -> Iterator[None]:
    if launch.threads_are_chosen():
        yield
        return
    # Only libraries that are already loaded can be limited, and SciPy brings a BLAS of its own.
    import scipy.linalg  # noqa: F401
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1, user_api="blas"):
        yield
