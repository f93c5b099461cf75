"""The built-in problems by name."""

from pqpso.errors import InputError, suggestion
from pqpso.job.problems import walls
from pqpso.job.problems.case import Case, Problem

PROBLEMS: dict[str, Problem] = {
    "boundary_shape": walls.BOUNDARY_SHAPE,
}


def find_case(problem: str, case: str | None = None) -> Case:
    """A case of a built-in problem, by default its first."""
    if problem not in PROBLEMS:
        raise InputError(f"{problem!r} is no built-in problem. {suggestion(problem, PROBLEMS)}")
    cases = PROBLEMS[problem].cases
    if case is None:
        case = next(iter(cases))
    if case not in cases:
        raise InputError(f"{problem} has no case {case!r}. {suggestion(case, cases)}")
    return cases[case]()
