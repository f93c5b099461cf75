"""Steady groundwater flow from a hillside to a river, through five zones of 200 m.

It stands for any simulator: it reads valley.in and writes valley.out, to six digits.
"""

ZONE, WELL = 200.0, 300.0

with open("valley.in") as file:  # noqa: PTH123 (pathlib would double the start-up time)
    given = {name: float(value) for name, value in map(str.split, file)}


def flow(x, pumping):
    return given["inflow"] + given["recharge"] * x - (pumping if x > WELL else 0)


def head(x, pumping=0.0):
    """The river's stage, and the loss of head over each 50 m on the way there."""
    middles = range(x + 25, 1000, 50)
    losses = (50 * flow(at, pumping) / given[f"t{int(at // ZONE) + 1}"] for at in middles)
    return given["stage"] + sum(losses)


with open("valley.out", "w") as file:  # noqa: PTH123
    print("x, head", file=file)
    for x in range(0, 1000, 100):
        print(f"{x}, {head(x):.6g}", file=file)
    print(f"FLOW TO RIVER = {flow(1000, 0):.6g}", file=file)
    print(f"HEAD AT WELL, PUMPED = {head(int(WELL), given['pumping']):.6g}", file=file)
