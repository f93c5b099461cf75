"""Works out four cases without pqpso, and prints how far their files are from the result."""

from pathlib import Path

import numpy as np
from scipy import integrate, sparse
from scipy.sparse.linalg import spsolve


def wall_sine(x, columns=1600, rows=320):
    """Linear triangles, on a mesh whose rows follow the top."""
    along = np.linspace(0, 10, columns + 1)
    heights = np.outer(1.5 + 0.8 * np.sin(0.2 * np.pi * along), np.linspace(0, 1, rows + 1))
    nodes = np.column_stack([along.repeat(rows + 1), heights.ravel()])
    index = np.arange(len(nodes)).reshape(heights.shape)
    a, b, c, d = index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]
    triangles = np.vstack([np.stack(each, -1).reshape(-1, 3) for each in ((a, b, c), (a, c, d))])
    sides = nodes[np.roll(triangles, -1, axis=1)] - nodes[np.roll(triangles, 1, axis=1)]
    areas = abs(np.linalg.det(sides[:, :2])) / 2
    local = sides @ sides.transpose(0, 2, 1) / (4 * areas[:, None, None])
    places = triangles.repeat(3, axis=1).ravel(), np.tile(triangles, 3).ravel()
    stiffness = sparse.csr_array((local.ravel(), places))
    load = np.zeros(len(nodes))
    load[index[:, 0]] = 20 * 10 / columns
    load[index[[0, -1], 0]] /= 2
    free = index[:, :-1].ravel()
    excess = spsolve(stiffness[free][:, free], load[free])
    return 100 + np.interp(x, along, excess[::rows])


def slab_flux(t):
    """The cosine series for a ramp of flux. The triangle is three ramps."""

    def ramp(t, x=0.5):
        t, k = np.maximum(t, 0), np.pi * np.arange(1, 2001)[:, None]
        transient = 2 * np.cos(k * x) * np.expm1(-(k**2) * t) / k**4
        return t**2 / 2 + t * (1 / 3 - x + x**2 / 2) + transient.sum(axis=0)

    return ramp(t) - 2 * ramp(t - 0.6) + ramp(t - 1.2)


def slab_properties(t, x, cells=1600):
    """Finite volumes around the nodes, and a stiff ODE solver."""
    widths = np.r_[0.5, np.ones(cells - 1), 0.5] / cells

    def rate(_time, u):
        middle = (u[1:] + u[:-1]) / 2
        conductivity = 1 + 4.5 * np.exp(middle / 80) + 2.5 * np.sin(middle / 3)
        flux = np.r_[17, -conductivity * np.diff(u) * cells, 6]
        return -np.diff(flux) / widths / (1.2 + 0.02 * u + 1e-5 * u**2)

    times, when = np.unique(t, return_inverse=True)
    start, banded = np.ones(cells + 1), {"lband": 1, "uband": 1, "rtol": 1e-10, "atol": 1e-10}
    solution = integrate.solve_ivp(rate, (0, times[-1]), start, "LSODA", times, **banded)
    return solution.y[np.rint(x * cells).astype(int), when]


def column_snapshot(t, x):
    """The inlet's history against the exact kernel, by adaptive quadrature."""

    def arriving(log_age, t, x):
        age = np.exp(log_age)
        peaks = np.exp(-(((t - age - np.array([130, 150, 190])) / [5, 10, 7]) ** 2) / 2)
        kernel = x / np.sqrt(4 * np.pi * age) * np.exp(-((x - age) ** 2) / (4 * age))
        return peaks @ [1, 0.3, 0.5] * kernel

    def reading(t, x):
        peaks = np.log(t - np.array([130, 150, 190]))
        return integrate.quad(arriving, -20, np.log(t), (t, x), points=peaks, epsabs=1e-12)[0]

    return np.vectorize(reading)(t, x)


if __name__ == "__main__":
    for case in (wall_sine, slab_flux, slab_properties, column_snapshot):
        file = Path(__file__).with_name(case.__name__) / "data.csv"
        *places, values = np.loadtxt(file, delimiter=",", skiprows=1, unpack=True)
        print(f"{case.__name__:16} {abs(case(*places) - values).max():.1e}")
