"""Drawdown round a pumped well in a leaky aquifer (Hantush and Jacob 1955).

It stands in for a simulator of your own: it knows nothing of pqpso, reads aquifer.in, and prints
four digits to aquifer.out. With --unreliable, a fifth of all inputs make it crash, hang or print
garbage.
"""

import math
import os
import sys
import time
import zlib


def well_function(u, leakage_ratio, steps=200):
    """The integral of exp(-y - ratio² / 4y) / y from u upwards, by Simpson's rule in log y."""
    start, end = math.log(u), math.log(u + 40)
    width = (end - start) / steps
    total = 0.0
    for step in range(steps + 1):
        y = math.exp(start + step * width)
        weight = 1 if step in (0, steps) else 4 if step % 2 else 2
        total += weight * math.exp(-y - leakage_ratio**2 / (4 * y))
    return total * width / 3


def drawdown(given, distance, days):
    [rate], [transmissivity] = given["rate"], given["transmissivity"]
    [storativity], [resistance] = given["storativity"], given["resistance"]
    u = distance**2 * storativity / (4 * transmissivity * days)
    ratio = distance / math.sqrt(transmissivity * resistance)
    return rate / (4 * math.pi * transmissivity) * well_function(u, ratio)


def main():
    with open("aquifer.in") as file:  # noqa: PTH123 (pathlib would double the start-up time)
        text = file.read()
    lines = (line.partition("#")[0].split() for line in text.splitlines())
    given = {words[0]: [float(word) for word in words[1:]] for words in lines if words}
    fault = zlib.crc32(text.encode()) % 15 if "--unreliable" in sys.argv else None
    if fault == 0:
        sys.exit("aquifer: the solver diverged")
    if fault == 1:
        os.fork()  # A hung program may have children, too.
        time.sleep(3600)

    report = ["LEAKY AQUIFER PUMPING TEST", ""]
    for distance in given["distances"]:
        report += [f"PIEZOMETER AT {distance:.0f} M", "   MINUTES    DRAWDOWN"]
        for minutes in given["minutes"]:
            metres = f"{drawdown(given, distance, minutes / 1440):.3E}".replace("E", "D")
            report.append(f"{minutes:10.1f}{'*' * 9 if fault == 2 else metres:>12}")
    with open("aquifer.out", "w") as file:  # noqa: PTH123
        file.write("\n".join(report) + "\n")


if __name__ == "__main__":
    main()
