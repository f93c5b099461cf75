"""The options of `pqpso scale`, and the study that they describe."""

import math
import re
from argparse import SUPPRESS, ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from pqpso.cli.folder_options import add_folder_options
from pqpso.cli.job_options import add_job_options, add_search_options, job_changes, simulation_of
from pqpso.errors import InputError, suggestion
from pqpso.job.assemble import load_job
from pqpso.job.problems.registry import PROBLEMS
from pqpso.job.schema import STRATEGIES
from pqpso.parallel.launch import allocated_ranks, usable_cores
from pqpso.studies.scaling.design import Design, has_own_solver, is_plain_swarm
from pqpso.studies.scaling.folder import StudyFolder
from pqpso.studies.scaling.work import Cost

MOST_RANKS = 65_536
MOST_REPEATS = 100
# Each rank is a Python process of about 50 MB.
MOST_RANKS_A_CORE = 128


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "job",
        metavar="PROBLEM | JOB.toml | STUDY_DIR",
        help="what to study, or the folder of a study whose results to gather",
    )
    add = parser.add_argument_group("study").add_argument
    add(
        "--ranks",
        nargs="+",
        metavar="N,...",
        help="default: powers of two up to the cores",
    )
    add(
        "--strategies",
        "--strategy",
        nargs="+",
        metavar="NAME,...",
        help="default: all three for a swarm, else sync",
    )
    add(
        "--repeats",
        type=int,
        default=3,
        metavar="N",
        help="each with its own seed (default 3)",
    )
    add("--weak", action="store_true", help="particles, islands and evaluations are for each rank")
    add("--cost", metavar="SECONDS[:SPREAD]", help="emulate a model this slow; 0.02:0.5 is ±50 %%")
    add("--launcher", metavar="COMMAND", help='such as "srun --mpi=pmix" (default: mpirun)')
    add(
        "--slurm",
        nargs="?",
        const="",
        metavar="OPTIONS",
        help='submit a job for each rank count; --slurm="--time=30" passes options to sbatch',
    )
    add("--measure", action="store_true", help=SUPPRESS)
    add_job_options(parser)
    add_search_options(
        parser, ("islands", "particles", "iterations", "evaluations", "width", "seed", "lambda")
    )
    add(
        "--method",
        dest="search.method",
        metavar="NAME",
        help="hybrid studies the time to the answer (default: qpso, but the job's own for a long "
        "record, an ensemble or a PEST case)",
    )
    add_folder_options(parser, "study")


def design_of(options: Namespace) -> Design:
    changes = job_changes(options)
    islands, chosen = changes.pop("search.islands", None), changes.pop("search.strategy", "")
    if islands is not None and not (isinstance(islands, int) and islands >= 1):
        raise InputError(f"--islands is {islands!r}: it should be a whole number, 1 or more.")
    if "search.migrate_every" in changes:
        # Only then is the key valid. Each trial sets its own strategy.
        changes["search.strategy"] = "islands"
    if not 1 <= options.repeats <= MOST_REPEATS:
        raise InputError(f"--repeats is {options.repeats}: choose from 1 to {MOST_REPEATS}.")
    cost = None if options.cost is None else _cost(options.cost)
    ranks = _ranks(options.ranks) if options.ranks else _default_ranks(options)
    if options.slurm is None and ranks[-1] > MOST_RANKS_A_CORE * available_cores():
        raise InputError(
            f"--ranks {ranks[-1]} is more than {MOST_RANKS_A_CORE} for each of the "
            f"{available_cores()} cores here. Use --slurm, or fewer ranks and read the projection."
        )
    method = changes.get("search.method") or _default_method(options, changes)
    return Design(
        source=options.job if options.job in PROBLEMS else str(Path(options.job).absolute()),
        changes=changes | {"search.method": method},
        case=options.case,
        data=options.data and str(Path(options.data).absolute()),
        simulation=simulation_of(options),
        # An emulated baseline costs next to nothing.
        ranks=sorted({1, *ranks}) if cost else ranks,
        strategies=_strategies(options.strategies or [str(chosen)], str(method)),
        repeats=options.repeats,
        weak=options.weak,
        islands=islands,
        cost=cost,
        sized_for=ranks[-1],
    )


def available_cores() -> int:
    """Those of the SLURM allocation that this runs in, or else of this machine."""
    return allocated_ranks() or len(usable_cores())


def _default_method(options: Namespace, changes: dict[str, Any]) -> str:
    """A plain swarm, whose work is fixed, unless the job has a solver of its own."""
    if options.resume and options.out and StudyFolder(options.out).holds_study():
        return StudyFolder(options.out).read_study().method
    simulation = simulation_of(options)
    job = load_job(
        options.job, changes, case=options.case, data=options.data, simulation=simulation
    )
    return job.search.method if has_own_solver(job) else "qpso"


def _items(words: list[str]) -> list[str]:
    return list(dict.fromkeys(re.findall(r"[^,\s]+", ",".join(words))))


def _ranks(words: list[str]) -> list[int]:
    items = _items(words)
    if not items or not all(item.isdecimal() and 1 <= int(item) <= MOST_RANKS for item in items):
        raise InputError(
            f"--ranks is {' '.join(words)!r}: list whole numbers from 1 to {MOST_RANKS}, "
            "such as --ranks 1,4,16."
        )
    return sorted(set(map(int, items)))


def _default_ranks(options: Namespace) -> list[int]:
    if options.slurm is not None:
        raise InputError("--slurm needs --ranks, such as --ranks 1,16,64.")
    most = max(available_cores(), 2)
    return sorted({most, *(2**power for power in range(most.bit_length()))})


def _strategies(words: list[str], method: str) -> list[str]:
    if not (names := _items(words)):
        return list(STRATEGIES) if is_plain_swarm(method) else ["sync"]
    for name in names:
        if name not in STRATEGIES:
            raise InputError(f"There is no strategy {name!r}. {suggestion(name, STRATEGIES)}")
    return names


def _cost(text: str) -> Cost:
    seconds, _, spread = text.partition(":")
    try:
        share = float(spread[:-1]) / 100 if spread.endswith("%") else float(spread or 0)
        cost = Cost(float(seconds), share)
    except ValueError:
        cost = Cost(math.nan)
    if not (0 < cost.seconds < math.inf and 0 <= cost.spread <= 1):
        raise InputError(
            f"--cost is {text!r}: write seconds above zero and, if they vary, a spread from 0 "
            "to 1. For 20 ms ± 50 % that is --cost 0.02:0.5."
        )
    return cost
