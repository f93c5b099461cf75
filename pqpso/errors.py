"""Errors that a user reads as one message, without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches

# The command's exit codes.
FINISHED, FAILED, BAD_INPUT, STOPPED = 0, 1, 2, 75

# A PEST case may have thousands of names.
_MOST_LISTED = 40


class InputError(ValueError):
    """A mistake in the options, the job or the data. The command exits with 2."""


class RunError(RuntimeError):
    """A run that cannot go on, for a cause that the message names. The command exits with 1."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else lists them."""
    choices = {choice.lower(): choice for choice in known}
    nearest = get_close_matches(word.lower(), choices, n=1)
    if nearest:
        return f"Did you mean {choices[nearest[0]]!r}?"
    listed = ", ".join(list(choices.values())[:_MOST_LISTED])
    if len(choices) > _MOST_LISTED:
        listed += f" and {len(choices) - _MOST_LISTED:,} more"
    return f"Choose from: {listed}." if choices else ""
