"""Opens the text files of PEST, whichever system saved them."""

import codecs
from pathlib import Path

from pqpso.errors import InputError

# Ctrl-Z, with which old DOS editors close a file.
END_OF_FILE = "\x1a"


def read_lines(path: Path) -> list[str]:
    """Bytes that are not UTF-8 are kept as they are, to be written or matched unchanged."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = content.decode("utf-16", "replace")
    else:
        text = content.decode("utf-8-sig", "surrogateescape")
    if text.rstrip().endswith(END_OF_FILE):
        text = text.rstrip().rstrip(END_OF_FILE)
    return text.replace("\r\n", "\n").replace("\r", "\n").split("\n")


def read_source(
    path: Path, keywords: tuple[str, ...], forbidden: str = ""
) -> tuple[str, list[str]]:
    """The delimiter that a template or an instruction file declares, and the lines after it."""
    first, *lines = read_lines(path)
    keyword, delimiter = first.strip()[:3].lower(), first.strip()[3:].strip()
    if keyword not in keywords or len(delimiter) != 1:
        raise InputError(
            f"{path}, line 1 is {first[:40]!r}. It must be {keywords[0]!r} and a delimiter, "
            f"as in '{keywords[0]} ~'."
        )
    if delimiter.isalnum() or delimiter in forbidden:
        raise InputError(f"{path}, line 1: {delimiter!r} cannot be the delimiter. Use '~' or '$'.")
    return delimiter, lines
