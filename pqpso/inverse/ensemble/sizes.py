"""How many members an ensemble has, and how often it is updated."""

from pqpso.errors import InputError
from pqpso.inverse.ensemble.prior import MOST_VALUES, JointPrior
from pqpso.inverse.problem.definition import InverseProblem
from pqpso.optimizers.method import Settings

# Members times values or readings: 400 MB, of which rank 0 holds about five copies.
MOST_ENTRIES = 50_000_000
# The algebra takes time as the cube of the members.
FEWEST_MEMBERS, MOST_MEMBERS = 5, 5000
# Of the ways to spend 1,500 runs on flow through log-normal fields, fewer updates fitted worse,
# and fewer members gave limits that held less often.
MEMBERS, UPDATES = 180, 7
# Under a small budget, updates give way before the members fall below this.
_FEWEST_BY_DEFAULT = 30


def ensemble_sizes(
    problem: InverseProblem, settings: Settings, prior: JointPrior
) -> tuple[int, int]:
    """The members and the updates. Every batch also runs the base."""
    _check_fits(problem, settings)
    updates = settings.iterations or UPDATES
    if problem.controls is not None and not settings.iterations:
        updates = min(problem.controls.stopping.iterations, UPDATES)
    usual = MEMBERS if prior.members is None else len(prior.members)
    members = settings.particles or max(usual, settings.samples or 0)
    if settings.evaluations:
        budget = settings.evaluations - (problem.unweighted is not None)
        if not settings.particles:
            fewest = min(_FEWEST_BY_DEFAULT, budget // 2 - 1)
            members = min(members, max(budget // (updates + 1) - 1, fewest))
        if members < FEWEST_MEMBERS or budget < 2 * (members + 1):
            raise InputError(
                f"{settings.evaluations} evaluations are too few for an ensemble of "
                f"{max(members, FEWEST_MEMBERS)}, which must run at least twice."
            )
        updates = min(updates, budget // (members + 1) - 1)
    if prior.members is not None:
        members = min(members, len(prior.members))
    largest = max(len(prior.mean), len(problem.measurements.values))
    most = min(MOST_MEMBERS, MOST_ENTRIES // largest)
    if not FEWEST_MEMBERS <= members <= most:
        raise InputError(
            f"The ensemble has {members:,} members. For this problem it may have from "
            f"{FEWEST_MEMBERS} to {most:,}: set --particles."
        )
    return members, updates


def _check_fits(problem: InverseProblem, settings: Settings) -> None:
    if (values := sum(unknown.size for unknown in problem.unknowns)) > MOST_VALUES:
        raise InputError(
            f"The unknowns have {values:,} values in all, and the limit is {MOST_VALUES:,}."
        )
    if any(unknown.period for unknown in problem.unknowns):
        raise InputError("Method 'ensemble' has no prior for a function that goes round a ring.")
    if problem.measurements.sigma is None or problem.measurements.guessed:
        raise InputError("Method 'ensemble' needs to know the noise. Give data.sigma, or weights.")
    if problem.loss != "squares":
        raise InputError(f"Method 'ensemble' cannot use the loss {problem.loss!r}, only 'squares'.")
    if settings.options or settings.strategy != "sync":
        raise InputError("Method 'ensemble' takes no options or strategy. --particles is its size.")
