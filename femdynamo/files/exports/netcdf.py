"""Results as one NetCDF-4 file, with the groups `series`, `diagnostics/NAME` and `fields`."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np

from femdynamo.case import dump_case
from femdynamo.case.rules.shapes import is_spherical
from femdynamo.fem.columns.elements import Array
from femdynamo.files.checkpoint import checkpoints_in
from femdynamo.files.foreign.harmonics import frames
from femdynamo.files.foreign.radial import chebyshev_radii
from femdynamo.files.results import Results, load_results
from femdynamo.files.stored import Stored, read_stored

FORMAT = 1

# The dimensions after time of each diagnostic's arrays. Others are named after their column.
_DIMENSIONS = {
    "gauss": ("l", "m"),
    "profiles": ("radius",),
    "zonal": ("latitude", "radius"),
    "melting": ("latitude", "longitude"),
    "particles": ("particle", "component"),
    "test-fields": ("latitude", "radius", "i", "j"),
    "probes": ("probe", "component"),
}
_UNITS = {"latitude": "degrees_north", "longitude": "degrees_east"}
_VECTORS = {"velocity": "u", "magnetic": "b"}
_COMPONENTS = {"r": "upward", "theta": "southward", "phi": "eastward"}
_POINTS_AT_ONCE = 200_000


def write_netcdf(path: Path, source: Path) -> None:
    """A folder gives its tables and its newest checkpoint, and a state file its fields alone."""
    results = load_results(source) if os.path.isdir(source) else None
    has_tables = results is not None and bool(results.series or results.diagnostics)
    stored = None if has_tables and not checkpoints_in(source) else read_stored(source)
    # Through a Python file, a full disk is a plain OSError, and HDF5 takes no locks.
    with path.open("w+b") as stream, h5netcdf.File(stream, "w") as file:
        file.attrs.update(source="femdynamo", format=FORMAT)
        if results is not None:
            _write_tables(file, results)
        if stored is not None:
            file.attrs["case"] = dump_case(stored.case)
            _write_fields(file.create_group("fields"), stored)


def _write_tables(file: Any, results: Results) -> None:
    file.attrs.update(case=dump_case(results.case), summary=json.dumps(results.summary))
    if results.series:
        _write_table(file.create_group("series"), "series", results.series)
    for name, table in results.diagnostics.items():
        if table:
            _write_table(file.create_group(f"diagnostics/{name}"), name, table)


def _coordinate(group: Any, name: str, values: Array) -> None:
    group.dimensions[name] = len(values)
    variable = group.create_variable(name, (name,), data=values)
    if name in _UNITS:
        variable.attrs["units"] = _UNITS[name]


def _write_table(group: Any, name: str, table: Mapping[str, Array]) -> None:
    _coordinate(group, "time", table["time"])
    known = _DIMENSIONS.get(name, ())
    # A grid that is the same in every row becomes a coordinate. One that changed stays a column.
    for axis in known:
        if axis in table and len(table[axis]) and (table[axis] == table[axis][0]).all():
            _coordinate(group, axis, table[axis][0])
    for column, values in table.items():
        if column in group.variables:
            continue
        axes = (column,) if column in known else known
        if name == "spectra":
            axes = (column.rpartition("_by_")[2],)
        dimensions = ["time"]
        for place, size in enumerate(values.shape[1:]):
            axis = axes[place] if place < len(axes) else f"{column}_{place}"
            if axis in table and axis not in group.dimensions:
                axis += "_index"
            if axis in group.dimensions and group.dimensions[axis].size != size:
                axis = f"{column}_{place}"
            if axis not in group.dimensions:
                _coordinate(group, axis, np.arange(size))
            dimensions.append(axis)
        group.create_variable(column, dimensions, data=values)


def _write_fields(group: Any, stored: Stored) -> None:
    """On even latitudes and longitudes, and on Chebyshev radii from wall to wall of the fluid."""
    grid = stored.grid
    count = 2 * max(3 * stored.nodes_in_quadrant // 2, 18)
    latitude = 180 * (np.arange(count) + 0.5) / count - 90
    longitude = 180 * np.arange(2 * count) / count
    across = 3 * grid.degree * (grid.fluid[1] - grid.fluid[0]) // 2
    inner, outer = grid.wall_radii
    radii = chebyshev_radii(inner, outer, max(across, count // 3) + 1)
    radii = radii[radii > 0]  # at the centre of a ball, components have no direction
    axes = {"radius": radii, "latitude": latitude, "longitude": longitude}
    for name, values in {"time": np.array([stored.time]), **axes}.items():
        _coordinate(group, name, values)
    if stored.eigenvalue is not None:
        group.attrs.update(growth=stored.eigenvalue.real, frequency=stored.eigenvalue.imag)
    theta, phi = np.meshgrid(np.radians(90 - latitude), np.radians(longitude), indexing="ij")
    directions = frames(theta.ravel(), phi.ravel())[:, 0].copy()
    spherical = is_spherical(stored.case)
    step = max(_POINTS_AT_ONCE // len(directions), 1)

    def store(name: str, meaning: str, start: int, values: Array) -> None:
        if name not in group.variables:
            group.create_variable(name, ("time", *axes), "f4").attrs["long_name"] = meaning
        group[name][0, start : start + step] = values.T.reshape(-1, *theta.shape)

    for start in range(0, len(radii), step):
        some = radii[start : start + step]
        places = stored.positions(directions, some)
        if not spherical:
            for axis, name in enumerate("xyz"):
                store(name, f"position along {name}", start, places[..., axis])
        x, y, z = places.reshape(-1, 3).T
        units = frames(np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)).reshape(*places.shape, 3)
        for field in stored.names:
            values = stored.along(field, directions, some)
            if field not in _VECTORS:
                store(field, field, start, values[..., 0])
                continue
            for axis, (component, way) in enumerate(_COMPONENTS.items()):
                along = np.sum(values * units[:, :, axis], axis=-1)
                store(f"{_VECTORS[field]}_{component}", f"{way} {field} field", start, along)
