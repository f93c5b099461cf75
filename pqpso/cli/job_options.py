"""The options that choose and change a job, shared by the commands that take one."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterable
from typing import Any

from pqpso.job.assemble import load_job
from pqpso.job.definition import Job
from pqpso.job.overrides import parse_assignment
from pqpso.job.simulate import Simulation

# Keys of [search] that have an option of their own: type, placeholder, help.
SEARCH_OPTIONS: dict[str, tuple[type, str, str]] = {
    "method": (str, "NAME", "the search method (default hybrid; see `pqpso list`)"),
    "strategy": (str, "NAME", "sync (default), async or islands"),
    "islands": (int, "N", "the number of islands (default: the ranks)"),
    "particles": (int, "N", "the size of the swarm, over all ranks"),
    "iterations": (int, "N", "the iterations of the method"),
    "evaluations": (int, "N", "the most model runs"),
    "width": (int, "N", "the most model runs at once, guesses included (default: the ranks)"),
    "samples": (int, "N", "draw N samples of the posterior, for limits that assume no linearity"),
    "time_limit": (str, "SECONDS", "save and exit with 75 after this time, or HH:MM:SS"),
    "seed": (int, "N", "the seed of the search and of simulated noise (default 0)"),
    "lambda": (str, "RULE|NUMBER", "evidence (default), lcurve, gcv, discrepancy, or λ itself"),
    "checkpoint_every": (str, "SECONDS", "the time between checkpoints (default 30)"),
}


def add_case_options(add: Callable[..., object]) -> None:
    """Those that choose the data of a built-in problem."""
    add("--case", metavar="NAME", help="the case of a built-in problem")
    add(
        "--noise",
        type=float,
        default=0.0,
        metavar="LEVEL",
        help="simulate relative noise",
    )
    add(
        "--noise-sigma",
        type=float,
        default=0.0,
        metavar="SIGMA",
        help="simulate absolute noise",
    )


def add_job_options(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("job").add_argument
    add_case_options(add)
    add("--data", metavar="FILE", help="read the measurements from this file")
    add("--same-model", action="store_true", help="simulate data with the model that is fitted")
    add(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change any job key, such as unknown.top.points=41",
    )


def add_search_options(parser: ArgumentParser, keys: Iterable[str] = SEARCH_OPTIONS) -> None:
    group = parser.add_argument_group("search")
    for key in keys:
        kind, placeholder, meaning = SEARCH_OPTIONS[key]
        group.add_argument(
            f"--{key.replace('_', '-')}",
            dest=f"search.{key}",
            type=kind,
            metavar=placeholder,
            help=meaning,
        )


def job_changes(options: Namespace) -> dict[str, Any]:
    """The dotted job keys that the options set."""
    flags = {key: value for key, value in vars(options).items() if key.startswith("search.")}
    changes = dict(map(parse_assignment, options.set))
    return changes | {key: value for key, value in flags.items() if value is not None}


def simulation_of(options: Namespace) -> Simulation:
    return Simulation(
        noise=options.noise, noise_sigma=options.noise_sigma, same_model=options.same_model
    )


def job_of(options: Namespace) -> Job:
    """The job that `options.job` names, as the other options change it."""
    return load_job(
        options.job,
        job_changes(options),
        case=options.case,
        data=options.data,
        simulation=simulation_of(options),
    )
