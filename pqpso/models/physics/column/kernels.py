"""Exact responses of a half-infinite column to steps and ramps, free of overflow.

Let z = x/2√(Dt), b = vt/2√(Dt) and w = √(b² + decay·t). Splitting the Laplace transform into
partial fractions makes each response to the inlet a divided difference of

    g(h) = −h·erfcx(z + h)·exp(−(z − b)² − decay·t).

A step gives −g[w, −w] and a ramp −t·g[w, w, −w, −w]. A flux inlet adds the node b and the factor
−2b. The step responses are those tabulated by van Genuchten and Alves (1982).
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import erfc, erfcx

from pqpso.arrays import Array

ROOT_PI = np.sqrt(np.pi)
# Below this w all the nodes crowd together, and Cauchy's integral round them replaces differences.
CROWDED = 0.15
CIRCLE = 0.6 * np.exp(1j * np.pi * (np.arange(10) + 0.5) / 10)
# Below this gap between b and w, derivatives replace differences.
TOUCHING = 2e-4


@dataclass(frozen=True)
class Transport:
    """The coefficients, each divided by the retardation."""

    velocity: float
    dispersion: float
    decay: float
    flux_inlet: bool

    def from_inlet(self, x: Array, t: Array) -> tuple[Array, Array]:
        """The responses to a unit step and a unit ramp at the inlet, a time t > 0 earlier."""
        spread = 2 * np.sqrt(self.dispersion * t)
        z, b, decayed = x / spread, self.velocity * t / spread, self.decay * t
        responses = np.empty((2, len(t)))
        crowded = b**2 + decayed < CROWDED**2
        for chosen, method in ((crowded, self._by_contour), (~crowded, self._by_differences)):
            if chosen.any():
                responses[:, chosen] = method(z[chosen], b[chosen], decayed[chosen])
        return responses[0], t * responses[1]

    def from_initial(self, x: Array, t: Array, start: Array) -> tuple[Array, Array]:
        """The responses at t > 0 to an initial unit step, and unit ramp, that rise at `start`."""
        spread = 2 * np.sqrt(self.dispersion * t)
        direct = (start + self.velocity * t - x) / spread
        image = (start + self.velocity * t + x) / spread
        # The image's erfc and its first two integrals, each times exp(vx/D).
        scale = np.exp(-(direct**2) - 4 * x * start / spread**2)
        tail = scale * erfcx(image)
        once = scale / ROOT_PI - image * tail
        if self.flux_inlet:
            twice = (tail - 2 * image * once) / 4
            outflow = self.velocity * spread / self.dispersion
            tail, once = outflow * once - tail, outflow * twice - once
        step = erfc(direct)
        ramp = np.exp(-(direct**2)) / ROOT_PI - direct * step
        remaining = np.exp(-self.decay * t) / 2
        return remaining * (step - tail), remaining * spread * (ramp - once)

    def _by_contour(self, z: Array, b: Array, decayed: Array) -> tuple[Array, Array]:
        poles = CIRCLE**2 - (b**2 + decayed)[:, None]
        step = CIRCLE**2 * erfcx(z[:, None] + CIRCLE) / poles
        if self.flux_inlet:
            step *= 2 * b[:, None] / (b[:, None] - CIRCLE)
        scale = np.exp(-((z - b) ** 2) - decayed)
        return scale * step.real.mean(axis=1), scale * (step / poles).real.mean(axis=1)

    def _by_differences(self, z: Array, b: Array, decayed: Array) -> tuple[Array, Array]:
        w = np.sqrt(b**2 + decayed)
        gap = decayed / (w + b)
        scale = np.exp(-((z - b) ** 2) - decayed)
        # At −w, erfcx alone could overflow, so the scale goes inside.
        front = np.exp(-2 * z * gap) * erfc(z - w)
        behind = w * front
        behind_slope = w * (2 * (z - w) * front - 2 * scale / ROOT_PI) - front
        ahead, ahead_slope, _ = scale * _derivatives(z, w)
        if self.flux_inlet:
            # Differences of −2b·g[b, h], as a function of h, hold the extra node.
            at_b = scale * _derivatives(z, b)[0]
            touching = gap < TOUCHING
            apart = np.where(touching, 1, gap)
            first = np.where(
                touching, scale * _derivatives(z, w - gap / 2)[1], (ahead - at_b) / apart
            )
            second = np.where(
                touching, scale * _derivatives(z, w - gap / 3)[2] / 2, (ahead_slope - first) / apart
            )
            chord = (at_b - behind) / (b + w)
            ahead, ahead_slope = -2 * b * first, -2 * b * second
            behind, behind_slope = -2 * b * chord, -2 * b * (chord - behind_slope) / (b + w)
        step = (behind - ahead) / (2 * w)
        return step, -(ahead_slope + behind_slope + 2 * step) / (2 * w) ** 2


def _derivatives(z: Array, h: Array) -> Array:
    """−h·erfcx(z + h) and its first two derivatives by h."""
    value = erfcx(z + h)
    slope = 2 * (z + h) * value - 2 / ROOT_PI
    bend = 2 * (z + h) * slope + 2 * value
    return -np.array([h * value, value + h * slope, 2 * slope + h * bend])
