"""CSV text that a spreadsheet shows as it was meant."""

import csv
import io
import math
from collections.abc import Iterable, Mapping
from typing import Any

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def csv_text(columns: Mapping[str, Iterable[Any]]) -> str:
    """Numbers keep every digit, what is not known is blank, and text never becomes a formula."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, columns))
    writer.writerows(map(_cell, row) for row in zip(*columns.values(), strict=True))
    return text.getvalue()


def _cell(value: Any) -> object:
    if isinstance(value, str):
        return f"'{value}" if value.startswith(_FORMULA_STARTS) else str(value)
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(float(value))
    return value
