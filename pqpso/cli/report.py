"""`pqpso report RUN_DIR`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from pqpso.cli.collector import never_collected
from pqpso.errors import FINISHED, InputError
from pqpso.parallel.pool import Pool
from pqpso.run.call_results import estimate_of
from pqpso.storage.folder import RUN_FILE, read_record, read_run

SUMMARY = "Draw a run's report.html and its figures again. The run may still be going."
EXAMPLE = "pqpso report runs/my_wall"

_STUDIES = {
    "compare.json": "repeat its `pqpso compare` command with --out and --resume",
    "study.json": "give the folder to `pqpso scale`",
}


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "run", type=Path, metavar="RUN_DIR", help="a run's folder, or a Python call's checkpoint"
    )


def run(options: Namespace, pool: Pool) -> int:
    for file, way in _STUDIES.items():
        if (options.run / file).is_file():
            raise InputError(f"{options.run} holds a study, not a run. To draw it again, {way}.")
    if options.run.suffix.lower() in (".toml", ".pst"):
        raise InputError(f"{options.run} is a job. Give the folder of its run, mostly in runs/.")
    record = read_record(options.run)
    if record.estimate is None and "call" in record.job:
        try:
            checkpoint = read_run(options.run).checkpoint
            record.estimate = estimate_of(checkpoint.final or checkpoint.state, record)
        except InputError:
            record.warnings.append("The checkpoint cannot be read, and with it the best point.")
    # Imported late, so that help and mistakes need not wait for Matplotlib.
    with never_collected():
        from pqpso.report.pages.run import write_run_page

    folder = _folder_for(options.run)
    try:
        folder.mkdir(exist_ok=True)
        page = write_run_page(record, folder)
    except OSError as error:
        raise InputError(
            f"Cannot write the report in {folder}: {error.strerror}. Copy the run to a folder "
            "that you can write to."
        ) from None
    print(f"Report: {page}")
    return FINISHED


def _folder_for(path: Path) -> Path:
    """Lone checkpoints may share a folder, so each gets its own for the report."""
    if path.is_dir():
        return path
    return path.parent if path.name == RUN_FILE else path.with_name(f"{path.stem}.report")
