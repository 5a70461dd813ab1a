"""Published flows in the unit ball, as u = ∇×(T x) + ∇×∇×(P x)."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from femdynamo.case.functions.formulas import radius
from femdynamo.case.schema.values import Array

# The solid harmonics z, r² P2, r² sin²θ cos 2φ and r² sin²θ sin 2φ, as linear or quadratic forms.
_Z = np.array([0.0, 0.0, 1.0])
_P2 = np.diag([-0.5, -0.5, 1.0])
_COS = np.diag([1.0, -1.0, 0.0])
_SIN = np.array([[0.0, 1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, 0.0]])


class _Term(NamedTuple):
    """The scalar f(r) H(x), for a solid harmonic H. The function f must take complex r."""

    poloidal: bool
    harmonic: Array
    radial: Callable[[Any], Any]


def _sine(factor: float) -> Callable[[Any], Any]:
    return lambda r: factor * np.sin(np.pi * r) / r


def _spiral(wave: Callable[[Any], Any]) -> Callable[[Any], Any]:
    return lambda r: 0.02 * math.sqrt(3) * r * (1 - r**2) ** 2 * wave(3 * np.pi * r)


_T1 = 8.107929179422066 * math.sqrt(3 / (4 * math.pi))
_S2 = 1.193271237996972 * math.sqrt(5 / (4 * math.pi))

NAMED_FLOWS = {
    "dudley-james-t1s1": (_Term(False, _Z, _sine(1)), _Term(True, _Z, _sine(0.17))),
    "dudley-james-t1s2": (_Term(False, _Z, _sine(1)), _Term(True, _P2, _sine(0.13))),
    "dudley-james-t2s2": (_Term(False, _P2, _sine(1)), _Term(True, _P2, _sine(0.14))),
    "polynomial-t1s2": (
        _Term(False, _Z, lambda r: _T1 * (1 - r**2)),
        _Term(True, _P2, lambda r: _S2 * (1 - r**2) ** 2),
    ),
    "kumar-roberts": (
        _Term(False, _Z, lambda r: 1 - r**2),
        _Term(True, _P2, lambda r: 0.03 * r**3 * (1 - r**2) ** 3),
        _Term(True, _SIN, _spiral(np.cos)),
        _Term(True, _COS, _spiral(np.sin)),
    ),
}


def named_flow(name: str, x: Array) -> Array:
    """The velocity, of shape (n, 3), exact to rounding."""
    r = radius(x)[:, None]
    velocity = np.zeros((len(x), 3))
    for poloidal, harmonic, radial in NAMED_FLOWS[name]:
        degree = harmonic.ndim
        slope = 2 * x @ harmonic if degree == 2 else np.broadcast_to(harmonic, x.shape)
        # An imaginary step gives r f' with none of the cancellation of a difference.
        stepped = radial(r * (1 + 1e-20j))
        f, r_df = stepped.real, stepped.imag * 1e20
        if poloidal:
            outward = np.sum(x * slope, axis=1, keepdims=True) * x / r**2
            velocity += (degree + 1) * f * slope + r_df * (slope - outward)
        else:
            velocity += f * np.cross(slope, x)
    return velocity
