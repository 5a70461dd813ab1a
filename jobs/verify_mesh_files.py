"""Free decay on meshes that Gmsh makes and saves with no groups, for verify.py.

If the variable GMSH_SOURCE names Gmsh's source tree, its spherical examples can be run by name too.
"""

import os
from collections.abc import Mapping
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import gmsh
import numpy as np
from drivers.decay import slowest_dipole
from drivers.gmsh_meshes import session, write_spheres

import femdynamo
from femdynamo import Case, override
from femdynamo.benchmarks.reference import Reference
from femdynamo.parallel import on_root, world

Outcome = tuple[Mapping[str, Reference], Mapping[str, Any]]

_INNER, _OUTER = 7 / 13, 20 / 13
_SHAPES = {"ball": ((0, 1), np.pi**2), "shell": ((_INNER, _OUTER), 4.2423348)}
# By the order: Gmsh's edges around the equator, and the layers of hexahedra.
_FINENESS = {
    "tetrahedra": {
        order: {"around": n, "MeshSizeFromCurvature": 10} for order, n in ((2, 16), (3, 12))
    },
    "hexahedra": {2: {"around": 16, "layers": 3}, 3: {"around": 12, "layers": 2}},
}
_STEPS = 32
# Those that mesh a whole ball or shell with tetrahedra alone or hexahedra alone.
_EXAMPLES = {
    "simple": "examples/simple_geo/sphere.geo",
    "discrete": "examples/simple_geo/sphere-discrete.geo",
    "occ": "benchmarks/occ/sphere.geo",
    "hexahedral-ball": "benchmarks/transfinite/sphere_hexa.geo",
    "hexahedral-shell": "benchmarks/transfinite/sphere_in_sphere_hexa.geo",
    "concentric": "benchmarks/3d/concentric_sphere.geo",
    "two-spheres": "benchmarks/3d/2spheres.geo",
    "hole": "benchmarks/3d/sphere_with_hole.geo",
    "layer": "benchmarks/3d/sphere_layer_netgen.geo",
    "spheroid": "benchmarks/occ_large/spheroid_order4.geo",
    "embedded-points": "benchmarks/occ/sphere_embedded_points.geo",
    "far-field": "benchmarks/3d/Sphere.geo",
}
# The hole is a cube, and the layer lacks a third of itself.
_NOT_SPHERES = ("hole", "layer", "spheroid")


def _dipole(radius: float, x: np.ndarray) -> np.ndarray:
    """A simple axial dipole, whose currents fill the ball of this radius."""
    y = x / radius
    return 3 * y[:, 2:] * y + np.outer(5 - 6 * np.sum(y**2, axis=1), (0, 0, 1))


def _rates(folder: Path, settings: Mapping[str, Any], exact: float, **mesh: Any) -> Outcome:
    """The rate at which that field decays in the end. This costs far less than `modes`, which must
    tell apart the three dipoles whose rates the mesh splits."""

    def write() -> Path:
        folder.mkdir(parents=True)
        return write_spheres(folder / "mesh.msh", **mesh)

    radius = mesh["radii"][-1]
    end = 0.25 * radius**2  # by then the next mode has fallen behind a thousandfold
    decay = {"physics.model": "induction", "physics.magnetic_prandtl": 1}
    decay |= {"geometry.shape": "file", "geometry.file": on_root(world(), write)}
    decay |= {"initial.magnetic": partial(_dipole, radius), "mesh.degree": mesh["ElementOrder"]}
    decay |= {"time.scheme": "sbdf3", "time.end": end, "time.step": end / _STEPS}
    series = femdynamo.run(override(Case(), {**decay, **settings}), folder / "run").series
    rates = -np.diff(np.log(series["magnetic_energy"])) / np.diff(series["time"]) / 2
    return {"dipole": Reference(exact, 1e-3)}, {"dipole": rates[-1]}


