"""The success rates of Vesselinov and Harp (2012), section 6, each from 1,000 trials."""

from benchmarks.papers.bench import Bench
from pqpso.studies.compare.statistics import Summary

# Their PSO is the standard of 2006. The text gives no figure where there is None.
METHODS = ("squads", "lm", "spso2006", "tribes", "hpso")
PUBLISHED_PERCENT = {
    ("rosenbrock", 2): (100, 36, None, None, 100),
    ("rosenbrock", 5): (100, 4, None, None, 100),
    ("rosenbrock", 10): (100, 0, None, None, 0.1),
    ("griewank", 2): (100, 3, None, None, 100),
    ("griewank", 5): (80, None, None, None, 0),
    ("griewank", 10): (100, None, None, None, 0),
    ("plume_source", 4): (100, 26, 3, 0.7, 69),
}


def squads_rates(bench: Bench) -> None:
    def row(name: str, variables: int, published: float | None) -> list[str]:
        cells = [_rate(_trials(bench, name, variables, "squads"), published, timed=True)]
        if name == "plume_source":
            cells.append("")
        else:
            cells.append(_rate(_trials(bench, name, variables, "squads", shift=True), timed=True))
        return [f"{name} {variables}", *cells]

    headings = ["Problem", "As published", "Shifted"]
    rows = (row(*problem, published[0]) for problem, published in PUBLISHED_PERCENT.items())
    bench.table("Success of squads, and median evaluations to it", headings, rows)


def rival_rates(bench: Bench) -> None:
    bench.table(
        "Success of the methods that squads was set against",
        ["Problem", *(f"`{method}`" for method in METHODS[1:])],
        (
            [f"{name} {variables}"]
            + [
                _rate(_trials(bench, name, variables, method), percent)
                for method, percent in zip(METHODS[1:], published[1:], strict=True)
            ]
            for (name, variables), published in PUBLISHED_PERCENT.items()
        ),
    )


def _trials(bench: Bench, name: str, variables: int, method: str, shift: bool = False) -> Summary:
    if name == "plume_source":
        return bench.measure(name, method, {"evaluations": 5000}, target=1, stop_at_success=True)
    function = {"preset": "squads", "dimension": variables, "shift": shift}
    return bench.measure(name, method, {}, function=function, stop_at_success=True)


def _rate(summary: Summary, published: float | None = None, timed: bool = False) -> str:
    rate = f"{100 * summary.success_rate:.0f} %" + ("" if published is None else f" ({published})")
    return f"{rate}, {summary.evaluations_to_success:,.0f}" if timed and summary.successes else rate
