"""The entry point. Workers go to serve before anything they do not need is imported."""

import sys
import time
from collections.abc import Sequence
from typing import Any

from pqpso.cli.collector import never_collected
from pqpso.environment import default_to_one_thread
from pqpso.errors import BAD_INPUT, InputError
from pqpso.parallel import launch
from pqpso.parallel.stopping import StopRequest


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    default_to_one_thread()
    stop = StopRequest()

    def lead(pool: Any) -> int:
        from pqpso.cli.dispatch import dispatch

        return dispatch(arguments, pool)

    with stop.listening("SIGUSR1", "SIGTERM", "SIGINT"):
        with never_collected():
            from pqpso.parallel.team import command_together

        try:
            return command_together(lead, stop)
        except InputError as no_mpi:
            if launch.launched_rank() == 0:
                print(f"pqpso: {no_mpi}", file=sys.stderr, flush=True)
            else:
                # A launcher may end the job at the first exit, before rank 0 has spoken.
                time.sleep(1)
            return BAD_INPUT
