"""`pqpso list`."""

from argparse import ArgumentParser, Namespace

from pqpso.errors import FINISHED
from pqpso.inverse.solve.pipeline import ENSEMBLE, FUNCTION_METHODS
from pqpso.job.problems.registry import PROBLEMS
from pqpso.optimizers.registry import METHODS
from pqpso.parallel.pool import Pool
from pqpso.report.terminal.console import print_table

SUMMARY = "Show the built-in problems with their cases, and the search methods."
EXAMPLE = "pqpso list"


def add_arguments(parser: ArgumentParser) -> None:
    """It takes none."""


def run(options: Namespace, pool: Pool) -> int:
    problems = [(name, ", ".join(p.cases), p.summary) for name, p in PROBLEMS.items()]
    print_table(("Problem", "Cases (default first)", "Finds"), problems)
    print()
    methods = {name: entry.summary for name, entry in METHODS.items()} | FUNCTION_METHODS | ENSEMBLE
    print_table(("Method", "What it is"), list(methods.items()))
    return FINISHED
