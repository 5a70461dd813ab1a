"""Testing one ingredient of a case against turns about the axis and the equatorial mirror."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from femdynamo.case.schema.geometry import Geometry
from femdynamo.case.schema.patterns import Harmonic, terms
from femdynamo.case.schema.values import Array
from femdynamo.errors import InputError

# Loose enough for a function that works in single precision.
_TOLERANCE = 1e-6
_MIRROR = np.diag([1.0, 1.0, -1.0])


@dataclass(frozen=True)
class Sampled:
    """A scalar, vector or tensor field. `parity` is its sign under the mirror, or 0 for either."""

    key: str
    field: Callable[[Array], Array]
    points: Array
    parity: int = 1

    def is_axisymmetric(self) -> bool:
        """Whether it is the same at every longitude."""
        # No order m repeats after one radian.
        return self._keeps(_turn(1.0), 1)

    def is_even(self) -> bool:
        """Whether the equatorial mirror leaves it as it is."""
        return self._keeps(_MIRROR, 1)

    def check(self, geometry: Geometry) -> None:
        """Raise InputError if it cannot be evaluated, or breaks a symmetry of the geometry."""
        rank = self.field(self.points).ndim - 1
        angle = 2 * np.pi / geometry.symmetry
        if geometry.symmetry > 1 and not self._keeps(_turn(angle), 1):
            raise InputError(
                f"{self.key}: breaks geometry.symmetry = {geometry.symmetry}; "
                f"it must repeat every {np.degrees(angle):.4g} degrees of longitude"
            )
        signs = [self.parity] if self.parity else [1, -1]
        if geometry.mirrored and not any(self._keeps(_MIRROR, sign) for sign in signs):
            same, other = ("even", "odd") if self.parity >= 0 else ("odd", "even")
            rule = (
                f"it must be {same} in z",
                f"its x and y components must be {same} in z, and its z component {other}",
                f"its xz, yz, zx and zy components must be {other} in z, and the rest {same}",
            )[rank]
            raise InputError(f"{self.key}: breaks geometry.equator = {geometry.equator!r}; {rule}")

    def _keeps(self, matrix: Array, sign: int) -> bool:
        """Whether f(Qx) = ±Q f(x), with Q acting on every index of f."""
        values = self.field(self.points)
        expected = values @ matrix.T if values.ndim > 1 else values
        if values.ndim == 3:
            expected = matrix @ expected
        mismatch = np.abs(self.field(self.points @ matrix.T) - sign * expected).max()
        return bool(mismatch <= _TOLERANCE * np.abs(values).max())


@dataclass(frozen=True)
class Spectral:
    """A sum of numbers and harmonics, whose symmetry is read off exactly however faint they are."""

    key: str
    spec: object

    def is_axisymmetric(self) -> bool:
        """Whether it is the same at every longitude."""
        return all(term.m == 0 for term in self._harmonics())

    def check(self, geometry: Geometry) -> None:
        """Raise InputError if it breaks a symmetry of the geometry."""
        for term in self._harmonics():
            if term.m % geometry.symmetry:
                raise InputError(
                    f"{self.key}: m = {term.m} breaks geometry.symmetry = {geometry.symmetry}; "
                    f"m must be a multiple of {geometry.symmetry}"
                )
            if geometry.mirrored and (term.l - term.m) % 2:
                raise InputError(
                    f"{self.key}: l = {term.l}, m = {term.m} breaks "
                    f"geometry.equator = {geometry.equator!r}; l - m must be even"
                )

    def _harmonics(self) -> list[Harmonic]:
        return [term for term in terms(self.spec) if isinstance(term, Harmonic) and term.amplitude]


def field_parity(geometry: Geometry) -> int:
    """The sign of the magnetic field under the mirror, taken as an ordinary vector."""
    return -1 if geometry.equator == "dipole" else 1


def _turn(angle: float) -> Array:
    cos, sin = np.cos(angle), np.sin(angle)
    return np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
