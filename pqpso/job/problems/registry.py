"""The built-in problems by name."""

from pqpso.errors import InputError, suggestion
from pqpso.job.problems import fractionals, groundwater, slabs, walls
from pqpso.job.problems.case import Case, Problem

PROBLEMS: dict[str, Problem] = {
    "boundary_shape": walls.BOUNDARY_SHAPE,
    "heat_flux": slabs.HEAT_FLUX,
    "heat_source": slabs.HEAT_SOURCE,
    "heat_transfer": slabs.HEAT_TRANSFER,
    "conductivity": slabs.CONDUCTIVITY,
    "thermal_properties": slabs.THERMAL_PROPERTIES,
    "contaminant_source": groundwater.CONTAMINANT_SOURCE,
    "plume_source": groundwater.PLUME_SOURCE,
    "fractional_order": fractionals.FRACTIONAL_ORDER,
    "fractional_source": fractionals.FRACTIONAL_SOURCE,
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
