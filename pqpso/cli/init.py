"""`pqpso init PROBLEM DIR`."""

import shlex
from argparse import ArgumentParser, Namespace
from pathlib import Path

from pqpso.cli.job_options import add_case_options
from pqpso.errors import FINISHED, InputError
from pqpso.job.simulate import Simulation
from pqpso.job.starter import starter_files
from pqpso.parallel.pool import Pool

SUMMARY = "Write a commented job and sample data for a built-in problem, to edit into your own."
EXAMPLE = "pqpso init heat_flux my_flux"


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("problem", metavar="PROBLEM", help="a built-in problem; see `pqpso list`")
    add("folder", type=Path, metavar="DIR", help="where to write job.toml and data.csv")
    add_case_options(add)
    add("--seed", type=int, default=0, metavar="N", help="the seed of the noise (default 0)")


def run(options: Namespace, pool: Pool) -> int:
    simulation = Simulation(noise=options.noise, noise_sigma=options.noise_sigma)
    files = starter_files(options.problem, options.case, simulation, options.seed)
    folder: Path = options.folder
    for name in files:
        if (folder / name).exists():
            raise InputError(f"{folder / name} exists already. Choose another folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            (folder / name).write_text(text, "utf-8")
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}.") from None
    job = shlex.quote(str(folder / "job.toml"))
    print(f"Wrote {', '.join(files)} in {folder}. Edit them, then:")
    print(f"  pqpso check {job}\n  pqpso {job}")
    return FINISHED
