"""The start and end of a job on several ranks: rank 0 leads, and the others serve."""

import logging
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import lru_cache
from typing import Any, TypeVar

from pqpso import environment
from pqpso.errors import STOPPED, RunError
from pqpso.evaluation import Work
from pqpso.parallel import deadlocks, launch
from pqpso.parallel.channel import Channel
from pqpso.parallel.connection import connect
from pqpso.parallel.pool import Pool
from pqpso.parallel.stopping import StopRequest
from pqpso.parallel.watchdog import watchdog
from pqpso.parallel.worker import Worker

T = TypeVar("T")

log = logging.getLogger("pqpso")

# How long workers get to drop what they are doing before a failed command aborts them.
_PATIENCE_SECONDS = 2.0

# A model may itself call `minimize`. The other ranks are taken then, so that call runs alone.
_engaged = ContextVar("engaged", default=False)


def call_together(
    lead: Callable[[Pool], T],
    comm: Any = None,
    own_work: Work | None = None,
    signature: Callable[[], object] = lambda: None,
) -> T:
    """Call `lead` on rank 0. Every rank returns its result, or raises its exception."""
    nested = _engaged.get()
    channel, stop = None if nested else connect(comm), StopRequest()
    with ExitStack() as stack:
        if not nested:
            stack.enter_context(stop.listening("SIGUSR1"))
            stack.enter_context(_running_models(stop, channel))
        stack.enter_context(_one_thread())
        if channel is None or channel.rank == 0:
            return _lead(lead, channel, stop)
        parting = Worker(channel, stop, own_work).serve(signature())
        channel.close()
        # Only now, so that rank 0 need not wait for the imports that this may take.
        result, error = pickle.loads(parting)
        if error is not None:
            raise error
        return result


def _lead(lead: Callable[[Pool], T], channel: Channel | None, stop: StopRequest) -> T:
    pool = Pool(channel, stop)
    parting = b""
    try:
        result = lead(pool)
        if channel is not None:
            parting = pickle.dumps((result, None))
        return result
    except BaseException as error:
        parting = pickle.dumps((None, _portable(error)))
        raise
    finally:
        dismissed = pool.dispatcher.dismiss(parting)
        pool.executor.load(None)
        if channel is not None:
            if not dismissed:
                _abort(channel, STOPPED)
            channel.close()


def command_together(command: Callable[[Pool], int], stop: StopRequest) -> int:
    """Run a command on rank 0, and return this rank's exit code. `command` raises nothing."""
    channel = connect()
    with _running_models(stop, channel):
        if channel is not None and channel.rank > 0:
            # One exit code is enough: launchers combine several in ways of their own.
            Worker(channel, stop, None).serve()
            return 0
        pool, code = Pool(channel, stop), 1
        try:
            code = command(pool)
        finally:
            patience = _PATIENCE_SECONDS if code else 60 * _PATIENCE_SECONDS
            dismissed = pool.dispatcher.dismiss(patience=patience)
            pool.executor.load(None)
            if channel is not None and not dismissed:
                _abort(channel, code)
    return code


def _abort(channel: Channel, code: int) -> None:
    log.warning("Some ranks are stuck in the model, so the job is ended by an abort.")
    channel.abort(code)


@contextmanager
def _running_models(stop: StopRequest, channel: Channel | None) -> Iterator[None]:
    """Set this process up to run a model that may do anything, and put it back afterwards."""
    with ExitStack() as stack:
        stack.callback(_engaged.reset, _engaged.set(True))
        if launch.is_launched():
            stack.enter_context(environment.launcher_hidden())
        if channel is not None:
            stack.enter_context(deadlocks.collectives_refused())
        stack.enter_context(watchdog(stop, channel))
        yield


def _portable(error: BaseException) -> BaseException:
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return RunError(f"on rank 0: {type(error).__name__}: {error}")


@contextmanager
def _one_thread() -> Iterator[None]:
    if environment.threads_are_chosen():
        yield
        return
    # Only libraries that are already loaded can be limited, and SciPy brings a BLAS of its own.
    import scipy.linalg  # noqa: F401

    with _thread_pools(len(sys.modules)).limit(limits=1, user_api="blas"):
        yield


@lru_cache(maxsize=1)
def _thread_pools(_modules: int) -> Any:
    """Looking for them takes as long as a small fit, so it is done again only after an import."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
