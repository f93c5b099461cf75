"""From a path to lines of text, in whichever encoding they were saved."""

import codecs
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from pqpso.errors import InputError, suggestion
from pqpso.tables.keys import advice

MEGABYTE = 10**6

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp1255", "cp1256", "cp874"),
    *("gb18030", "cp932", "cp949", "cp950", "mac-roman", "cp850", "cp866", "koi8-r"),
)
_SAMPLE = 200_000
# Undecodable bytes, as the `surrogateescape` handler leaves them, and their Western meaning.
_WESTERN = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        if not path.exists():
            raise InputError(f"{path}: there is no such file. {_nearby(path)}".strip())
        if not path.is_file():
            raise InputError(f"{path} is a folder or a device, not a file.")
        if (size := path.stat().st_size) > limit:
            raise InputError(
                f"{path} holds {size / MEGABYTE:,.1f} MB, and the limit is {limit // MEGABYTE} MB. "
                "Keep only the part that you need."
            )
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


def _nearby(path: Path) -> str:
    names = sorted(entry.name for entry in path.parent.glob("*"))
    hint = suggestion(path.name, names)
    return hint if len(hint) < 200 else ""


def decode(
    content: bytes, place: str, encoding: str | None = None, expected: Iterable[str] = ()
) -> tuple[str, str]:
    """The text, with every line ending in a line feed, and the name of its encoding.

    Code pages agree on digits and separators, so a wrong one can spoil only names. The one taken
    is that in which the `expected` names appear.
    """
    if encoding is None:
        text, encoding = _detect(content, expected)
    else:
        try:
            text = content.decode(encoding)
        except UnicodeError as error:
            way_out = advice("another encoding")
            raise InputError(f"{place} is not in {encoding}: {error}. {way_out}") from None
    sample = text[:_SAMPLE].rstrip("\0")
    if sum(sample.count(chr(code)) for code in range(1, 9)) > 4 + len(sample) // 100:
        raise InputError(f"{place} is not a text file. Export it as text, or unpack it.")
    for stray in "\ufeff\0\x1a":
        text = text.replace(stray, "")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), encoding


def _detect(content: bytes, expected: Iterable[str]) -> tuple[str, str]:
    if wide := _wide_encoding(content):
        return content.decode(wide, "replace"), wide
    try:
        return content.decode(), "utf-8"
    except UnicodeDecodeError:
        pass
    names = [_folded(name) for name in expected if not name.isascii()]
    western = content.decode("utf-8", "surrogateescape").translate(_WESTERN)
    if not _holds(western[:_SAMPLE], names):
        for page in _CODE_PAGES:
            if _holds(content[:_SAMPLE].decode(page, "replace"), names):
                return content.decode(page, "replace"), page
    return western, "cp1252"


def _wide_encoding(content: bytes) -> str | None:
    """UTF-16 or UTF-32, known by its mark or else by the zeros in every other byte."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    start = content[:1000]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _holds(text: str, names: list[str]) -> bool:
    text = _folded(text)
    return all(name in text for name in names)


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold()
