import numpy as np


def smeared(inputs, data):
    """A smeared function, squared so that it has more than one minimum, times a known gain."""
    places = np.linspace(0, 1, 25)
    weights = np.exp(-(((data["t"][:, None] - places) / 0.08) ** 2))
    seen = weights @ inputs["source"](places) / weights.sum(axis=1)
    return inputs["gain"](data["t"]) * seen**2


def ringing(inputs, data):
    t = data["t"]
    return inputs["size"] * np.exp(-inputs["decay"] * t) * np.cos(inputs["frequency"] * t)
