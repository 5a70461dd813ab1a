"""One stored state, with its fields under the names that users know."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from femdynamo.case import Case
from femdynamo.case.rules.shapes import is_spherical
from femdynamo.case.schema.potentials import Potentials
from femdynamo.errors import InputError
from femdynamo.exterior.vacuum import Vacuum
from femdynamo.fem.columns.elements import Array
from femdynamo.fem.columns.grid import ColumnField, Grid, turn
from femdynamo.fem.columns.sampling import PointSampler, Quantity, Sampler
from femdynamo.fem.resampling import in_cells
from femdynamo.files.checkpoint import newest_good, read_checkpoint
from femdynamo.files.paths import expanded
from femdynamo.text.decoding import first_bytes

# The built-in fields that users see. Those that only serve the method, as the gauge does, stay out.
_BUILT_IN = ("velocity", "pressure", "temperature", "composition", "magnetic")
_POINTS_AT_ONCE = 20_000
_WALL = 1e-9
_FAR = 1e100  # its square is still finite
_CENTRE = 0.1  # of the innermost layer


def _stored_as(name: str) -> str:
    return "potential" if name == "magnetic" else name


@dataclass(frozen=True, eq=False)
class Stored:
    """Values have a last axis of components, of which a scalar has one.

    The magnetic field fills the mesh, conducting solids included. The others fill the fluid.
    """

    path: Path
    case: Case
    time: float
    eigenvalue: complex | None
    grid: Grid
    columns: dict[str, ColumnField]
    _sampler: dict[tuple[int, bytes], Sampler] = field(default_factory=dict)
    """The last one used, since finding the rays costs more than sampling along them."""

    @property
    def names(self) -> tuple[str, ...]:
        """The fields that it has: the built-in ones, and then the case's own scalars."""
        known = (*_BUILT_IN, *self.case.fields)
        return tuple(name for name in known if _stored_as(name) in self.columns)

    @property
    def nodes_in_quadrant(self) -> int:
        """About how many nodes the mesh has between a pole and the equator."""
        grid = self.grid
        cells = len(grid.positions) * grid.symmetry * (1 + grid.mirrored)
        across = cells ** (1 / 3) / 2 if grid.directions is None else (cells / 6) ** (1 / 2)
        return round(grid.degree * across)

    def grid_of(self, name: str) -> Grid:
        """The part of the mesh that a field fills."""
        if name not in self.names:
            raise InputError(f"{self.path}: has no field {name!r}, only {', '.join(self.names)}")
        return self.grid if name == "magnetic" else self.grid.fluid_part()

    def _field(self, name: str) -> tuple[ColumnField, Quantity]:
        field = self.columns[_stored_as(name)]
        if name == "magnetic":
            return field, "curl"
        return self.grid.in_fluid(field), "value"

    def imposed(self, name: str, points: Callable[[], Array]) -> Array | float:
        """The imposed field that values include, at these points [..., 3], if they are needed.

        A mode has none, and one that is a Python function is not in the file.
        """
        imposed = self.case.physics.imposed_field
        if name != "magnetic" or self.eigenvalue is not None or not isinstance(imposed, tuple):
            return 0.0
        if not isinstance(imposed, Potentials):
            return np.array(imposed)
        x = points()
        return imposed(x.reshape(-1, 3), self.time).reshape(x.shape)

    def at(self, name: str, points: Array, exterior: bool = False) -> Array:
        """At points [point, 3]. With `exterior`, B goes on beyond the insulating walls."""
        values = self._located(name, points)
        if name == "magnetic":
            self._mend_centre(values, points)
            beyond = (np.abs(points) < _FAR).all(axis=1) & np.isnan(values[:, 0])
            if exterior and beyond.any():
                values[beyond] = self._vacuum(points[beyond])
        return values + self.imposed(name, lambda: points)

    def _located(self, name: str, points: Array) -> Array:
        grid = self.grid_of(name)
        field, quantity = self._field(name)
        values = np.full((len(points), field.element.components), np.nan)
        near = np.flatnonzero((np.abs(points) < _FAR).all(axis=1))
        for start in range(0, len(near), _POINTS_AT_ONCE):
            chosen = near[start : start + _POINTS_AT_ONCE]
            with np.errstate(all="ignore"):  # a curl is undefined at the centre of a ball
                values[chosen] = PointSampler(grid, points[chosen])(field, quantity)
        return values

    def _mend_centre(self, magnetic: Array, points: Array) -> None:
        """Cells collapse at the centre of a ball, where the error of a curl grows like 1/r.

        Close to it, B is made linear between a small sphere and its mean over that sphere.
        """
        if self.grid.directions is None or self.grid.radii[0] > 0:
            return
        centre, reach = self.grid.positions[0, 0, 0, 0], _CENTRE * self.grid.radii[1]
        shares = np.linalg.norm(points - centre, axis=-1) / reach
        if (near := shares < 1).any():
            share = shares[near, None]
            offsets = np.where(share > 1e-9, points[near] - centre, 1.0)
            offsets *= reach / np.linalg.norm(offsets, axis=1, keepdims=True)
            around = reach * np.vstack([np.eye(3), -np.eye(3)])
            found = self._located("magnetic", centre + np.vstack([around, offsets]))
            magnetic[near] = (1 - share) * found[:6].mean(axis=0) + share * found[6:]

    @cached_property
    def _vacuum(self) -> Vacuum:
        return Vacuum(self.case, self.grid, self.columns["potential"])

    def along(self, name: str, directions: Array, radii: Array) -> Array:
        """At nominal radii, as [direction, radius, component]. It is much faster than `at`."""
        grid = self.grid_of(name)
        field, quantity = self._field(name)
        key = grid.layers, directions.tobytes()
        if key not in self._sampler:
            self._sampler.clear()
            self._sampler[key] = Sampler(grid, directions)
        values = self._sampler[key](field, radii, quantity)
        reach = _CENTRE * grid.radii[1] * (grid.directions is not None and grid.radii[0] == 0)
        if name == "magnetic" and reach and (near := radii < reach).any():
            # As `_mend_centre`, but along the rays: finding points in collapsed cells is slow.
            centre, middle = grid.positions[0, 0, 0, :1], np.zeros((1, 3))
            self._mend_centre(middle, centre)
            around = self._sampler[key](field, np.array([reach]), quantity)
            values[:, near] = middle + radii[near, None] / reach * (around - middle)
        values[:, (radii < grid.radii[0] - _WALL) | (radii > grid.radii[-1] + _WALL)] = np.nan
        return values + self.imposed(name, lambda: self.positions(directions, radii))

    def in_cells(self, name: str, line: Array) -> Array:
        """On the grid `line`³ in each cell of the sector: [cell, point, component]."""
        grid = self.grid
        with np.errstate(all="ignore"):  # a curl is undefined at the centre of a ball
            values = in_cells(grid, self.columns[_stored_as(name)], line)
        if name == "magnetic":
            self._mend_centre(values, grid.in_cells((line, line, line)))
        else:
            values[~grid.in_layers(*grid.fluid)] = np.nan
        return values + self.imposed(name, lambda: grid.in_cells((line, line, line)))

    def parity(self, name: str) -> int:
        """The sign that a field takes, besides the reflection of its components, in the mirror."""
        return self.columns[_stored_as(name)].parity * (-1 if name == "magnetic" else 1)

    def positions(self, directions: Array, radii: Array) -> Array:
        """Where those samples lie: [direction, radius, 3]."""
        if is_spherical(self.case):
            unit = directions / np.linalg.norm(directions, axis=1, keepdims=True)
            return unit[:, None] * radii[:, None]
        return Sampler(self.grid, directions).positions(radii)


