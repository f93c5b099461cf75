"""What an inspector needs first: the least thickness, where it is, and how far to trust it."""

from math import floor, log10

from pqpso.inverse.estimate import UnknownEstimate
from pqpso.models.curve import place_text, variables_of
from pqpso.report.words.formats import number_label


def least_sentence(unknown: UnknownEstimate) -> str:
    least = unknown.least
    assert least is not None
    # Enough digits to tell the limits apart.
    spread = max((least.upper - least.lower) / least.upper, 1e-6)
    digits = max(1 - floor(log10(spread)), 3)
    value, lower, upper = (f"{v:.{digits}g}" for v in (least.value, least.lower, least.upper))
    if least.lower <= unknown.bounds[0]:
        lower = f"{least.lower:g} or less"
    if not least.is_seen:
        return f"Least thickness: not shown by these readings. It may be from {lower} to {upper}."
    place = place_text(variables_of(unknown.over), least.at)
    return f"Least thickness: {value} (95 % limits {lower} to {upper}), at {place}."


def sight_sentences(unknown: UnknownEstimate) -> str:
    """Where else the wall may be as thin, and what the readings could miss."""
    least = unknown.least
    assert least is not None
    ranges = " and ".join(
        f"{name} from {number_label(low, 3)} to {number_label(high, 3)}"
        for name, (low, high) in zip(variables_of(unknown.over), least.within, strict=True)
        if low < high
    )
    sentences = []
    if least.is_seen and ranges:
        sentences.append(f"Places that may be as thin lie within {ranges}.")
    if least.is_seen:
        sentences.append(
            "A pit twice as wide as the wall is thick, or as a cell of the grid if that is more, "
            "would be found, clear of the limits, if it were deeper than about "
            f"{number_label(least.hidden_pit, 2)}. A narrower one looks shallower than it is."
        )
    sentences.append(
        "An error of one degree in every reading would move the thickness by about "
        f"{number_label(least.per_degree, 2)}."
    )
    return " ".join(sentences)
