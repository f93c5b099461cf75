"""Checks the keys of a command model."""

import os
import shlex
import shutil
import sys
from pathlib import Path
from typing import Any

from pqpso.errors import InputError, suggestion
from pqpso.models.external.command.runner import search_path
from pqpso.models.external.paths import user_path

_SHELL_SIGNS = ("<", ">", ">>", "|", "&&", ";", "2>&1")


def model_folder(written: Any, job_folder: Path) -> Path:
    folder = job_folder / user_path(written) if isinstance(written, str) else None
    if folder is None or not folder.is_dir():
        hint = suggestion(str(written), [path.name for path in job_folder.glob("*/")])
        raise InputError(f"model.folder is {written!r}, which is no folder. {hint}".strip())
    return folder.resolve()


def file_pairs(key: str, written: Any, folder: Path) -> list[tuple[Path, Path]]:
    """Each template or instruction file, and the file that it serves, relative to `folder`."""
    names = written.items() if isinstance(written, dict) else ()
    if not names or not all(isinstance(name, str) for _, name in names):
        example = '{ "in.tpl" = "in.dat" }' if key == "templates" else '{ "out.ins" = "out.dat" }'
        raise InputError(f"model.{key} is {written!r}. Write it as {example}, with the quotes.")
    pairs = [(_inside(key, source), _inside(key, served)) for source, served in names]
    for source, served in pairs:
        if not (folder / source).is_file():
            hint = suggestion(
                source.name, [path.name for path in (folder / source).parent.glob("*")]
            )
            raise InputError(f"model.{key}: {folder} has no file {str(source)!r}. {hint}".strip())
        if source == served or (folder / served).is_dir():
            raise InputError(f"model.{key}: {str(served)!r} must name the program's own file.")
    return pairs


def _inside(key: str, written: str) -> Path:
    path = Path(os.path.normpath(user_path(written)))
    if path.is_absolute() or ".." in path.parts:
        raise InputError(
            f"model.{key}: {written!r} is outside model.folder, so parallel runs would share it. "
            "Give a path within the folder."
        )
    return path


def command_line(written: Any, folder: Path) -> list[str]:
    """The arguments as written, once they are known to name a program."""
    if isinstance(written, str):
        try:
            words = shlex.split(written)
        except ValueError:
            words = written.split()
        raise InputError(f"model.command is one text. Write it as a list of arguments: {words}.")
    plain = isinstance(written, list | tuple) and all(
        type(word) in (str, int, float) for word in written
    )
    if not plain or not written:
        raise InputError(f'model.command is {written!r}. Write a list like ["python", "sim.py"].')
    words = [str(word) for word in written]
    if sign := next((word for word in words if word in _SHELL_SIGNS), None):
        raise InputError(
            f"model.command holds {sign!r}, but no shell reads it. "
            f'Write ["sh", "-c", {" ".join(words)!r}].'
        )
    program(words[0], folder)
    if _is_python(words[0]) and len(words) > 1 and words[1].endswith(".py"):
        words[1] = str(user_path(words[1]))
        if not (folder / words[1]).is_file():
            hint = suggestion(words[1], [path.name for path in folder.glob("*.py")])
            raise InputError(f"model.command: {folder} has no {words[1]!r}. {hint}".strip())
        words[1] = _from_copy(Path(words[1]), folder)
    return words


def program(name: str, folder: Path) -> str:
    """How to call a program from a copy of `folder`, on this node."""
    if _is_python(name):
        return sys.executable
    path = user_path(name)
    if (folder / path).is_file():
        if not os.access(folder / path, os.X_OK):
            raise InputError(
                f"model.command: {folder / path} is not executable. Run chmod +x on it, or name "
                f'its interpreter first, as in ["python", "{name}"].'
            )
        return _from_copy(path, folder)
    if found := shutil.which(name, path=search_path()):
        return str(Path(found).absolute())
    hint = " Give each argument as its own entry." if " " in name else ""
    raise InputError(f"model.command: {name!r} is neither in {folder} nor on the PATH.{hint}")


def _is_python(name: str) -> bool:
    return name in ("python", "python3", "python.exe")


def _from_copy(path: Path, folder: Path) -> str:
    return str(folder / path) if path.is_absolute() or ".." in path.parts else f"./{path}"


def extra_delimiters(written: Any) -> str:
    if not isinstance(written, str) or any(each.isalnum() or each in ".+-" for each in written):
        raise InputError(
            f"model.delimiters is {written!r}. Give the signs that separate numbers, such as "
            '";|", and none that is part of a number.'
        )
    return written
