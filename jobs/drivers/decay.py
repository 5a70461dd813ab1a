"""The exact rate of free decay in concentric conductors within an insulator."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import brentq
from scipy.special import spherical_jn, spherical_yn


def slowest_dipole(radii: Sequence[float], conductivities: Sequence[float]) -> float:
    """For a ball and the shells around it, each with its outer radius and its conductivity σ.

    The poloidal scalar is a sum of j₁(kr) and y₁(kr) in each, with k² = σλ. It is continuous with
    its slope, and falls like 1/r² outside.
    """

    def solutions(k: float, r: float) -> np.ndarray:
        kinds = (spherical_jn, spherical_yn)
        return np.array([[k**slope * f(1, k * r, bool(slope)) for f in kinds] for slope in (0, 1)])

    def mismatch(rate: float) -> float:
        k = np.sqrt(rate * np.array(conductivities))
        scalar = solutions(k[0], radii[0])[:, 0]
        for wave, low, high in zip(k[1:], radii, radii[1:], strict=False):
            scalar = solutions(wave, high) @ np.linalg.solve(solutions(wave, low), scalar)
        return scalar[1] + 2 * scalar[0] / radii[-1]

    # The rate lies between those of uniform balls of the best and the worst conductor.
    slowest, fastest = (np.pi / radii[-1]) ** 2 / np.sort(conductivities)[[-1, 0]]
    rates = np.geomspace(0.99 * slowest, 1.01 * fastest, 50)
    first = np.flatnonzero(np.diff(np.sign([mismatch(rate) for rate in rates])))[0]
    return brentq(mismatch, rates[first], rates[first + 1])
