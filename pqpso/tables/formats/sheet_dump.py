"""A program that writes the sheets of a workbook to standard output, as a pickle.

It runs as a process of its own, since calamine cannot be interrupted, and aborts its process when
memory runs out. It fills the whole rectangle round a sheet's cells, and Excel's Solver keeps notes
in the last column and row, so an ordinary file can do that.

Usage: python -P sheet_dump.py FILE MOST_BYTES [near]
"""

import io
import pickle
import re
import resource
import sys
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

from python_calamine import CalamineWorkbook, SheetTypeEnum

# A cell beyond column ZZ or row 999,999.
_FAR_CELL = re.compile(rb'<c\b[^>]*? r="(?:[A-Z]{3}\d+|[A-Z]+\d{7})"(?:[^>]*/>|.*?</c>)', re.DOTALL)


def _without_far_cells(content: bytes) -> bytes:
    trimmed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(trimmed, "w") as new:
        for name in old.namelist():
            part = old.read(name)
            new.writestr(name, _FAR_CELL.sub(b"", part) if "worksheets/" in name else part)
    return trimmed.getvalue()


def _filled_rows(sheet: Any) -> list[tuple[int, list[Any]]]:
    """Each row that holds anything, with its number, from column A to its last value."""
    if sheet.start is None:
        return []
    top, left = sheet.start
    rows = []
    for number, values in enumerate(sheet.to_python(), top + 1):
        if values.count("") < len(values):
            while values[-1] == "":
                values.pop()
            rows.append((number, [""] * left + values))
    return rows


def main(path: str, most_bytes: str, *near: str) -> None:
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    with suppress(ValueError, OSError):  # A lower limit is in force, or the system has none.
        resource.setrlimit(resource.RLIMIT_AS, (int(most_bytes), int(most_bytes)))
    content = Path(path).read_bytes()
    book = CalamineWorkbook.from_filelike(
        io.BytesIO(_without_far_cells(content) if near else content)
    )
    titles = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    sheets = {title: _filled_rows(book.get_sheet_by_name(title)) for title in titles}
    pickle.dump(sheets, sys.stdout.buffer)


if __name__ == "__main__":
    main(*sys.argv[1:])
