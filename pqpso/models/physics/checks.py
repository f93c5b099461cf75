"""The checks of a setup that several physical models make."""

from pqpso.arrays import Array
from pqpso.errors import InputError
from pqpso.models.model import Setup
from pqpso.models.physics.given import extent, find_parameter, is_given, unknown_behind


def describe(setup: Setup, name: str, value: float) -> str:
    """The start of a message about a value that an input takes."""
    if link := setup.links.get(name):
        bounds = " and ".join(f"unknown.{each}.bounds" for each in link.names)
        return f"{bounds} take model.{name} to {value:g}"
    if find_parameter(setup, name):
        return f"unknown.{name}.bounds reach {value:g}"
    verb = "is" if isinstance(setup.known.get(name), int | float) else "reaches"
    return f"model.{name} {verb} {value:g}"


def require_positive(setup: Setup, *names: str, or_zero: bool = False) -> None:
    for name in names:
        least, _ = extent(setup, name)
        if is_given(setup, name) and (least < 0 or (least == 0 and not or_zero)):
            rule = "cannot be negative" if or_zero else "must be above zero"
            raise InputError(f"{describe(setup, name, least)}, but {name} {rule}.")


def require_within(setup: Setup, name: str, low: float, high: float) -> None:
    for value in extent(setup, name):
        if not low <= value <= high:
            raise InputError(
                f"{describe(setup, name, value)}, but {name} must lie from {low:g} to {high:g}."
            )


def require_sensors_inside(setup: Setup, body: str) -> None:
    """Refuse a reading whose x lies outside 0 to `length`, beyond rounding."""
    # A sensor whose place is unknown may follow the far end.
    length = extent(setup, "length")[1 if "x" in setup.links else 0]
    require_between(setup.data["x"], 0, length, body, unknown_behind(setup, "length"))


def require_between(x: Array, start: float, end: float, body: str, unknown: str | None) -> None:
    """Refuse a sensor outside the body, whose far end may depend on an `unknown`."""
    outside = x[(x < start - 1e-9 * end) | (x > (1 + 1e-9) * end)]
    if not len(outside):
        return
    farthest = outside[abs(outside).argmax()]
    if farthest < start:
        hint = "x is the radius." if start else "Positions are measured from x = 0."
    elif 100 < farthest / end <= 1000:
        hint = "Is it in millimetres, and the model in metres?"
    elif unknown:
        hint = f"Raise the lower end of unknown.{unknown}.bounds to reach the farthest sensor."
    else:
        hint = "Are it and the model in the same unit?"
    raise InputError(
        f"A sensor is at x = {farthest:g}, outside the {body} ({start:g} to {end:g}). {hint}"
    )


def require_readings_after_start(setup: Setup) -> None:
    t = setup.data["t"]
    if t.min() < 0:
        raise InputError(
            f"A reading is at t = {t.min():g}, before the model starts at t = 0. "
            "Set data.start = 0 to leave out the earlier rows, "
            f"or data.start = {t.min():g} to count from there."
        )
    if t.max() == 0:
        raise InputError("Every reading is at t = 0, where nothing has happened yet.")


def require_size(readings: int, name: str, nodes: int, most: int) -> None:
    if readings * nodes > most:
        raise InputError(
            f"There are {readings:,} readings and {name} has {nodes:,} nodes, but their product "
            f"may be {most:,} at most. Thin the readings, or give {name} fewer nodes."
        )
