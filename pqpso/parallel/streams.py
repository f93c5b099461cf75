"""Standard output and error, which a user's code may have closed or replaced."""

import sys
from contextlib import suppress


def flush_streams() -> None:
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError, AttributeError):
            stream.flush()
