"""Starts the launches of a study, one for each rank count, here or as SLURM jobs."""

import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from pqpso import environment
from pqpso.errors import STOPPED, InputError, RunError
from pqpso.parallel.launch import own_mpirun
from pqpso.parallel.stopping import StopRequest

# What an outer launcher told this process, and an inner one must not hear.
_INHERITED = ("PMI_", "PMIX_RANK", "PMIX_NAMESPACE", "PMIX_SERVER_", "OMPI_COMM_WORLD_")
_PATIENCE_SECONDS = 10.0


def find_launcher(given: str | None) -> list[str]:
    """The launcher, without `-n`. This environment's own comes first: it matches the library."""
    if given is not None:
        words = split_words(given, "--launcher")
        if not words or shutil.which(words[0]) is None:
            raise InputError(
                f"--launcher is {given!r}, which is not a program here. "
                'Write it without -n, such as --launcher "srun --mpi=pmix".'
            )
        return words
    mpirun = own_mpirun() or shutil.which("mpirun")
    if mpirun is None:
        raise InputError(
            "There is no mpirun to start the ranks. Load your cluster's MPI module, name a "
            "launcher with --launcher, or install an MPI with `pip install mpich`."
        )
    version = subprocess.run([mpirun, "--version"], capture_output=True, text=True).stdout
    if "Open MPI" not in version and "OpenRTE" not in version:
        return [mpirun]
    as_root = ["--allow-run-as-root"] if os.geteuid() == 0 else []
    return [mpirun, "--oversubscribe", "--bind-to", "none", *as_root]


def split_words(text: str, option: str) -> list[str]:
    try:
        return shlex.split(text)
    except ValueError as error:
        raise InputError(f"{option} is {text!r}: {str(error).lower()}.") from None


def run_here(folder: Path, ranks: int, launcher: list[str], stop: StopRequest, quiet: bool) -> None:
    command = _measuring(folder, ranks, launcher) + (["--quiet"] if quiet else [])
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, env=_environment()) as process:
        try:
            while process.poll() is None:
                stop.check()
                with suppress(subprocess.TimeoutExpired):
                    process.wait(0.2)
        finally:
            _end(process)
    stop.check()
    if process.returncode == STOPPED:
        stop.ask(f"a signal to the {ranks} ranks")
        stop.check()
    if process.returncode:
        raise RunError(
            f"the launch on {ranks} ranks ended with code {process.returncode}: "
            f"{shlex.join(command)}\nThe finished trials are kept, and --resume goes on from them."
        )


def submit_launches(
    folder: Path, counts: Sequence[int], launcher: list[str], options: list[str]
) -> list[str]:
    """Submit a job for each rank count, and return their numbers. `options` go to sbatch."""
    return [
        _sbatch(folder, str(ranks), _measuring(folder, ranks, launcher), options, ranks)
        for ranks in counts
    ]


def submit_gathering(folder: Path, jobs: list[str], options: list[str], report: bool) -> str:
    command = _scale(folder) + ([] if report else ["--no-report"])
    after = f"--dependency=afterany:{':'.join(jobs)}"
    return _sbatch(folder, "gather", command, [*options, after], 1)


def require_slurm() -> None:
    if shutil.which("sbatch") is None:
        raise InputError("--slurm needs sbatch, which is not here. Leave it out to run locally.")


def _scale(folder: Path) -> list[str]:
    return [sys.executable, "-m", "pqpso", "scale", str(folder.absolute())]


def _measuring(folder: Path, ranks: int, launcher: list[str]) -> list[str]:
    return [*([*launcher, "-n", str(ranks)] if ranks > 1 else []), *_scale(folder), "--measure"]


def _environment() -> dict[str, str]:
    # Without SLURM_WAIT, srun lets the other ranks wait for ever for one that has died.
    return {"SLURM_WAIT": "15"} | {
        name: value
        for name, value in environment.as_launched().items()
        if not name.startswith(_INHERITED) and name != "SLURM_STEP_NUM_TASKS"
    }


def _end(process: subprocess.Popen[bytes]) -> None:
    process.terminate()
    try:
        process.wait(_PATIENCE_SECONDS)
    except subprocess.TimeoutExpired:
        process.kill()


def _sbatch(folder: Path, name: str, command: list[str], options: list[str], ranks: int) -> str:
    # In the name of a log, SLURM reads a percent sign as a pattern.
    log = f"{str(folder.absolute()).replace('%', '%%')}/slurm-{name}-%j.out"
    own = ["--parsable", f"--job-name=pqpso-scale-{name}", f"--output={log}"]
    done = subprocess.run(
        ["sbatch", *own, *options, f"--ntasks={ranks}"],
        input=f"#!/bin/sh\nexec {shlex.join(command)}\n",
        capture_output=True,
        text=True,
        env=_environment(),
    )
    if done.returncode:
        raise RunError(
            f"SLURM refused the job pqpso-scale-{name}: {done.stderr.strip()}\n"
            "The jobs before it stay in the queue. Change the options and go on with --resume."
        )
    return done.stdout.split()[-1].partition(";")[0]
