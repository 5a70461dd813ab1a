"""Mesh files that Gmsh makes, and ways to read them as a case does."""

from functools import cache
from importlib import import_module
from itertools import count
from pathlib import Path

import numpy as np
import pytest

from femdynamo import Case, override
from femdynamo.fem.columns.checks import check_mesh
from femdynamo.meshes.from_file import file_mesh

with pytest.MonkeyPatch.context() as patch:
    patch.syspath_prepend(Path(__file__).resolve().parents[2] / "jobs")
    decay, gmsh_meshes = map(import_module, ("drivers.decay", "drivers.gmsh_meshes"))


@pytest.fixture(scope="session")
def spheres(tmp_path_factory):
    """`spheres(radii, cells, suffix, **keys)` is the path of a file from `write_spheres`."""
    folder, numbers = tmp_path_factory.mktemp("meshes"), count()

    @cache
    def make(radii=(0.5, 1.5), cells="tetrahedra", suffix=".msh", **keys):
        return gmsh_meshes.write_spheres(folder / f"{next(numbers)}{suffix}", radii, cells, **keys)

    return make


@pytest.fixture(scope="session")
def gmsh_session():
    return gmsh_meshes.session


@pytest.fixture(scope="session")
def slowest_dipole():
    return decay.slowest_dipole


def _case(path, settings=()):
    geometry = {"geometry.shape": "file", "geometry.file": path, "mesh.degree": 2}
    return override(Case(), geometry | dict(settings))


@pytest.fixture(scope="session")
def on_file():
    """`on_file(path, settings)` is a case on that mesh."""
    return _case


@pytest.fixture(scope="session")
def read():
    """`read(path, settings)` checks the mesh as a study does, and gives its hexahedra."""

    def hexahedra(path, settings=()):
        case = _case(path, settings)
        check_mesh(case)
        return file_mesh(case, np.linspace(0, 1, 5))

    return hexahedra


@pytest.fixture(scope="session")
def assert_same():
    def compare(cells, reference, tolerance=1e-12):
        assert np.array_equal(cells.vertices, reference.vertices)
        assert np.abs(cells.positions - reference.positions).max() < tolerance
        assert np.array_equal(cells.regions, reference.regions)
        assert cells.walls.keys() == reference.walls.keys()
        for side, on_wall in reference.walls.items():
            assert np.array_equal(cells.walls[side], on_wall)

    return compare
