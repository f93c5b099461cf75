"""`pqpso slurm DIR`."""

import shlex
from argparse import ArgumentParser, Namespace
from importlib.resources import files
from pathlib import Path

from pqpso.errors import FINISHED, InputError
from pqpso.parallel.pool import Pool

SUMMARY = "Write the SLURM batch scripts: one run, an array of seeds, and a scaling study."
EXAMPLE = "pqpso slurm && sbatch --ntasks=64 slurm/run.sbatch job.toml --out runs/wall"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "folder", type=Path, nargs="?", default="slurm", metavar="DIR", help="default: slurm"
    )


def run(options: Namespace, pool: Pool) -> int:
    folder: Path = options.folder
    scripts = {
        folder / script.name: script.read_bytes()
        for script in (files("pqpso.cli") / "batch_scripts").iterdir()
    }
    try:
        for path, content in scripts.items():
            if path.exists() and path.read_bytes() != content:
                raise InputError(f"{path} exists and differs. Remove it, or give another folder.")
        folder.mkdir(parents=True, exist_ok=True)
        for path, content in scripts.items():
            path.write_bytes(content)
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}.") from None
    print(f"Wrote {', '.join(sorted(path.name for path in scripts))} in {folder}. For example:")
    script = shlex.quote(str(folder / "run.sbatch"))
    print(f"  sbatch --ntasks=64 --time=4:00:00 {script} job.toml --out runs/first")
    return FINISHED
