"""What a control file may ask for that we do not do: refused if it would change the answer."""

from collections.abc import Iterator

from pqpso.errors import InputError
from pqpso.job.pest.control_file import ControlFile

_MODES = {
    "pareto": "traces a trade-off between two objectives",
    "prediction": "seeks the extreme of a prediction (++forecasts() gives its limits here)",
}
# Variables that are followed, or that only count or describe what the file holds.
_HONOURED = {
    *("pestmode", "rstfle", "npar", "nobs", "npargp", "nprior", "nobsgp", "ntplfle", "ninsfle"),
    *("numcom", "noptmax", "forecasts", "additional_ins_delimiters", "max_run_fail"),
    *("overdue_giveup_minutes", "tie_by_group", "enforce_tied_bounds", "lamforgive", "derforgive"),
}
_HONOURED_BY_METHOD = {
    "lm": {
        *("relparmax", "facparmax", "facorig", "absparmax", "phiredswh", "svdmode", "maxsing"),
        *("phiredstp", "nphistp", "nphinored", "relparstp", "nrelpar", "phistopthresh"),
        *("phimlim", "phimaccept", "fracphim", "wfinit", "wfmin", "wfmax", "iregadj"),
    },
    "ensemble": {"ies_num_reals", "ies_par_en", "parcov", "par_sigma_range"},
}
_CHANGES_THE_ENSEMBLE = {
    "obscov": "gives the noise a covariance",
    "ies_obs_en": "gives the noise as an ensemble, where we take it from the weights",
    "ies_weights_en": "gives each member its own weights",
    "ies_phi_factor_file": "changes the weights",
    "ies_localizer": "limits which observations move which parameters",
    "ies_restart_obs_en": "goes on from a run of PESTPP-IES",
    "ies_restart_par_en": "goes on from a run of PESTPP-IES",
    "ies_drop_conflicts": "leaves out observations",
}
# Only PESTPP-IES and PESTPP-OPT read the short ones so, and they may be plain names elsewhere.
_INEQUALITIES = ("less_than", "greater_than", "<@", ">@")
_SHORT_INEQUALITIES = ("less", "greater", "l_", "g_")


def refuse_what_changes_the_answer(control: ControlFile, method: str) -> None:
    for complaint in _complaints(control, method):
        raise InputError(complaint)


def _complaints(control: ControlFile, method: str) -> Iterator[str]:
    variables, mode = control.variables, control.mode
    if mode not in ("estimation", "regularisation"):
        meaning = f"{_MODES[mode]}, and pqpso does not" if mode in _MODES else "is not known"
        yield (
            f"{variables.row('pestmode').place}: the mode {mode!r} {meaning}. "
            "Set PESTMODE to estimation or regularisation."
        )
    if assist := control.other_sections.get("svd assist"):
        base = assist.lines[0].text if assist.lines else "that it was made from"
        yield (
            f"{assist.place}: this is an SVD-assist case, whose parameters only PEST can turn into "
            f"the model's. Run the base control file, {base}."
        )
    if mode == "regularisation" and method not in ("lm", "ensemble"):
        yield (
            f"{variables.row('pestmode').place}: regularisation mode finds its weight as it "
            f"descends, which method {method!r} cannot. Use --method lm, or estimation mode."
        )
    prefixes = _INEQUALITIES + _SHORT_INEQUALITIES * (method == "ensemble")
    for each in control.observations:
        if each.weight and (each.is_inequality or each.group.startswith(prefixes)):
            yield (
                f"{each.place}: {each.name} of the group {each.group!r} is an inequality, and "
                "pqpso fits only values. Give it a weight of zero, or an ordinary group."
            )
        if each.weight and not each.factors and each.group in control.covariance_files:
            yield (
                f"{control.covariance_files[each.group].place}: the observations of {each.group!r} "
                "have a covariance matrix, which pqpso takes only for prior information. Remove "
                "the file's name to use their weights."
            )
    changing = _CHANGES_THE_ENSEMBLE if method == "ensemble" else {}
    if variables.text("glm_normal_form").lower() == "prior" and method != "ensemble":
        changing = {"glm_normal_form": "regularises each step with the prior"}
    for name, meaning in changing.items():
        if variables.is_on(name):
            yield (
                f"{variables.row(name).place}: {name} {meaning}, which pqpso does not do. "
                f"To run without it, add --set model.ignore={name}."
            )


def unused(control: ControlFile, method: str) -> list[str]:
    """Sentences on all else that has no effect here."""
    honoured = _HONOURED | _HONOURED_BY_METHOD.get(method, set())
    names = [name for name in control.variables if name.partition("(")[0] not in honoured]
    notes = [f"Control variables that are not used: {', '.join(names)}."] * bool(names)
    if sections := ", ".join(f"'* {name}'" for name in control.other_sections):
        notes.append(f"Sections that are not used: {sections}.")
    if method != "lm":
        notes.append("The parameter groups' increments are used only by --method lm.")
    else:
        notes.append("DERMTHD is not used: central differences take three points and a parabola.")
    if any(parameter.command > 1 for parameter in control.adjustable):
        notes.append("DERCOM is not used: every run takes the first command.")
    if method == "ensemble" and any(each.factors for each in control.observations):
        notes.append("As in PESTPP-IES, the ensemble uses no prior information.")
    return notes
