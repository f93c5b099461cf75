"""A metal block with a heater in it, which loses heat to the room."""

import numpy as np


def simulate(inputs, data):
    """The block's temperature at each time in the data.

    Solves capacity · dT/dt = power(t) − conductance · (T − room), from T = room at t = 0.
    """
    times = np.union1d(data["time"], np.linspace(0, data["time"].max(), 181))
    power = inputs["power"]((times[1:] + times[:-1]) / 2)
    decay = np.exp(-np.diff(times) * inputs["conductance"] / inputs["capacity"])
    rise = [0.0]
    for settled, kept in zip(power / inputs["conductance"], decay, strict=True):
        rise.append(settled + (rise[-1] - settled) * kept)
    return inputs["room"] + np.interp(data["time"], times, rise)
