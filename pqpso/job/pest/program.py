"""Finds the program of a case and its files on this system, though they were named on Windows."""

import os
import re
import shlex
import shutil
from difflib import get_close_matches
from pathlib import Path, PureWindowsPath

from pqpso.errors import InputError
from pqpso.job.pest.control_file import ControlFile
from pqpso.job.pest.sections import Row, beside, unquoted
from pqpso.models.external.command.runner import search_path
from pqpso.models.external.paths import in_any_case, user_path

_WINDOWS_SUFFIXES = (".exe", ".bat", ".cmd", ".com", ".ps1")
_SHELL_WORDS = (
    *("cd", "export", "set", "unset", "exec", "eval", "ulimit", "umask", "command", "time"),
    *("for", "if", "while", "case", "."),
)
_WORD = re.compile(r""""[^"]*"|'[^']*'|[^\s<>|&;()"']+""")
_WAY_OUT = "Name the command for this system, as in --set model.command='sh model.sh'."


def command_of(control: ControlFile) -> str:
    """Further commands serve derivatives, if DERCOM names them. If not, PEST++ runs them all."""
    for_derivatives = any(parameter.command > 1 for parameter in control.adjustable)
    return " && ".join(control.commands[: 1 if for_derivatives else None])


def shell_arguments(command: str, folder: Path, working: Path) -> list[str]:
    """A call of the shell in the subfolder `working`, where programs are found as on Windows."""
    here = folder / working
    _check_program(command, here)
    command = _WORD.sub(lambda word: _as_spelt(word[0], here), command)
    entry = f"cd {shlex.quote(f'./{working}')} || exit; " if working.parts else ""
    return ["sh", "-c", f'{entry}PATH="$PATH:$PWD"; {command}']


def _as_spelt(word: str, folder: Path) -> str:
    """A word that names a file of the folder, with the slashes and letters that it has here."""
    path = user_path(unquoted(word))
    if not re.fullmatch(r"[^$*?`]{0,200}[.\\/][^$*?`]{1,200}", word) or path.is_absolute():
        return word
    found = in_any_case(folder, path)
    if os.path.exists(folder / unquoted(word)) or not (folder / found).is_file():  # noqa: PTH110
        return word
    return shlex.quote(f"./{found}")


def _check_program(command: str, folder: Path) -> None:
    first = _WORD.match(command)
    if first is None or re.search(r"[=$`*?]", first[0]) or first[0] in _SHELL_WORDS:
        return
    name = unquoted(first[0])
    path = folder / in_any_case(folder, user_path(name))
    if shutil.which(name, path=search_path()) and not path.is_file():
        return
    if _is_for_windows(path):
        raise InputError(f"The command {command!r} is a Windows program. {_WAY_OUT}")
    if path.is_file() and not os.access(path, os.X_OK):
        raise InputError(
            f"{path} is not executable. Run chmod +x on it, or name its interpreter, as in "
            f"--set model.command={shlex.quote(f'sh {command}')}."
        )
    if not path.is_file():
        raise InputError(f"The program {name!r} is neither in {folder} nor on the PATH. {_WAY_OUT}")


def _is_for_windows(path: Path) -> bool:
    """Shell scripts are often called model.bat, so the content decides where there is one."""
    if not path.is_file():
        beside_it = (in_any_case(path.parent, Path(path.name + end)) for end in _WINDOWS_SUFFIXES)
        has_ending = path.suffix.lower() in _WINDOWS_SUFFIXES
        return has_ending or any((path.parent / each).is_file() for each in beside_it)
    with path.open("rb") as file:
        start = file.read(4096)
    if path.suffix.lower() not in _WINDOWS_SUFFIXES or start.startswith((b"#!", b"\x7fELF")):
        return start.startswith(b"MZ")
    return start.startswith(b"MZ") or b"\r\n" in start or b"@echo" in start.lower()


def file_pairs(rows: list[Row], control: Path, folder: Path) -> list[tuple[Path, Path]]:
    """Each template or instruction file, and the file that it serves, relative to `folder`."""
    here, pairs = control.parent.resolve(), []
    for row in rows:
        source = beside(control, row.text("pest_file"))
        if not source.is_file():
            alike = get_close_matches(
                source.name, [path.name for path in source.parent.glob("*")], 1, 0.8
            )
            hint = f"Did you mean {alike[0]!r}?" if alike else "A case needs its model beside it."
            raise InputError(f"{row.place}: there is no file {source}. {hint}")
        written = user_path(row.text("model_file"))
        served = Path(os.path.normpath(here / in_any_case(here, written)))
        if PureWindowsPath(written).anchor or not served.is_relative_to(folder):
            raise InputError(
                f"{row.place}: {row.text('model_file')!r} is not a path within {folder}, so "
                "parallel runs would share the file. Give a relative path, and if it leads "
                "upwards, the folder that holds the whole model, as in --set model.folder=.."
            )
        pairs.append((Path(os.path.relpath(source.resolve(), folder)), served.relative_to(folder)))
    return pairs
