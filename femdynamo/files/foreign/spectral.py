"""A solution as spherical harmonics, the form in which spectral codes exchange them.

A vector is curl curl (P x) + curl (T x), with x the position. All is in the standard units.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from femdynamo.case.schema.values import Array
from femdynamo.errors import InputError
from femdynamo.files.foreign.harmonics import Modes, frames
from femdynamo.files.foreign.radial import Complex, Profiles, interpolation

NAMES = ("velocity", "temperature", "composition", "magnetic")
VECTORS = ("velocity", "magnetic")

Sampler: TypeAlias = Callable[[str, Array, Array], Array]

# Files round their radii to eight digits, so a wall may lie this far beyond the last node.
_SLACK = 1e-6
_CENTRE = 1e-9


@dataclass(frozen=True, eq=False)
class SpectralSolution:
    modes: Modes
    fields: Mapping[str, Profiles]
    """The fields in the fluid. Scalars are whole: they include the conduction state."""
    core_field: Profiles | None = None
    """The magnetic field in a conducting inner core."""
    time: float = 0.0
    parameters: Mapping[str, float] = field(default_factory=dict)
    """Whatever the file records, such as "ekman" and "rayleigh"."""
    inner_rotation: float = 0.0
    outer_rotation: float = 0.0
    density: Callable[[Array], Array] | None = None
    """If given, as a function of radius, the velocity's potentials are those of the mass flux."""

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(name for name in NAMES if name in self.fields)

    @property
    def radii(self) -> Array:
        return self.fields[self.names[0]].radii

    @property
    def inner_radius(self) -> float:
        return float(self.radii[0])

    @property
    def outer_radius(self) -> float:
        return float(self.radii[-1])

    @property
    def symmetry(self) -> int:
        """The common factor of all orders, which is 0 for an axisymmetric solution."""
        return int(np.gcd.reduce(self.modes.orders))

    def sample(self, name: str, directions: ArrayLike, radii: ArrayLike) -> Array:
        """A field as [direction, radius, Cartesian component]; a scalar has one component.

        Beyond the walls a scalar keeps its wall value, the velocity is the wall's rotation, and
        the magnetic field is the core's own or else a potential field.
        """
        if name not in self.fields:
            raise InputError(f"the solution has no {name} field, only {', '.join(self.names)}")
        where = np.asarray(radii, float).reshape(-1)
        coefficients = self._coefficients(name, where)
        values = self.modes.synthesise(coefficients, np.asarray(directions, float).reshape(-1, 3))
        if name != "velocity":
            return values
        if self.density is not None:
            values /= self.density(np.clip(where, self.inner_radius, self.outer_radius))[:, None]
        outward = np.asarray(directions, float).reshape(-1, 3)
        swirl = np.cross([0.0, 0.0, 1.0], outward) / np.linalg.norm(outward, axis=1)[:, None]
        rates = self.inner_rotation, self.outer_rotation
        for beyond, rate in zip(self._beyond(where), rates, strict=True):
            values[:, beyond] = rate * where[beyond, None] * swirl[:, None]
        return values

    def _beyond(self, radii: Array) -> tuple[np.ndarray, np.ndarray]:
        return radii < self.inner_radius - _SLACK, radii > self.outer_radius + _SLACK

    def _coefficients(self, name: str, radii: Array) -> Complex:
        within = np.clip(radii, self.inner_radius, self.outer_radius)
        values, slopes = self.fields[name].at(within)
        if name not in VECTORS:
            return values
        degrees = self.modes.degrees
        if name == "magnetic":
            below, above = self._beyond(radii)
            for beyond, power in ((below, degrees), (above, -degrees - 1)):
                r, wall = np.maximum(radii[beyond, None], _CENTRE / 2), within[beyond, None]
                values[0, beyond] *= (r / wall) ** power
                values[1, beyond] = 0
                slopes[0, beyond] = power * values[0, beyond] / r
            if self.core_field is not None:
                values[:, below], slopes[:, below] = self.core_field.at(radii[below])
            within = np.where(below | above, radii, within)
        over_r = values[0] / np.maximum(within, _CENTRE)[:, None]
        # Only degree 1, a uniform field, survives at the centre.
        centre = within < _CENTRE
        over_r[centre] = slopes[0, centre] = slopes[0, centre] * (degrees == 1)
        return np.stack([degrees * (degrees + 1) * over_r, over_r + slopes[0], values[1]])


def analyse(
    sample: Sampler, names: Iterable[str], radii: ArrayLike, highest: int, symmetry: int = 1
) -> SpectralSolution:
    """Expand fields up to degree `highest`, at `radii` that rise from one wall to the other.

    `sample` works like `SpectralSolution.sample`, and is asked only for longitudes between 0 and
    2π / `symmetry`. Add the time and the like with `dataclasses.replace`.
    """
    nodes, wanted = np.asarray(radii, float), tuple(names)
    if not wanted or not set(wanted) <= set(NAMES):
        raise InputError(f"the fields to expand must be among {', '.join(NAMES)}, not {wanted}")
    if nodes.ndim != 1 or len(nodes) < 3 or nodes[0] < 0 or not (np.diff(nodes) > 0).all():
        raise InputError("an expansion needs at least three radii, rising from 0 or more")
    if highest < 1 or symmetry < 1:
        raise InputError("an expansion needs a highest degree and a symmetry of at least 1")
    modes = Modes.up_to(highest, range(0, highest + 1, symmetry))
    # Half as many points again keep what lies above the highest degree from aliasing.
    rings = 3 * (highest + 1) // 2
    spokes = math.ceil(2 * rings / symmetry)
    theta = np.arccos(-np.polynomial.legendre.leggauss(rings)[0])
    phi = 2 * np.pi * np.arange(spokes) / (spokes * symmetry)
    basis = frames(np.repeat(theta, spokes), np.tile(phi, rings))
    fields = {}
    for name in wanted:
        values = np.asarray(sample(name, basis[:, 0].copy(), nodes), float)
        if name in VECTORS:
            values = values @ basis.transpose(0, 2, 1)
        sector = values.reshape(rings, spokes, len(nodes), -1)
        sets = modes.analyse(np.tile(sector, (1, symmetry, 1, 1)))
        fields[name] = Profiles(nodes, _potentials(sets, modes, nodes) if name in VECTORS else sets)
    return SpectralSolution(modes, fields)


def _potentials(sets: Complex, modes: Modes, radii: Array) -> Complex:
    """The potentials of the nearest solenoidal field with the same flux through the walls.

    The radial component alone would fix P, but the tangential ones would then come from its
    slope, which magnifies the error of a finite-element field.
    """
    identity = np.eye(len(radii))
    spheroidal = identity + radii[:, None] * interpolation(radii, radii)[1]
    weights = np.tile(np.sqrt(np.gradient(radii)), 2)[:, None]
    poloidal = np.zeros_like(sets[0])
    for degree in range(1, modes.highest + 1):
        chosen, size = modes.degrees == degree, degree * (degree + 1)
        radial, tangential = radii[:, None] * sets[:2][:, :, chosen]
        matrix = weights * np.vstack([size * identity, math.sqrt(size) * spheroidal])
        guess = radial / size
        misfit = weights * np.vstack([radial, math.sqrt(size) * tangential]) - matrix @ guess
        guess[1:-1] += np.linalg.pinv(matrix[:, 1:-1]) @ misfit
        poloidal[:, chosen] = guess
    return np.stack([poloidal, sets[2]])
