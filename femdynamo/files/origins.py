"""A solution that a case starts from, ours or another code's, as a function of position.

Fields go by the names of a model's, and the values of "potential" are those of B. Each is defined
beyond its own region too: a scalar keeps its wall value, the velocity is the wall's rotation, and
B is a potential field. All ranks must make each call together.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Literal, TypeVar

import numpy as np

from femdynamo.case import Case
from femdynamo.case.functions.surfaces import sample_directions
from femdynamo.fem.columns.elements import Array
from femdynamo.fem.columns.grid import INNER, OUTER, ColumnField, Grid
from femdynamo.fem.resampling import Places, Points, Rays, Span, missing_symmetries
from femdynamo.files.foreign.radial import chebyshev_radii
from femdynamo.files.foreign.spectral import SpectralSolution, analyse

T = TypeVar("T")

EVERYWHERE = (0.0, math.inf)
_NOT_CARRIED = ("gauge", "current")  # they follow from the potential
_WITHIN = 1e-8  # keeps a sample off the face between the fluid and a solid
_ROUND = 1e-4  # how much the radius of a spherical wall may vary on its mesh
_HIGHEST_DEGREE = 256  # of a potential field that is continued into a new conductor


@dataclass(frozen=True, eq=False, kw_only=True)
class Source(ABC):
    """`factors` multiply the fields that they name. `case` and `notes` are a checkpoint's own."""

    comm: Any = None
    path: str = ""
    code: Literal["femdynamo", "MagIC", "LEOPACK"] = "femdynamo"
    case: Case | None = None
    notes: Mapping[str, Any] = field(default_factory=dict)
    time: float = 0.0
    factors: Mapping[str, float] = field(default_factory=dict)

    @property
    @abstractmethod
    def names(self) -> set[str]: ...

    @property
    @abstractmethod
    def walls(self) -> Array:
        """The nominal radii of the fluid's walls."""

    @property
    @abstractmethod
    def symmetry(self) -> int:
        """How many times it repeats in longitude: 0 if it is axisymmetric."""

    @property
    @abstractmethod
    def conductor(self) -> Span:
        """The nominal radii between which currents may flow."""

    @property
    @abstractmethod
    def is_spherical(self) -> bool: ...

    @abstractmethod
    def parity(self, name: str) -> int | None:
        """A field's sign in the equatorial mirror, if that was imposed on it."""

    @abstractmethod
    def _rate(self, side: int) -> float: ...

    @abstractmethod
    def _values(self, places: Places, names: list[str], conductor: Span) -> dict[str, Array]: ...

    def rotation(self, side: int) -> float:
        """The angular velocity of the solid beyond a wall, or else the fluid's mean one on it."""
        return self.factors.get("velocity", 1.0) * self._rate(side)

    def sample(
        self,
        places: Places,
        parities: Mapping[str, int],
        symmetry: int = 1,
        mirrored: bool = False,
        conductor: Span = EVERYWHERE,
    ) -> dict[str, Array]:
        """The part of each field in `parities` that has these symmetries.

        B is needed only within the radii `conductor`. Values are NaN where a mesh has none.
        """
        names = list(parities)
        by_mirror = mirrored and any(self.parity(name) is None for name in names)
        matrices = missing_symmetries(self.symmetry, symmetry, by_mirror)
        sums: dict[str, Any] = dict.fromkeys(names, 0.0)
        for matrix in matrices:
            moved = replace(places, directions=places.directions @ matrix.T)
            for name, values in self._values(moved, names, conductor).items():
                sign = parities[name] * (-1 if name == "potential" else 1)
                values = values @ matrix if values.shape[-1] == 3 else values
                sums[name] += values * (sign if matrix[2, 2] < 0 else 1)
        for name in names:
            is_opposite = mirrored and self.parity(name) == -parities[name]
            sums[name] *= 0.0 if is_opposite else self.factors.get(name, 1.0) / len(matrices)
        return sums

    def on_all_ranks(self, function: Callable[[Array], T], directions: Array) -> T:
        """Call a function that samples, asking only on rank 0, and share its result."""
        if self.comm is None:
            return function(directions)
        found: T = self.comm.bcast(function(directions[: 0 if self.comm.rank else None]))
        return found

    def _gathered(self, value: T) -> list[T]:
        return list(self.comm.allgather(value)) if self.comm else [value]


def solid_layers(grid: Grid) -> list[tuple[int, int]]:
    """The ranges of the core's and the mantle's layers, which may be empty."""
    return [(0, grid.fluid[INNER]), (grid.fluid[OUTER], grid.layers)]


def _mean_rotation(positions: Array, velocity: Array) -> float:
    swirl = np.cross([0.0, 0.0, 1.0], positions)
    moment = np.nansum(swirl**2)
    return float(np.nansum(swirl * velocity) / moment) if moment > 1e-9 else 0.0


def _bands(solution: SpectralSolution) -> Array:
    """Radii between which a solution is nearly a polynomial of low degree."""
    inner, outer, count = solution.inner_radius, solution.outer_radius, len(solution.radii) // 2 + 2
    parts = ((0.0, inner), (inner, outer), (outer, 2 * outer))
    return np.unique([chebyshev_radii(low, high, count) for low, high in parts])


