"""python -m benchmarks.walls solvers | pits | timing | example"""

import argparse

from threadpoolctl import threadpool_limits

from benchmarks.walls.example import write_example
from benchmarks.walls.pits import coverage
from benchmarks.walls.timing import measure


def main() -> None:
    parser = argparse.ArgumentParser(description="The figures of docs/walls.md.")
    parser.add_argument("part", choices=("solvers", "pits", "timing", "example"))
    parser.add_argument("--walls", type=int, default=20, help="how many random walls for pits")
    options = parser.parse_args()
    if options.part == "solvers":
        # Only this part needs scikit-fem.
        from benchmarks.walls.solvers import compare

        with threadpool_limits(1):
            compare()
    elif options.part == "pits":
        coverage(range(options.walls))
    elif options.part == "timing":
        measure()
    else:
        write_example()


if __name__ == "__main__":
    main()
