"""The keys that say how a user's model is run. `table` is how a message names their place."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

from pqpso.errors import InputError
from pqpso.evaluation import Supervision

LIMIT_KEYS = ("timeout", "retries", "isolate")


def read_limits(keys: Mapping[str, Any], table: str) -> tuple[Supervision, int]:
    """The supervision of Python code, and its retries."""
    timeout, isolate = timeout_seconds(keys.get("timeout"), table), keys.get("isolate")
    if isolate is not None and not isinstance(isolate, bool):
        raise InputError(f"{table}isolate is {isolate!r}. Give true or false, or leave it out.")
    if timeout is not None and isolate is False:
        raise InputError(
            f"{table}timeout needs a child process to kill, but {table}isolate is false. "
            "Remove one of the two."
        )
    return Supervision(isolate=isolate, timeout=timeout), retry_count(keys.get("retries", 0), table)


def timeout_seconds(written: Any, table: str = "model.") -> float | None:
    if written is not None and not (_is_number(written) and 0 < written < math.inf):
        raise InputError(
            f"{table}timeout is {written!r}. Give seconds above zero, or leave it out."
        )
    return written


def retry_count(written: Any, table: str = "model.") -> int:
    if not (_is_number(written) and 0 <= written < math.inf and written % 1 == 0):
        raise InputError(f"{table}retries is {written!r}. Give a whole number, 0 or more.")
    return int(written)


def _is_number(written: Any) -> bool:
    return isinstance(written, Real) and not isinstance(written, bool)
