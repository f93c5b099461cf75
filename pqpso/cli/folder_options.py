"""What the commands that fill a folder share: its options, resuming, and drawing a report."""

import logging
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

from pqpso.cli.collector import collecting_rarely
from pqpso.cli.dispatch import command_line
from pqpso.errors import InputError
from pqpso.storage.folder import fresh_folder


def add_folder_options(parser: ArgumentParser, noun: str) -> None:
    output = parser.add_argument_group("output")
    output.add_argument("--out", type=Path, metavar="DIR", help="default: a new folder in runs/")
    again = output.add_mutually_exclusive_group()
    again.add_argument(
        "--resume", action="store_true", help=f"continue the {noun} in --out, or start it"
    )
    again.add_argument("--overwrite", action="store_true", help=f"replace the {noun} in --out")
    output.add_argument("--no-report", action="store_true", help="do not draw report.html")
    output.add_argument("--quiet", action="store_true", help="print only warnings and errors")


def chosen_folder(options: Namespace, name: str) -> AbstractContextManager[Path]:
    """`--out`, or else a fresh folder with this name."""
    if options.resume and options.out is None:
        raise InputError("--resume needs --out, the folder to continue in.")
    return fresh_folder(name) if options.out is None else nullcontext(options.out)


def repeat_command(options: Namespace, ranks: int) -> str:
    return command_line(_without_folder_options(options.arguments), ranks)


def resume_command(options: Namespace, ranks: int, folder: Path) -> str:
    arguments = _without_folder_options(options.arguments)
    return command_line([*arguments, "--out", str(folder), "--resume"], ranks)


def draw_report(options: Namespace, draw: Callable[[], Path]) -> None:
    """Call after the result is saved. A report that cannot be drawn is only a warning."""
    if options.no_report:
        return
    try:
        with collecting_rarely():
            page = draw()
    except Exception as error:
        logging.getLogger("pqpso").warning(
            "The result is saved, but its report could not be drawn (%s: %s).",
            type(error).__name__,
            error,
        )
    else:
        if not options.quiet:
            print(f"Report: {page}")


def _without_folder_options(arguments: list[str]) -> list[str]:
    return [
        word
        for before, word in zip(["", *arguments], arguments, strict=False)
        if before != "--out" and word.split("=")[0] not in ("--out", "--resume", "--overwrite")
    ]
