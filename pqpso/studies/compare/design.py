"""From what a user asks for to the list of contenders, each checked before any trial runs."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from math import isfinite
from pathlib import Path
from typing import Any

from pqpso.errors import InputError, suggestion
from pqpso.inverse.solve.pipeline import ENSEMBLE, FUNCTION_METHODS
from pqpso.job.assemble import load_job
from pqpso.job.definition import Job
from pqpso.job.overrides import overridden
from pqpso.job.problems.registry import PROBLEMS
from pqpso.job.schema import SearchSection, validated
from pqpso.job.simulate import Simulation
from pqpso.optimizers.options import declared_options
from pqpso.optimizers.registry import METHODS
from pqpso.parallel.pool import Pool
from pqpso.studies.compare.subjects import Subject, arena_of
from pqpso.studies.compare.trial import Contender, Trial
from pqpso.studies.functions.catalogue import FUNCTIONS
from pqpso.studies.functions.instance import FunctionChoice

MOST_TRIALS = 100_000
JOB_EVALUATIONS = 5000
# A trial is one process, so the number of islands cannot follow the ranks.
ISLANDS = 4

_SEARCH_KEYS = [item.alias or name for name, item in SearchSection.model_fields.items()]
_NOT_SWEPT = ("method", "seed", "time_limit", "checkpoint_every", "options")
_FUNCTION_KEYS = ("dimension", "shift", "rotate")
_NOISE_KEYS = ("noise", "noise_sigma")
# Changing these changes the task, so the results are not tested against each other.
_TASK_KEYS = ("search.evaluations", "search.lambda", "search.loss")


@dataclass(frozen=True, kw_only=True)
class Design:
    """What a comparison was asked to try.

    `changes` set dotted job keys. `function` holds the keywords of a `FunctionChoice`. `sweeps`
    give the values to try for each key, in every combination.
    """

    subject: str
    methods: Sequence[str]
    seeds: int
    changes: Mapping[str, Any] = field(default_factory=dict)
    sweeps: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    function: Mapping[str, Any] = field(default_factory=dict)
    case: str | None = None
    data: str | None = None
    simulation: Simulation = field(default_factory=Simulation)
    target: float | None = None
    stop_at_success: bool = False

    @property
    def on_function(self) -> bool:
        return self.subject in FUNCTIONS

    @property
    def judged_afterwards(self) -> bool:
        """Whether success must be measured against the other trials, for want of a target."""
        return self.target is None and not self.on_function


def contenders_of(design: Design) -> list[Contender]:
    _check(design)
    contenders: dict[str, Contender] = {}
    taken: set[str] = set()
    for values in product(*design.sweeps.values()):
        swept = dict(zip(design.sweeps, values, strict=True))
        subject, search = _task(design, swept)
        is_pest_case = isinstance(subject, Job) and subject.problem.controls is not None
        for method in design.methods:
            if is_pest_case:  # What a control file asks for, and what is refused, vary by method.
                subject, search = _task(design, swept | {"method": method})
            options = {key: v for key, v in search.options.items() if key in _option_names(method)}
            taken |= options.keys()
            own = search.model_copy(update={"method": method, "options": options})
            contender = _contender(subject, own, swept)
            contenders.setdefault(contender.label, contender)
        _require_takers(search.options.keys() - taken, design.methods)
    for contender in contenders.values():
        contender.plan(arena_of(contender.subject, contender.search.seed), Pool())
    return sorted(contenders.values(), key=lambda each: design.methods.index(each.search.method))


def trials_of(design: Design, contenders: Sequence[Contender]) -> Iterator[Trial]:
    """Seed by seed, so that a study stopped early has treated the contenders alike."""
    for offset, contender in product(range(design.seeds), contenders):
        seed = contender.search.seed + offset
        yield Trial(contender, seed, design.target, design.stop_at_success)


def _check(design: Design) -> None:
    known = [*METHODS, *FUNCTION_METHODS]
    for method in design.methods:
        if method in ENSEMBLE:
            raise InputError(
                f"Method {method!r} finds a spread of answers, and a comparison is of the least "
                "objective that a method reaches. Leave it out of --methods."
            )
        if method not in known:
            raise InputError(f"There is no method {method!r}. {suggestion(method, known)}")
        if method in FUNCTION_METHODS and design.on_function:
            raise InputError(
                f"Method {method!r} needs a job with an unknown function. Use 'hybrid'."
            )
    count = design.seeds * len(design.methods)
    for key, values in design.sweeps.items():
        count *= len(values)
        if key.removeprefix("search.") in _NOT_SWEPT:
            raise InputError(f"{key} cannot be swept. Methods and seeds have options of their own.")
    if not 1 <= count <= MOST_TRIALS:
        raise InputError(
            f"The methods, sweeps and {design.seeds:,} seeds make {count:,} trials. "
            f"There must be from 1 to {MOST_TRIALS:,}."
        )
    if design.target is not None and not (isfinite(design.target) and design.target >= 0):
        raise InputError(f"--target is {design.target}. It must be a number, zero or more.")
    if design.stop_at_success and design.judged_afterwards:
        raise InputError("--stop-at-success needs --target, the objective that counts as success.")
    _check_kind(design)


def _check_kind(design: Design) -> None:
    name, keys = design.subject, [_full_key(key) for key in (*design.changes, *design.sweeps)]
    if design.on_function:
        foreign = [
            key for key in keys if not key.startswith("search.") and key not in _FUNCTION_KEYS
        ]
        if foreign or design.case or design.data or design.simulation != Simulation():
            raise InputError(
                f"{name} is a test function, so it has no case, data, noise, model or unknowns. "
                "Use --dimension, --preset, --shift and --rotate."
            )
    elif name not in PROBLEMS and not Path(name).suffix and not Path(name).exists():
        raise InputError(
            f"{name!r} is neither a built-in problem, a job file nor a test function. "
            f"{suggestion(name, [*PROBLEMS, *FUNCTIONS])}"
        )
    elif design.function or set(keys) & set(_FUNCTION_KEYS):
        raise InputError(
            f"--dimension, --preset, --shift and --rotate are for test functions, not for {name}."
        )


def _full_key(key: str) -> str:
    """A bare word is a key of [search], or else an option of the methods."""
    if "." in key or key in (*_FUNCTION_KEYS, *_NOISE_KEYS):
        return key
    return f"search.{key}" if key in _SEARCH_KEYS else f"search.options.{key}"


def _task(design: Design, swept: Mapping[str, Any]) -> tuple[Subject, SearchSection]:
    changes = {_full_key(key): value for key, value in {**design.changes, **swept}.items()}
    subject: Subject
    if design.on_function:
        own = {key: changes.pop(key) for key in _FUNCTION_KEYS if key in changes}
        subject = FunctionChoice(name=design.subject, **{**design.function, **own})
        search = validated(SearchSection, overridden({"search": {}}, changes)["search"], "search")
        defaults = {"evaluations": subject.evaluations, "particles": subject.protocol.particles}
    else:
        subject = _job(design, changes)
        search, defaults = subject.search, {"evaluations": JOB_EVALUATIONS}
    defaults["islands"] = ISLANDS if search.strategy == "islands" else None
    unset = {key: value for key, value in defaults.items() if getattr(search, key) is None}
    return subject, search.model_copy(update=unset)


def _job(design: Design, changes: dict[str, Any]) -> Job:
    noise = {key: changes.pop(key) for key in _NOISE_KEYS if key in changes}
    for key, level in noise.items():
        if isinstance(level, bool) or not isinstance(level, int | float):
            raise InputError(f"{key} is {level!r}. It must be a number.")
    simulation = replace(design.simulation, **noise)
    job = load_job(
        design.subject, changes, case=design.case, data=design.data, simulation=simulation
    )
    for name in (unknown.name for unknown in job.problem.unknowns if unknown.long_record):
        raise InputError(
            f"{job.name} is a long record, which has only one solver. To compare methods on "
            f"fewer nodes, add --set unknown.{name}.long_record=false."
        )
    return job


def _contender(subject: Subject, search: SearchSection, swept: Mapping[str, Any]) -> Contender:
    """A swept option that the method does not take is left out, so the method runs only once."""
    words, task_words = [search.method], []
    for key, value in swept.items():
        full = _full_key(key)
        word = f"{key}={str(value).lower() if isinstance(value, bool) else value}"
        option = full.removeprefix("search.options.")
        if option == full or option in search.options:
            words.append(word)
        if full in _TASK_KEYS or not full.startswith("search."):
            task_words.append(word)
    return Contender(
        label=" ".join(words), subject=subject, search=search, group=" ".join(task_words)
    )


def _option_names(method: str) -> list[str]:
    # The methods for unknown functions pass their options to a swarm.
    return list(declared_options(METHODS.get(method, METHODS["qpso"]).load()))


def _require_takers(untaken: set[str], methods: Sequence[str]) -> None:
    for key in sorted(untaken):
        known = [name for method in methods for name in _option_names(method)]
        known += [name for name in _SEARCH_KEYS if name not in _NOT_SWEPT]
        raise InputError(
            f"None of the methods ({', '.join(methods)}) has an option {key!r}. "
            f"{suggestion(key, known)}"
        )
