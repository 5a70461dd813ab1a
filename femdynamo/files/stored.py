"""One stored state, with its fields under the names that users know."""

import os
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from femdynamo.case import Case
from femdynamo.columns.elements import Array
from femdynamo.columns.grid import ColumnField, Grid
from femdynamo.columns.sampling import PointSampler, Quantity, Sampler
from femdynamo.errors import InputError
from femdynamo.files.checkpoint import newest_good, read_checkpoint
from femdynamo.files.foreign.tables import first_bytes
from femdynamo.files.paths import expanded
from femdynamo.files.vacuum import Vacuum

_STORED_AS = {
    "velocity": "velocity",
    "pressure": "pressure",
    "temperature": "temperature",
    "composition": "composition",
    "magnetic": "potential",
}
_POINTS_AT_ONCE = 20_000
_WALL = 1e-9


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

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(name for name, key in _STORED_AS.items() if key in self.columns)

    def grid_of(self, name: str) -> Grid:
        """The part of the mesh that a field fills."""
        if name not in self.names:
            raise InputError(f"{self.path}: has no field {name!r}, only {', '.join(self.names)}")
        grid, (first, last) = self.grid, self.grid.fluid
        if name == "magnetic":
            return grid
        positions = grid.positions[:, :, :, first * grid.degree : last * grid.degree + 1]
        radii = grid.radii[first : last + 1]
        return replace(grid, positions=positions, radii=radii, fluid=(0, last - first))

    def _field(self, name: str) -> tuple[ColumnField, Quantity]:
        field = self.columns[_STORED_AS[name]]
        if name == "magnetic":
            return field, "curl"
        first, last = (edge * field.element.degree for edge in self.grid.fluid)
        components = [values[..., first : last + 1] for values in field.components]
        return field._replace(components=components), "value"

    def _imposed(self, name: str) -> Array | float:
        """A file cannot hold an imposed field that is a function, and a mode has none."""
        imposed = self.case.physics.imposed_field
        adds = name == "magnetic" and self.eigenvalue is None
        return np.array(imposed) if adds and isinstance(imposed, tuple) else 0.0

    def at(self, name: str, points: Array, exterior: bool = False) -> Array:
        """At points [point, 3]. With `exterior`, B goes on beyond the insulating walls."""
        grid = self.grid_of(name)
        field, quantity = self._field(name)
        values = np.full((len(points), field.element.components), np.nan)
        finite = np.flatnonzero(np.isfinite(points).all(axis=1))
        for start in range(0, len(finite), _POINTS_AT_ONCE):
            chosen = finite[start : start + _POINTS_AT_ONCE]
            values[chosen] = PointSampler(grid, points[chosen])(field, quantity)
        if exterior and name == "magnetic":
            beyond = finite[np.isnan(values[finite, 0])]
            values[beyond] = self._vacuum(points[beyond])
        return values + self._imposed(name)

    @cached_property
    def _vacuum(self) -> Vacuum:
        return Vacuum(self.case, self.grid, self.columns["potential"])

    def along(self, name: str, directions: Array, radii: Array) -> Array:
        """At nominal radii, as [direction, radius, component]. It is much faster than `at`."""
        grid = self.grid_of(name)
        field, quantity = self._field(name)
        values = Sampler(grid, directions)(field, radii, quantity) + self._imposed(name)
        values[:, (radii < grid.radii[0] - _WALL) | (radii > grid.radii[-1] + _WALL)] = np.nan
        return values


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
