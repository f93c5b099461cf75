"""Summer time, in a record whose clock follows it."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from pqpso import interrupts
from pqpso.arrays import Array
from pqpso.tables.times.stamps import DAY, HOUR

EPOCH = datetime(1970, 1, 1)


def summer_time_change(local: Array) -> int | None:
    """The first time after a jump of an hour that looks like a change of the clocks."""
    if len(local) < 3:
        return None
    steps = np.diff(local)
    usual = np.median(steps)
    # Clocks change early on a Sunday; 1970 began on a Thursday.
    early_sunday = (local[1:] // DAY % 7 == 3) & (local[1:] % DAY <= 4 * HOUR + usual)
    jumps = early_sunday & (abs(abs(steps - usual) - HOUR) < min(usual, HOUR) / 2)
    return int(jumps.argmax()) + 1 if jumps.any() else None


def to_universal(local: Array, zone_name: str) -> Array:
    """In the hour that comes twice, a time that would not move forward is its second coming."""
    zone = ZoneInfo(zone_name)
    universal: list[float] = []
    for seconds in local:
        interrupts.check()
        moment = (EPOCH + timedelta(seconds=seconds)).replace(tzinfo=zone)
        if universal and moment.timestamp() <= universal[-1]:
            moment = moment.replace(fold=1)
        universal.append(moment.timestamp())
    return np.array(universal)