def images(grid: Grid) -> Array:
    """The matrices that take the sector to each of its copies, itself first."""
    turns = turn(2 * np.pi * np.arange(grid.symmetry) / grid.symmetry)
    return np.concatenate([turns, turns * [1, 1, -1]]) if grid.mirrored else turns


def is_state_file(path: Path) -> bool:
    return path.suffix.lower() == ".h5" or first_bytes(path, 4) == b"\x89HDF"


def read_stored(path: str | os.PathLike[str], imaginary: bool = False) -> Stored:
    """A folder's newest good checkpoint, or one file. A mode gives its real or imaginary part."""
    file = expanded(path)
    if os.path.isdir(file):
        file = _newest(file)
    elif not os.path.exists(file):
        raise InputError(f"{file}: no such file or folder")
    elif not os.path.isfile(file) or not is_state_file(file):
        raise InputError(f"{file}: is neither a results folder nor one of its .h5 files")
    checkpoint = read_checkpoint(file)
    header, mode = checkpoint.header, checkpoint.header.notes.get("mode")
    if imaginary and not mode:
        raise InputError(f"{file}: is not a mode, so it has no imaginary part")
    eigenvalue = complex(mode["growth"], mode["frequency"]) if mode else None
    state = checkpoint.states[1 + imaginary if mode else 0]
    return Stored(file, header.case, header.times[0], eigenvalue, checkpoint.grid, state)


def _newest(folder: Path) -> Path:
    if not (folder / "checkpoints").exists() and (folder / "modes").exists():
        raise InputError(f"{folder}: has modes but no checkpoints; name one, like modes/mode-0.h5")
    return newest_good(folder)[0]
