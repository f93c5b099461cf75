"""The least of a smooth function of one number, where each value costs a sweep."""

from collections.abc import Callable

import numpy as np


def line_minimum(
    cost: Callable[[float], float],
    start: float,
    stride: float,
    limits: tuple[float, ...],
    enough: float,
) -> float:
    """Walks downhill until the least is enclosed, then follows parabolas that promise `enough`."""
    low, high = limits
    seen = {start: cost(start)}
    for _ in range(30):
        places = sorted(seen)
        index = int(np.argmin([seen[place] for place in places]))
        best = places[index]
        if 0 < index < len(places) - 1:
            near = np.array(places[index - 1 : index + 2])
            bend, slope, _ = np.polyfit(near - best, [seen[at] - seen[best] for at in near], 2)
            if slope**2 <= 4 * bend * enough or bend <= 0:
                if np.ptp(near) <= 8 * stride:
                    break
                trial = (best + max(near, key=lambda at: abs(at - best))) / 2
            else:
                trial = best - slope / (2 * bend)
        else:
            upwards = index == len(places) - 1 and (best < high or len(places) > 1)
            reach = max(np.ptp(places), stride)
            trial = min(best + reach, high) if upwards else max(best - reach, low)
        if trial in seen:
            break
        seen[float(trial)] = cost(float(trial))
    return min(seen, key=seen.__getitem__)
