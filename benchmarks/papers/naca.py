"""Table III of Zhang and Yuan (2017): the mean height above the minimum, over 50 trials."""

from benchmarks.papers.bench import Bench, figure

METHODS = ("sga", "aca", "naca")
# A negative height is a published value below the function's minimum.
TABLE_III = {
    "f1": (0, -0.00061, 0),
    "f3": (5e-5, -0.00548, -1e-5),
    "branin": (9e-5, -0.00016, 0),
    "camelback": (0, -0.00249, 0),
    "goldstein_price": (0, 0.00842, 0),
    "pshubert1": (0.00091, -0.00812, 0.00035),
    "pshubert2": (-9e-5, -0.00055, 0.00035),
    "shubert": (-9e-5, -0.00534, 0.00016),
    "quartic": (0, -0.0045, 1e-5),
    "hartman3": (0.00029, -0.00453, 9e-5),
    "shekel5": (0.0183, -0.00269, 0.00021),
    "shekel7": (0.23524, 0.01253, -0.00689),
    "shekel10": (0.13301, 0.00638, -0.00269),
    "hartman6": (0.01585, -0.00407, -0.00231),
    "hosc45": (0.99506, 1, 1),
    "brown1": (41.6281, 21.63478, 12.55599),
    "brown3": (1.306, 1.74537, 0.55284),
    "f5n": (0.47353, 0.75752, 0.14393),
    "f10n": (7.83515, 28.47829, 6.30256),
    "f15n": (0.52117, 36.82356, 0.49156),
}
SHORT_STEPS = (0.3, 1, 3, 10)


def table_iii(bench: Bench) -> None:
    bench.table(
        "Table III",
        ["Function", *(f"`{method}`" for method in METHODS)],
        (
            [name]
            + [
                f"{_height(bench, name, method)} ({figure(height)})"
                for method, height in zip(METHODS, published, strict=True)
            ]
            for name, published in TABLE_III.items()
        ),
    )


def short_steps(bench: Bench) -> None:
    """Whether the step size that the paper leaves out explains its 20-variable results."""
    bench.table(
        "`naca` against `short_step`",
        ["Function", "Published", *map(str, SHORT_STEPS)],
        (
            [name, figure(published[-1])]
            + [_height(bench, name, "naca", short_step=step) for step in SHORT_STEPS]
            for name, published in list(TABLE_III.items())[-5:]
        ),
    )


def _height(bench: Bench, name: str, method: str, **options: float) -> str:
    return figure(bench.measure(name, method, options, function={"preset": "naca"}).mean)
