"""Reads a job file, whichever editor saved it, and explains the usual slips in one."""

import re
import tomllib
from pathlib import Path
from typing import Any

from pqpso.errors import InputError
from pqpso.job.nesting import MOST_DEPTH, check_depth, too_deep
from pqpso.tables.decoding import MEGABYTE, decode, read_bytes

MAX_BYTES = 5 * MEGABYTE

_STRING_OR_COMMENT = r"""(?:"{3}.*?"{3}|'{3}.*?'{3}|"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|#[^\n]*)"""
# What copying from a web page leaves: unusual spaces, and the fence round a block of code.
_PASTED = re.compile(
    rf"({_STRING_OR_COMMENT})|[\u00a0\u2000-\u200b\u202f\u3000]|^```\w*$", re.DOTALL | re.MULTILINE
)
_LONG_KEY = re.compile(rf"(?:\.[\w \t-]++){{{MOST_DEPTH}}}")
_BARE_SLIPS = (
    (r"[“”„‘’«»]", 'Use straight quotes ("), not those of a word processor.'),
    (r"[−–]", "Write a minus as a plain hyphen (-)."),
    (r"=\s*[-+]?\d+,\d", "Write decimals with a point: 0.5, not 0,5."),
    (r"\[.*\d\s*;", "Separate the entries of a list by commas, and write decimals with a point."),
    (r"(?<![\w.])\.\d|\d\.(?!\d)", "A number needs a digit on each side of its point: 0.5, 5.0."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in small letters."),
    (r"=\s*$", "Give a value after the =, or remove the line."),
    (r"=\s*[-+]?\d[\d.eE+-]*\s*[*/^°%A-Za-df-z]", "Give one number, without units or arithmetic."),
    (r"=\s*(?!true|false)[^\W\d]", 'Put text in quotes: kind = "slab".'),
    (r"(^|[{,])\s*[^\s=,{]+ [^\s=,{][^=,{]*=", 'Put a name with spaces in quotes: "TC 1" = 0.5.'),
    (r"^[^=\[]*:", "Write key = value, with an equals sign."),
    (r"\{[^}]*$", "A table in braces must open and close on one line."),
)
_BACKSLASH = 'In "double quotes" a backslash starts an escape. Write paths with /, as "data/a.csv".'


def read_toml(path: Path) -> dict[str, Any]:
    text, _ = decode(read_bytes(Path(path), MAX_BYTES), str(path))
    text = _PASTED.sub(lambda match: match[1] or " ", text)
    # Parsing a dotted key takes time and memory as the square of its length.
    if _LONG_KEY.search(re.sub(_STRING_OR_COMMENT, "a", text, flags=re.DOTALL)):
        raise too_deep(path)
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_explained(error, path, text.split("\n"))) from None
    except (RecursionError, ValueError):
        raise InputError(f"{path} has a value that is too long or nested too deeply.") from None
    check_depth(document, path)
    _refuse_escaped_paths(document, path)
    return document


def _explained(error: tomllib.TOMLDecodeError, path: Path, lines: list[str]) -> str:
    cause, _, where = str(error).partition(" (at ")
    number = re.match(r"line (\d+)", where)
    if number is None:
        return f"{path}: {cause} at the end of the file. Is a quote or a bracket left open?"
    line = lines[int(number[1]) - 1].strip()[:200]
    return f"{path}, line {number[1]}: {cause} in `{line}`. {_way_out(cause, line)}".strip()


def _way_out(cause: str, line: str) -> str:
    if "twice" in cause or "overwrite" in cause or "Duplicate" in cause:
        return "It is given twice; keep one."
    if re.search(r'"[^"]*\\', line):
        return _BACKSLASH
    bare = re.sub(_STRING_OR_COMMENT, lambda match: "" if match[0][0] == "#" else '""', line)
    return next((way_out for slip, way_out in _BARE_SLIPS if re.search(slip, bare)), "")


def _refuse_escaped_paths(table: dict[str, Any], path: Path, prefix: str = "") -> None:
    r"""A path such as "data\test.csv" is valid TOML, but holds a tab."""
    for key, value in table.items():
        if isinstance(value, dict):
            _refuse_escaped_paths(value, path, f"{prefix}{key}.")
            continue
        for number, entry in enumerate(value if isinstance(value, list) else (), 1):
            if isinstance(entry, dict):
                _refuse_escaped_paths(entry, path, f"{prefix}{key}.{number}.")
        is_path = key in ("file", "folder", "function") or prefix.endswith(
            ("templates.", "instructions.")
        )
        if is_path and re.search(r"[\0-\x1f]", f"{key}{value}"):
            raise InputError(f"{path}: {prefix}{key} reads as {value!r}. {_BACKSLASH}")
