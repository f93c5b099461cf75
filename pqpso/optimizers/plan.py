"""A whole search, as the steps that a run drives and checkpoints."""

from dataclasses import dataclass
from typing import Protocol, TypeVar

from numpy.random import Generator

from pqpso.arrays import Array
from pqpso.evaluation import Evaluator
from pqpso.optimizers.method import State

# The statuses of a search that has run to its end.
ENDINGS = ("converged", "stalled", "budget")


@dataclass(kw_only=True)
class PlanState(State):
    """Where a whole search stands. `objective` is the best value so far.

    `closing` turns true once the search is over and only its error bars remain. A run keeps the
    state from before that, so that resuming with a larger budget carries the search on.
    """

    objective: float = float("inf")
    closing: bool = False


@dataclass(kw_only=True)
class Restart(PlanState):
    """What is left of a stored search whose algorithm has changed: its best points, best first."""

    points: Array


P = TypeVar("P", bound=PlanState)


class Plan(Protocol[P]):
    def start(self, rng: Generator) -> P:
        """The state before any evaluation."""

    def restart(self, rng: Generator, restart: Restart) -> P:
        """The state that goes on from an earlier search's best points."""

    def step(self, state: P, evaluate: Evaluator) -> None:
        """Advance in place. A plan catches `BudgetSpent` itself, and ends by setting `status`."""

    def useful_width(self) -> int:
        """About how many ranks the search can keep at work."""

    def progress(self, state: P) -> float:
        """A guess at the share done, from 0 to 1."""
