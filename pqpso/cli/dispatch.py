"""Finds the command, runs it on rank 0, and turns its errors into a message and an exit code.

A command is a module with `SUMMARY`, `EXAMPLE`, `add_arguments(parser)` and
`run(options, pool) -> exit code`.
"""

import argparse
import io
import logging
import os
import re
import shlex
import sys
import traceback
from importlib import import_module
from pathlib import Path
from typing import NoReturn

from pqpso.cli.collector import never_collected
from pqpso.errors import BAD_INPUT, FAILED, STOPPED, InputError, RunError, suggestion
from pqpso.interrupts import Interrupted
from pqpso.parallel.pool import Pool
from pqpso.version import __version__

# Name: module, arguments, summary.
COMMANDS = {
    "list": ("listing", "", "show the problems, cases and methods"),
    "init": ("init", "PROBLEM DIR", "write a commented job and sample data to start from"),
    "check": ("check", "JOB.toml", "validate a job, show its data as read, time one model run"),
    "report": ("report", "RUN_DIR", "draw a run's report again, also while it runs"),
    "compare": ("compare", "PROBLEM", "compare methods over many seeds"),
    "scale": ("scale", "PROBLEM", "measure how the time falls with more ranks"),
    "slurm": ("slurm", "[DIR]", "write the batch scripts for SLURM"),
}


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        if unknown := re.match(r"unrecognized arguments: (--[^\s=]*)", message):
            options = [flag for flag in self._option_string_actions if flag.startswith("--")]
            raise InputError(f"There is no option {unknown[1]}. {suggestion(unknown[1], options)}")
        raise InputError(f"{message}. See `{self.prog} --help`.")


def dispatch(arguments: list[str], pool: Pool) -> int:
    _set_up_output()
    try:
        return _run(arguments, pool)
    except SystemExit as done:
        return done.code if isinstance(done.code, int) else FAILED
    except InputError as error:
        return _complain(str(error), BAD_INPUT)
    except RunError as error:
        return _complain("\n".join([str(error), *getattr(error, "__notes__", [])]), FAILED)
    except (Interrupted, KeyboardInterrupt) as reason:
        return _complain(f"stopped by {str(reason) or 'Ctrl-C'}.", STOPPED)
    except BrokenPipeError:
        # Whoever read our output has gone, as `head` does.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    except (OSError, MemoryError) as error:
        return _complain(str(error) or "out of memory.", FAILED)
    except Exception as error:
        return _complain(
            f"unexpected {type(error).__name__}: {error}\n{traceback.format_exc()}", FAILED
        )


def _run(arguments: list[str], pool: Pool) -> int:
    if arguments[:1] == ["help"] and not Path("help").exists():
        arguments = [*arguments[1:2], "--help"]
    name = arguments[0] if arguments and arguments[0] in COMMANDS else None
    with never_collected():
        command = import_module(f"pqpso.cli.{COMMANDS[name][0] if name else 'solve'}")
    parser = Parser(
        prog=f"pqpso {name}" if name else "pqpso",
        usage=None if name else _usage(),
        description=command.SUMMARY,
        epilog=f"example:\n  {command.EXAMPLE}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    if name is None:
        parser.add_argument("--version", action="version", version=f"pqpso {__version__}")
    command.add_arguments(parser)
    if not arguments:
        parser.print_help()
        return BAD_INPUT
    if name is None and len(arguments) > 1 and not any(a.startswith("-") for a in arguments[:2]):
        raise InputError(_not_a_command(*arguments[:2]))
    options = parser.parse_args(arguments[1:] if name else arguments)
    options.arguments = arguments
    return command.run(options, pool)


def _not_a_command(first: str, second: str) -> str:
    if second in COMMANDS:
        return f"The command comes first: pqpso {second} {shlex.quote(first)}"
    if first in ("run", "solve"):
        return f"To solve a job, name it with no command: pqpso {shlex.quote(second)}"
    if "." in first or "/" in first:
        return f"{second!r} follows the job {first}. Give one job, and for a data file use --data."
    return f"{first!r} is not a command. {suggestion(first, COMMANDS)}"


def command_line(arguments: list[str], ranks: int) -> str:
    """The command with these arguments, quoted so that a shell reads it back the same."""
    launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
    return shlex.join([*launcher, "python", "-m", "pqpso", *arguments])


def _usage() -> str:
    lines = [("PROBLEM | JOB.toml [options]", "solve")]
    lines += [(f"{name} {usage}", summary) for name, (_, usage, summary) in COMMANDS.items()]
    return "".join(f"\n  pqpso {form:<29} {summary}" for form, summary in lines)


def _set_up_output() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace", line_buffering=True)
    log = logging.getLogger("pqpso")
    if not log.handlers:
        handler = logging.StreamHandler()
        handler.setFormatter(logging.Formatter("pqpso: warning: %(message)s"))
        log.addHandler(handler)


def _complain(message: str, code: int) -> int:
    print(f"pqpso: {message.rstrip()}", file=sys.stderr)
    return code
