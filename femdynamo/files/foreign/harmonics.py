"""Spherical harmonic transforms in the convention of a case's `real_harmonic`.

Coefficients a stand for the sum over m >= 0 of Re(a Y_l^m), doubled where m > 0. A vector has
three sets, Q, S and T, for Q Y e_r + S grad Y + T grad Y ∧ e_r on the unit sphere.
"""

from dataclasses import dataclass
from typing import TypeAlias

import ducc0
import numpy as np
from numpy.typing import NDArray

from femdynamo.case.schema.values import Array
from femdynamo.files.foreign.radial import Complex

Integers: TypeAlias = NDArray[np.int64]

HIGHEST_DEGREE = 4096
"""A bound on what a damaged file can make us allocate."""


@dataclass(frozen=True, eq=False)
class Modes:
    """The degree l and the order m >= 0 of each coefficient."""

    degrees: Integers
    orders: Integers

    @classmethod
    def up_to(cls, highest: int, orders: range) -> "Modes":
        """Every degree of each order in turn."""
        degrees = [np.arange(m, highest + 1) for m in orders]
        return cls(np.concatenate(degrees), np.repeat(orders, [len(run) for run in degrees]))

    def __len__(self) -> int:
        return len(self.degrees)

    @property
    def highest(self) -> int:
        # A transform of vectors needs degree 1.
        return max(int(self.degrees.max()), 1)

    def synthesise(self, coefficients: Complex, directions: Array) -> Array:
        """From [set, radius, mode] to [direction, radius, Cartesian component]."""
        x, y, z = directions.T
        theta, phi = np.arctan2(np.hypot(x, y), z), np.arctan2(y, x) % (2 * np.pi)
        places = np.column_stack([theta, phi])
        sets, count, _ = coefficients.shape
        values = np.zeros((len(directions), count, sets))
        index, factors = self._ducc_layout(sets)
        top, widest = self.highest, int(self.orders.max())
        packed = np.zeros((sets, widest * (2 * top + 1 - widest) // 2 + top + 1), complex)
        for k in range(count if len(directions) else 0):
            packed[:, index] = factors * coefficients[:, k]
            for spin, part in _spins(sets):
                values[:, k, part] = ducc0.sht.synthesis_general(
                    alm=packed[part], spin=spin, lmax=top, mmax=widest, loc=places, epsilon=1e-11
                ).T
        return values if sets == 1 else values @ frames(theta, phi)

    def analyse(self, values: Array) -> Complex:
        """From [Gauss ring, longitude, radius, spherical component] to [set, radius, mode]."""
        count, sets = values.shape[2:]
        index, factors = self._ducc_layout(sets)
        result = np.zeros((sets, count, len(self)), complex)
        for k in range(count):
            maps = np.ascontiguousarray(np.moveaxis(values[:, :, k], 2, 0))
            for spin, part in _spins(sets):
                result[part, k] = ducc0.sht.analysis_2d(
                    map=maps[part], spin=spin, lmax=self.highest, geometry="GL"
                )[:, index]
        result /= np.where(factors == 0, np.inf, factors)[:, None]
        return result

    def _ducc_layout(self, sets: int) -> tuple[Integers, Array]:
        """Where ducc keeps each mode, and its coefficient over ours; it has the (-1)^m sign."""
        index = self.orders * (2 * self.highest + 1 - self.orders) // 2 + self.degrees
        root = np.sqrt(self.degrees * (self.degrees + 1.0))
        return index, (-1.0) ** self.orders * np.stack([np.ones_like(root), root, -root])[:sets]


def frames(theta: Array, phi: Array) -> Array:
    """The unit vectors of r, θ and φ, as [direction, vector, Cartesian component]."""
    sin, cos = np.sin(theta), np.cos(theta)
    rows = [
        [sin * np.cos(phi), sin * np.sin(phi), cos],
        [cos * np.cos(phi), cos * np.sin(phi), -sin],
        [-np.sin(phi), np.cos(phi), np.zeros_like(phi)],
    ]
    return np.moveaxis(np.array(rows), 2, 0)


def _spins(sets: int) -> list[tuple[int, slice]]:
    return [(0, slice(0, 1))] if sets == 1 else [(0, slice(0, 1)), (1, slice(1, 3))]
