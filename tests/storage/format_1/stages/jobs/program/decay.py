from math import exp

with open("decay.in") as given, open("decay.out", "w") as output:  # noqa: PTH123
    size, rate = map(float, given)
    output.writelines(f"{size * exp(-rate * t):.9e}\n" for t in range(4))
