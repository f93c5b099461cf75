"""Reads the sheets of an xlsx, xls or ods workbook as rows of text."""

import pickle
import subprocess
import sys
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, time, timedelta
from pathlib import Path

from pqpso import interrupts
from pqpso.errors import InputError
from pqpso.tables.cells import Exact, Row
from pqpso.tables.decoding import MEGABYTE
from pqpso.tables.rows import END

MAX_UNPACKED_BYTES = 300 * MEGABYTE

_ZIP = b"PK\x03\x04"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
# A number takes as few as 6 bytes in an xls file, and about 150 on its way to Python.
_MEMORY_PER_BYTE = 25
_BASE_MEMORY = 400 * MEGABYTE

Sheet = list[tuple[int, list[object]]]


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLD_OFFICE))


def read_sheets(path: Path) -> tuple[dict[str, Sheet], str | None]:
    """The sheets by name, and a warning if cells had to be left out."""
    memory = str(_BASE_MEMORY + _MEMORY_PER_BYTE * _unpacked_size(path))
    if (sheets := _dump(path, memory)) is not None:
        return sheets, None
    if (sheets := _dump(path, memory, "near")) is not None:
        return sheets, f"{path}: skipped stray cells beyond column ZZ or row 999,999."
    raise InputError(
        f"{path} is not a readable xlsx, xls or ods workbook: it may be in another format, locked "
        "by a password, damaged, or too large for the memory. Save it again as xlsx or CSV."
    )


def _unpacked_size(path: Path) -> int:
    size = path.stat().st_size
    with (
        suppress(zipfile.BadZipFile, ValueError, NotImplementedError),
        zipfile.ZipFile(path) as archive,
    ):
        size = sum(member.file_size for member in archive.infolist())
    if size > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{path} unpacks to {size // MEGABYTE:,} MB, and the limit is "
            f"{MAX_UNPACKED_BYTES // MEGABYTE} MB. Save the sheet that you need as CSV."
        )
    return size


def _dump(path: Path, *arguments: str) -> dict[str, Sheet] | None:
    program = Path(__file__).with_name("sheet_dump.py")
    command = [sys.executable, "-P", str(program), str(path), *arguments]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=pipe, stderr=pipe) as child:
        try:
            while child.returncode is None:
                with suppress(subprocess.TimeoutExpired):
                    output, complaint = child.communicate(timeout=0.1)
                interrupts.check()
        finally:
            child.kill()
    if b"ModuleNotFoundError" in complaint:
        raise InputError(f"{path} is a workbook, which needs: pip install python-calamine")
    return None if child.returncode else pickle.loads(output)


def rows_of(sheet: Sheet) -> Iterator[Row]:
    return (Row(line, list(map(_text, values))) for line, values in sheet)


def _text(value: object) -> str:
    if isinstance(value, float):
        # Whole numbers may be a channel's name, or a date such as 20240131.
        return Exact(int(value) if value.is_integer() and abs(value) < 1e15 else value)
    if isinstance(value, int) and not isinstance(value, bool):
        return Exact(value)
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return str(value).replace(END, "").strip()
