"""What grey radiation needs in any model: absolute temperatures, and SI units."""

from collections.abc import Iterable

from pqpso.errors import InputError
from pqpso.models.model import InputSpec, Setup
from pqpso.models.physics.checks import describe
from pqpso.models.physics.given import extent

STEFAN_BOLTZMANN = 5.670374419e-8
_KELVIN_AT_ZERO = {"C": 273.15, "K": 0.0}
TEMPERATURE_UNIT = InputSpec("Needed for radiation", setting=True, choices=tuple(_KELVIN_AT_ZERO))


def kelvin_at_zero(setup: Setup) -> float:
    """The absolute temperature that the job calls zero."""
    return _KELVIN_AT_ZERO[setup.known.get("temperature_unit", "K")]


def require_absolute_temperatures(setup: Setup, names: Iterable[str]) -> None:
    if "temperature_unit" not in setup.known:
        raise InputError(
            "model.temperature_unit is missing: radiation needs absolute temperatures and SI "
            'units. Add temperature_unit = "C" or "K".'
        )
    for name in names:
        if (coldest := extent(setup, name)[0]) < -kelvin_at_zero(setup):
            raise InputError(
                f"{describe(setup, name, coldest)}, below absolute zero. "
                f"Is temperature_unit = {setup.known['temperature_unit']!r} right?"
            )
