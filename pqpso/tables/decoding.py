"""From a path to lines of text, in whichever encoding they were saved."""

import codecs
import re
import unicodedata
from collections.abc import Callable, Iterable
from pathlib import Path

from pqpso import interrupts
from pqpso.errors import InputError, suggestion
from pqpso.tables.keys import advice

MEGABYTE = 10**6
MAX_LINE_BYTES = MEGABYTE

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
# The Western meaning of each byte, and of those that `surrogateescape` could not decode.
_CP1252 = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))
_WESTERN = {0xDC00 + byte: _CP1252[byte] for byte in range(128, 256)}
_FOREIGN_WORD = re.compile(
    rb"(?<![A-Za-z\x80-\xff])(?:[\xb4-\xff]{3}|(?:[\x81-\xff][\x40-\xff]){3})|[\x80-\xff]{4}"
)


def _between(page: str, first: bytes, last: bytes) -> Callable[[str], bool]:
    return lambda letter: first <= letter.encode(page, "ignore") <= last


# The commonest letters of each script. East Asian standards put theirs in one block.
_COMMON_LETTERS: dict[str, Callable[[str], bool]] = {
    "cp1251": "оеаинтсрвлкмдпуяыьгзбчі°".__contains__,
    "cp1253": "αοιετσνηυρπκμλςάέίόήύωγ°".__contains__,
    "cp932": _between("cp932", b"\x81\x40", b"\x98\x72"),
    "euc-kr": _between("euc-kr", b"\xb0\xa1", b"\xc8\xfe"),
    "gbk": _between("gb2312", b"\xa1\xa1", b"\xd7\xf9"),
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


def refuse_long_lines(content: bytes, place: str) -> None:
    """Looks a block at a time, so a line of up to twice the limit may pass."""
    # Loggers that set their space aside in advance leave zeros after the last line.
    for start in range(0, len(content.rstrip(b"\0\xff")) - MAX_LINE_BYTES, MAX_LINE_BYTES):
        block = content[start : start + MAX_LINE_BYTES]
        if b"\n" not in block and b"\r" not in block and block.strip(b"\0"):
            line = 1 + max(content.count(end, 0, start) for end in (b"\n", b"\r"))
            raise InputError(
                f"{place}, line {line} is longer than {MAX_LINE_BYTES // MEGABYTE} MB, which is "
                "the limit. A table has a line for each row: export it so."
            )


def _nearby(path: Path) -> str:
    names = sorted(entry.name for entry in path.parent.glob("*") if entry.is_file())
    hint = suggestion(path.name, names)
    return hint if len(hint) < 200 else ""


def decode(
    content: bytes, place: str, encoding: str | None = None, expected: Iterable[str] | None = None
) -> tuple[str, str]:
    """The text, with every line ending in a line feed, and the name of its encoding.

    Code pages agree on digits and separators, so a wrong one can spoil only names. The one taken
    is that in which the `expected` names appear, or else the one whose script fits the text.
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
        text = text.replace(stray, "") if stray in text else text
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text, encoding


def _detect(content: bytes, expected: Iterable[str] | None) -> tuple[str, str]:
    if wide := _wide_encoding(content):
        return content.decode(wide, "replace"), wide
    try:
        return content.decode(), "utf-8"
    except UnicodeDecodeError:
        pass
    names = [_folded(name) for name in expected or () if not name.isascii()]
    western = _western(content)
    if not _holds(western[:_SAMPLE], names):
        for page in _CODE_PAGES:
            if _holds(content[:_SAMPLE].decode(page, "replace"), names):
                return content.decode(page, "replace"), page
    if expected is None and (guess := _other_script(content[:_SAMPLE])):
        return content.decode(guess, "replace"), guess
    return western, "cp1252"


def _western(content: bytes) -> str:
    """What is UTF-8 stays so, since a file may have been added to by several programs."""
    parts = []
    for piece in re.findall(rb"(?s).{1,200000}[^\r\n]*", content):
        interrupts.check()
        if piece.decode(errors="ignore").isascii():
            parts.append(codecs.charmap_decode(piece, "strict", _CP1252)[0])
        else:
            parts.append(piece.decode(errors="surrogateescape").translate(_WESTERN))
    return "".join(parts)


def _other_script(content: bytes) -> str | None:
    """The code page of a text with whole words outside ASCII, which Western ones never have."""
    if not _FOREIGN_WORD.search(content):
        return None
    shares = {}
    for page, common in _COMMON_LETTERS.items():
        letters = [c for c in content.decode(page, "replace").lower() if not c.isascii()]
        shares[page] = sum(map(common, letters)) / max(len(letters), 1)
    best = max(shares, key=shares.__getitem__)
    return best if shares[best] > 0.6 else None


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
