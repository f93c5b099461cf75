"""Print the papers' tables as Markdown, our figure first and the published one in brackets.

    python -m benchmarks.papers 4.2 squads --seeds 20

Finished trials are kept in --out, and are not run again. Under mpirun the ranks share the trials.
"""

import argparse
from pathlib import Path

from benchmarks.papers import naca, shifted, squads, thesis_functions, thesis_problems
from benchmarks.papers.bench import Bench
from pqpso.parallel.pool import Pool
from pqpso.parallel.team import call_together

# Each table, and the seeds behind docs/published-results.md.
TABLES = {
    "4.2": (thesis_functions.table_4_2, 6),
    "4.3": (thesis_functions.table_4_3, 6),
    "4.4": (thesis_functions.table_4_4, 6),
    "4.5-4.8": (thesis_functions.tables_4_5_to_4_8, 6),
    "4.5-update": (thesis_functions.sphere_by_update, 2),
    "4.10": (thesis_functions.table_4_10, 6),
    "5.5": (thesis_problems.table_5_5, 10),
    "5.7": (thesis_problems.table_5_7, 3),
    "5.23": (thesis_problems.table_5_23, 3),
    "squads": (squads.squads_rates, 100),
    "squads-rivals": (squads.rival_rates, 10),
    "naca": (naca.table_iii, 10),
    "naca-steps": (naca.short_steps, 3),
    "shifted": (shifted.shifted_functions, 5),
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("tables", nargs="*", help=f"default: all of {', '.join(TABLES)}")
    parser.add_argument("--seeds", type=int, help="default: as many as the docs used")
    parser.add_argument("--out", type=Path, default=Path("runs/papers"))
    options = parser.parse_args()
    for name in set(options.tables) - set(TABLES):
        parser.error(f"there is no table {name}; choose from {', '.join(TABLES)}")

    def lead(pool: Pool) -> None:
        for name in options.tables or TABLES:
            show, seeds = TABLES[name]
            show(Bench(pool, options.out, options.seeds or seeds))

    call_together(lead)


if __name__ == "__main__":
    main()
