"""Sixth-order central differences of a function of position."""

from collections.abc import Callable
from functools import partial
from itertools import combinations
from typing import TypeAlias

import numpy as np

from femdynamo.case.schema.values import Array

Scalar: TypeAlias = Callable[[Array], Array]

# For features a tenth of the gap wide, this balances truncation and rounding near 1e-10.
_STEP = 1e-3
_FIRST = ((1, 3 / 4), (2, -3 / 20), (3, 1 / 60))
_SECOND = ((1, 3 / 2), (2, -3 / 20), (3, 1 / 90))


def gradient(f: Scalar, x: Array) -> Array:
    """∇f, of shape (n, 3)."""
    result = np.zeros((len(x), 3))
    for axis, step in enumerate(_STEP * np.eye(3)):
        for k, weight in _FIRST:
            result[:, axis] += weight / _STEP * (f(x + k * step) - f(x - k * step))
    return result


def curl(f: Callable[[Array], Array], x: Array) -> Array:
    """∇×f for a vector function, of shape (n, 3)."""
    slopes = [gradient(partial(_component, f, i), x) for i in range(3)]
    return np.stack([slopes[i - 1][:, i - 2] - slopes[i - 2][:, i - 1] for i in range(3)], axis=1)


def _component(f: Callable[[Array], Array], i: int, x: Array) -> Array:
    return f(x)[:, i]


def hessian(f: Scalar, x: Array) -> Array:
    """∇∇f, of shape (n, 3, 3)."""
    centre, steps = f(x), _STEP * np.eye(3)

    def along(step: Array) -> Array:
        parts = [w * (f(x + k * step) - 2 * centre + f(x - k * step)) for k, w in _SECOND]
        return np.sum(parts, axis=0) / _STEP**2

    result = np.empty((len(x), 3, 3))
    for i in range(3):
        result[:, i, i] = along(steps[i])
    for i, j in combinations(range(3), 2):
        mixed = along(steps[i] + steps[j]) - result[:, i, i] - result[:, j, j]
        result[:, i, j] = result[:, j, i] = mixed / 2
    return result
