"""A warning with its kind, so that a later stage can act on it without reading its words."""

from dataclasses import dataclass

# Stored runs know the kinds by these names. A finding that no stage looks for is `GENERAL`.
GENERAL = "general"
EXCESS_RESIDUALS = "excess residuals"
OTHER_MINIMUM = "other minimum"


@dataclass(frozen=True)
class Finding:
    """A doubt about an answer. `if_sampled` replaces its text once the limits come from samples."""

    text: str
    kind: str = GENERAL
    if_sampled: str | None = None