@dataclass(frozen=True, eq=False)
class SpectralSource(Source):
    """MagIC's or LEOPACK's solution, of which each rank holds all."""

    solution: SpectralSolution

    @property
    def names(self) -> set[str]:
        return {"potential" if name == "magnetic" else name for name in self.solution.names}

    @property
    def walls(self) -> Array:
        return np.array([self.solution.inner_radius, self.solution.outer_radius])

    @property
    def symmetry(self) -> int:
        return self.solution.symmetry

    @property
    def conductor(self) -> Span:
        return self.walls[0] * (self.solution.core_field is None), self.walls[1]

    @property
    def is_spherical(self) -> bool:
        return True

    def parity(self, name: str) -> None:
        return None

    def _rate(self, side: int) -> float:
        solution, directions = self.solution, sample_directions()
        if recorded := (solution.inner_rotation, solution.outer_rotation)[side]:
            return recorded
        velocity = solution.sample("velocity", directions, self.walls[[side]])[:, 0]
        return _mean_rotation(self.walls[side] * directions, velocity)

    def _values(self, places: Places, names: list[str], conductor: Span) -> dict[str, Array]:
        everywhere, bands = np.ones(len(places.radii), dtype=bool), _bands(self.solution)
        return {
            name: places.evaluate(
                partial(self.solution.sample, "magnetic" if name == "potential" else name),
                everywhere,
                bands,
            )
            for name in names
        }


@dataclass(frozen=True, eq=False)
class MeshSource(Source):
    """A state on a mesh, of which each rank holds some columns."""

    grid: Grid
    fields: dict[str, ColumnField]

    @property
    def names(self) -> set[str]:
        # A name with spaces is that of something which a run carries along, as a test field.
        return set(filter(str.isidentifier, self.fields)).difference(_NOT_CARRIED)

    @property
    def walls(self) -> Array:
        return self.grid.wall_radii

    @property
    def symmetry(self) -> int:
        return self.grid.symmetry

    @cached_property
    def conductor(self) -> Span:
        """A solid that only turns has layers too, but no potential in them."""
        grid, (element, _, components) = self.grid, self.fields["potential"]
        is_set = np.zeros(len(grid.positions) * grid.depth, dtype=bool)
        for i, values in enumerate(components):
            # Only the nodes within a cell, since those on the wall are the fluid's too.
            a, b, c = (slice(1, -1) if element.continuous(i, n) else slice(None) for n in range(3))
            within = values[:, a, b][..., element.radial_nodes(i, grid.depth)[:, c]]
            is_set |= within.any(axis=(1, 2, 4)).ravel()
        ours = [is_set[grid.in_layers(*layers)].any() for layers in solid_layers(grid)]
        inner, outer = np.where(np.any(self._gathered(ours), 0), grid.radii[[0, -1]], self.walls)
        return float(inner), float(outer)

    @cached_property
    def is_spherical(self) -> bool:
        grid = self.grid
        radii = [np.linalg.norm(grid.faces(s, grid.fluid[s]), axis=-1) for s in (INNER, OUTER)]
        pairs = zip(radii, self.walls, strict=True)
        return all(self._gathered(all((abs(r - wall) < _ROUND * wall).all() for r, wall in pairs)))

    def parity(self, name: str) -> int | None:
        return self.fields[name].parity if self.grid.mirrored else None

    def _rate(self, side: int) -> float:
        grid = self.grid
        # Away from the fluid, which may slide over the solid. With no solid, this is the wall.
        core = min((grid.radii[0] + self.walls[INNER]) / 2, grid.radii[1])
        radius = np.array([(core, grid.radii[-1])[side]])

        def rate(directions: Array) -> float:
            read = Rays(directions, radius).reader(grid, self.comm)
            fields = grid.coordinates, self.fields["velocity"]
            return _mean_rotation(*(read(field, "value", EVERYWHERE) for field in fields))

        return self.on_all_ranks(rate, sample_directions())

    def _values(self, places: Places, names: list[str], conductor: Span) -> dict[str, Array]:
        read = places.reader(self.grid, self.comm)
        # Scattered points have no nominal radius by which to tell that they are beyond a wall.
        as_they_lie = isinstance(places, Points) and not self.is_spherical
        found = {}
        for name in names:
            is_field = name == "potential"
            low, high = self.conductor if is_field else self.walls
            span = EVERYWHERE if as_they_lie else (low + _WITHIN, high - _WITHIN)
            found[name] = values = read(self.fields[name], "curl" if is_field else "value", span)
            if as_they_lie or name not in ("velocity", "potential"):
                continue
            radii = np.clip(places.radii, *conductor) if is_field else places.radii
            for side, beyond in enumerate((radii < low - _WITHIN, radii > high + _WITHIN)):
                if any(self._gathered(beyond.any())):
                    values[..., beyond, :] = self._beyond(name, side, places, beyond)
        return found

    def _beyond(self, name: str, side: int, places: Places, chosen: Array) -> Array:
        if name == "velocity":
            return np.cross([0.0, 0.0, self._rate(side)], places.positions[..., chosen, :])
        vacuum = self._vacuum
        return places.evaluate(partial(vacuum.sample, "magnetic"), chosen, _bands(vacuum))

    @cached_property
    def _vacuum(self) -> SpectralSolution:
        """A field with the same flux out of the conductor, and so the same field beyond it."""
        grid, (low, high) = self.grid, self.conductor
        faces = sum(self._gathered(len(grid.faces(OUTER, grid.fluid[OUTER]))))
        around = math.sqrt(math.pi * faces * grid.symmetry * (1 + grid.mirrored)) * grid.degree
        highest = min(round(around / 2), _HIGHEST_DEGREE)

        def sample(_: str, directions: Array, radii: Array) -> Array:
            def field(wanted: Array) -> Array:
                read = Rays(wanted, radii).reader(grid, self.comm)
                return read(self.fields["potential"], "curl", (low + _WITHIN, high - _WITHIN))

            return np.nan_to_num(self.on_all_ranks(field, directions))

        radii = chebyshev_radii(low or high / 2, high, 9)
        return analyse(sample, ["magnetic"], radii, highest, grid.symmetry)
