"""The keys that a job's hash covers even at their defaults, because format 1 hashed them so.

Any other key counts only away from its default. So nothing is ever added here.
"""


def _keys(text: str) -> list[str]:
    return text.split()


JOB = _keys("model unknown files data")
UNKNOWN = _keys("bounds over grid log start penalty lambda basis modes")
# In the order in which they were hashed, each with its spelling there.
SEARCH = {
    key: "strength" if key == "lambda" else key
    for key in _keys(
        "method strategy islands migrate_every particles iterations evaluations time_limit "
        "checkpoint_every seed lambda loss options"
    )
}
MODEL = {
    "wall": _keys("length conductivity top top_temperature bottom_flux"),
    "slab": _keys("geometry length conductivity heat_capacity initial"),
    "column": _keys("velocity dispersion retardation decay inlet initial inlet_type"),
    "plume": _keys(
        "source_x source_y source_z source_dx source_dy source_dz mass_flux start porosity "
        "velocity flow_angle dispersivity_x dispersivity_y dispersivity_z decay"
    ),
    "fractional": _keys("length beta diffusion alpha advection initial left_value right_value"),
    "python": _keys("function"),
    "command": _keys("command folder templates instructions retries"),
}
# By the tag of the class.
FIELDS = {"measurements": _keys("columns values sigma labels"), "curve": _keys("grid values over")}
