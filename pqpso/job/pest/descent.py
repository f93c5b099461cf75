"""What a control file asks of the descent: increments, change limits, stopping, regularisation."""

import numpy as np

from pqpso.errors import InputError
from pqpso.inverse.controlled.controls import (
    ChangeLimits,
    Controls,
    Increments,
    Stopping,
    TargetMisfit,
)
from pqpso.job.pest.control_file import ControlFile
from pqpso.job.pest.observations import Observation
from pqpso.job.pest.parameters import ParameterGroup
from pqpso.job.pest.variables import Variables
from pqpso.models.external.pest.model import ParameterTable

REGULARISATION_PREFIX = "regul"


def controls_of(
    control: ControlFile, table: ParameterTable, fitted: list[Observation], method: str
) -> Controls:
    """`fitted` are the observations and equations that have a weight."""
    variables = control.variables
    iterations = int(variables.number("noptmax", Stopping.iterations))
    truncates = variables.number("svdmode", 1) != 0 and "maxsing" in variables
    regularises = control.mode == "regularisation" and method == "lm"
    return Controls(
        increments=_increments(control, table),
        limits=_change_limits(control),
        stopping=_stopping(variables, max(iterations, 0)),
        switch_gain=variables.number("phiredswh", 0.1),
        most_directions=int(variables.number("maxsing", 1, least=1)) if truncates else None,
        regularisation=_target(control, fitted) if regularises else None,
        wants_limits=iterations != 0,
    )


def _increments(control: ControlFile, table: ParameterTable) -> Increments:
    groups = [control.groups.get(each.group, ParameterGroup()) for each in control.adjustable]
    kinds = np.array([group.increment_type for group in groups])
    sizes = np.array([group.increment for group in groups])
    differences = np.array([group.differences for group in groups])
    members = np.unique_inverse([each.group for each in control.parameters.values()])[1]
    return Increments(
        relative=sizes * (kinds != "absolute"),
        absolute=sizes * (kinds == "absolute"),
        least=np.array([group.least_increment for group in groups]) * (kinds != "absolute"),
        to_largest=kinds == "rel_to_max",
        own_groups=members[[each.adjustable for each in control.parameters.values()]],
        groups=members,
        sources=table.sources,
        multiples=table.ratios,
        always_central=np.isin(differences, ("always_3", "always_5")),
        never_central=differences == "always_2",
        central_factors=np.array([group.central_factor or 1.0 for group in groups]),
    )


def _change_limits(control: ControlFile) -> ChangeLimits:
    variables, parameters = control.variables, control.adjustable
    kinds = np.array([each.change_limit for each in parameters])
    # A logarithm can only change by a factor.
    kinds = np.where([each.log for each in parameters] & (kinds == "relative"), "factor", kinds)
    absolute = np.full(len(kinds), np.inf)
    for kind in set(kinds.tolist()) - {"factor", "relative"}:
        name = kind.replace("absolute", "absparmax")
        absolute[kinds == kind] = variables.row(name).number(name, least=0)
    starts = np.array([0.0 if each.log else abs(each.value) for each in parameters])
    return ChangeLimits(
        factor=np.where(kinds == "factor", variables.number("facparmax", 10, least=1), np.inf),
        relative=np.where(kinds == "relative", variables.number("relparmax", 10, least=0), np.inf),
        absolute=absolute,
        floor=variables.number("facorig", 0.001, least=0) * starts,
    )


def _stopping(variables: Variables, iterations: int) -> Stopping:
    usual = Stopping()
    return Stopping(
        iterations=iterations,
        close_share=variables.number("phiredstp", usual.close_share),
        close_count=int(variables.number("nphistp", usual.close_count)),
        idle_count=int(variables.number("nphinored", usual.idle_count)),
        small_change=variables.number("relparstp", usual.small_change),
        small_count=int(variables.number("nrelpar", usual.small_count)),
        good_enough=variables.number("phistopthresh", usual.good_enough),
    )


def _target(control: ControlFile, fitted: list[Observation]) -> TargetMisfit:
    variables = control.variables
    names = sorted({each.group for each in fitted if each.group.startswith(REGULARISATION_PREFIX)})
    numbers = {name: number for number, name in enumerate(names)}
    rows = np.array([numbers.get(each.group, -1) for each in fitted])
    if not names or rows.min() >= 0:
        lacking = "every group's name starts" if names else "no weighted group's name starts"
        raise InputError(
            f"{variables.row('pestmode').place}: the mode is regularisation, but {lacking} with "
            f"{REGULARISATION_PREFIX!r}. Name the groups of preferred values so, or use estimation."
        )
    target = variables.number("phimlim", 1e-10, least=0)
    least = variables.number("wfmin", 1e-10, least=1e-150)
    return TargetMisfit(
        rows=rows,
        target=target,
        acceptable=max(variables.number("phimaccept", 1.05 * target), target),
        least_share=min(max(variables.number("fracphim", 0.0), 0.0), 0.99),
        first_factor=variables.number("wfinit", 1.0, least=1e-150),
        factor_bounds=(least, variables.number("wfmax", 1e10, least=least)),
        balances_groups=variables.number("iregadj", 0) > 0,
    )
