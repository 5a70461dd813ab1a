"""Free decay on meshes that Gmsh makes and saves with no groups, for verify.py."""

from collections.abc import Mapping
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from drivers.decay import slowest_dipole
from drivers.gmsh_meshes import write_spheres

import femdynamo
from femdynamo import Case, override
from femdynamo.benchmarks.reference import Reference
from femdynamo.parallel import on_root, world

Outcome = tuple[Mapping[str, Reference], Mapping[str, Any]]

_INNER, _OUTER = 7 / 13, 20 / 13
_SHAPES = {"ball": ((0, 1), np.pi**2), "shell": ((_INNER, _OUTER), 4.2423348)}
# By the order: Gmsh's edges around the equator, and the layers of hexahedra.
_FINENESS = {
    "tetrahedra": {2: {"around": 16}, 3: {"around": 8}},
    "hexahedra": {2: {"around": 16, "layers": 3}, 3: {"around": 8, "layers": 2}},
}


def _rates(folder: Path, settings: Mapping[str, Any], exact: float, **mesh: Any) -> Outcome:
    """The slowest mode is a dipole in any direction, which a mesh splits into three."""

    def write() -> Path:
        folder.mkdir(parents=True)
        return write_spheres(folder / "mesh.msh", **mesh)

    decay = {"physics.model": "induction", "physics.magnetic_prandtl": 1, "modes.count": 3}
    decay |= {"geometry.shape": "file", "geometry.file": on_root(world(), write)}
    case = override(Case(), decay | {"mesh.degree": mesh["ElementOrder"], **settings})
    found = femdynamo.modes(case, folder / "modes").summary["eigenvalues"]
    values = {f"dipole {number}": -growth for number, (growth, _) in enumerate(found, 1)}
    return {f"dipole {number}": Reference(exact, 1e-3) for number in (1, 2, 3)}, values


def _decay(shape: str, cells: str, order: int, folder: Path) -> Outcome:
    radii, exact = _SHAPES[shape]
    mesh = {"radii": radii, "cells": cells, "ElementOrder": order, **_FINENESS[cells][order]}
    return _rates(folder, {}, exact, **mesh)


def _solids(cells: str, folder: Path) -> Outcome:
    """The core conducts three times as well as the fluid, and the mantle half as well."""
    radii, walls = (0, 0.5, 1.25, 2.5), {"inner.conductivity": 3, "outer.conductivity": 0.5}
    walls |= {"inner.magnetic": "conducting", "outer.magnetic": "conducting"}
    mesh = {"radii": radii, "cells": cells, "ElementOrder": 3, **_FINENESS[cells][3]}
    mesh["volumes"] = ("core", "fluid", "mantle")
    return _rates(folder, walls, slowest_dipole(radii[1:], (3, 1, 0.5)), **mesh)


CHECKS = {
    f"file-{shape}-{cells}-{order}": partial(_decay, shape, cells, order)
    for shape, cells, order in product(_SHAPES, _FINENESS, (2, 3))
} | {f"file-solids-{cells}": partial(_solids, cells) for cells in _FINENESS}