def _decay(shape: str, cells: str, order: int, folder: Path) -> Outcome:
    radii, exact = _SHAPES[shape]
    mesh = {"radii": radii, "cells": cells, "ElementOrder": order, **_FINENESS[cells][order]}
    return _rates(folder, {}, exact, **mesh)


def _core(folder: Path) -> Outcome:
    """A ball of tetrahedra whose core conducts three times as well as the fluid."""
    walls = {"inner.magnetic": "conducting", "inner.conductivity": 3}
    walls |= {"time.end": 0.7}  # the core slows the next mode, which needs this long to fall behind
    mesh = {"radii": (0, 0.4, 1), "volumes": ("core", "fluid"), "HighOrderOptimize": 2}
    mesh |= {"ElementOrder": 2, **_FINENESS["tetrahedra"][2]}
    return _rates(folder, walls, slowest_dipole((0.4, 1), (3, 1)), **mesh)


def _core_and_mantle(folder: Path) -> Outcome:
    """Hexahedra, with such a core and a mantle that conducts half as well as the fluid."""
    radii, walls = (0, 0.5, 1.25, 2.5), {"inner.conductivity": 3, "outer.conductivity": 0.5}
    settings = {"inner.magnetic": "conducting", "outer.magnetic": "conducting", **walls}
    settings |= {"time.end": 2, "time.step": 1 / 40}
    mesh = {"radii": radii, "cells": "hexahedra", "volumes": ("core", "fluid", "mantle")}
    mesh |= {"ElementOrder": 2, **_FINENESS["hexahedra"][2]}
    return _rates(folder, settings, slowest_dipole(radii[1:], (3, 1, 0.5)), **mesh)


def _example(name: str, folder: Path) -> Outcome:
    """Three steps of convection from rest, beside those on our own mesh with the same radii.

    The example's flat faces and coarse cells allow only a rough agreement.
    """

    def write() -> Path:
        folder.mkdir(parents=True)
        with session({}) as model:
            gmsh.open(str(Path(os.environ["GMSH_SOURCE"], _EXAMPLES[name])))
            if name == "spheroid":  # its elastic smoothing stalls in the Gmsh that pip installs
                gmsh.option.setNumber("Mesh.HighOrderOptimize", 1)
            model.mesh.generate(3)
            gmsh.write(str(folder / "mesh.msh"))
        return folder / "mesh.msh"

    settings = {"physics.model": "convection", "physics.ekman": 1e-2, "physics.rayleigh": 300}
    settings |= {"initial.temperature": {"l": 2, "m": 2, "amplitude": 0.5}}
    settings |= {"time.step": 1e-3, "time.end": 3e-3}
    file = {"shape": "file", "file": on_root(world(), write), "scale": "auto"}
    degree = 4 if name == "spheroid" else 2
    case = override(Case(), settings | {"geometry": file, "mesh.degree": degree})
    wanted, values = {"steps": Reference(3)}, femdynamo.run(case, folder / "run").summary
    if name in _NOT_SPHERES:
        return wanted, values
    ratio = case.geometry.nominal_ratio
    own = {"geometry": {"radius_ratio": ratio} if ratio else {"shape": "ball"}}
    own |= {"geometry.symmetry": 2, "geometry.equator": "symmetric", "mesh.cells": 4}
    right = femdynamo.run(override(Case(), settings | own), folder / "own").summary
    return wanted | {"kinetic_energy": Reference(right["kinetic_energy"], 0.2)}, values


CHECKS = {
    f"file-{shape}-{cells}-{order}": partial(_decay, shape, cells, order)
    for shape, cells, order in product(_SHAPES, _FINENESS, (2, 3))
} | {"file-core": _core, "file-core-and-mantle": _core_and_mantle}
ON_REQUEST = {}
if "GMSH_SOURCE" in os.environ:
    ON_REQUEST = {f"gmsh-{name}": partial(_example, name) for name in _EXAMPLES}
