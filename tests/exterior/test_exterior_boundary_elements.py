"""The boundary-element operator against spheres and uniformly magnetised ellipsoids."""

import sys

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

from femdynamo.exterior.boundary_elements import BoundaryElements, Surface
from femdynamo.fem.columns.elements import gauss, lobatto
from femdynamo.fem.columns.grid import on_faces
from femdynamo.harmonics import RealHarmonics
from femdynamo.meshes.cubed_sphere import cubed_sphere
from femdynamo.meshes.extrusion import curved_cells

AXES = np.array([1.2, 1.0, 0.8])
FACTORS = [0.25772216, 0.32332501, 0.41895283]


def wall(cells, degree, axes=1.0, symmetry=1, mirror=0, geometry=None, comm=None):
    """The surface, and this rank's Gauss points with their area vectors."""
    mesh = cubed_sphere(cells, symmetry, bool(mirror))
    corners = mesh.points[mesh.quads[:, [[0, 3], [1, 2]]]]
    corners[::3] = corners[::3].swapaxes(1, 2)
    if comm:
        corners = np.array_split(corners, comm.size)[comm.rank]
    faces = axes * curved_cells(corners, lobatto((geometry or degree) + 1))
    x, a, b = (on_faces(faces, gauss(degree)[0], axis) for axis in (None, 0, 1))
    areas = np.cross(a, b)
    outward = np.sign(np.sum(areas * x, axis=(1, 2)))
    surface = Surface(faces, outward, degree, symmetry=symmetry, mirror=mirror, comm=comm)
    return surface, x.reshape(-1, 3), areas.reshape(-1, 3)


def energy(operator, flux):
    """∫B² beyond the whole wall."""
    return len(operator.surface.images) * flux @ operator(flux)


def factor(operator, areas, axis):
    """A unit flux n_i has ∫B² = N V/(1 − N) outside."""
    ratio = energy(operator, areas[:, axis]) / (4 * np.pi * AXES.prod() / 3)
    return ratio / (1 + ratio)


@pytest.fixture(scope="module")
def ellipsoid():
    surface, _, areas = wall(6, 4, AXES)
    return BoundaryElements(surface, 12, inside=False), areas


@pytest.mark.parametrize(("inside", "mirror"), [(False, -1), (True, 1)])
def test_a_sphere_matches_the_harmonics(inside, mirror):
    surface, x, areas = wall(12, 4, 1.5, symmetry=4, mirror=mirror)
    operator = BoundaryElements(surface, 12, inside=inside)
    harmonics = RealHarmonics(1, 8, 4, mirror)
    fluxes = harmonics(x).T * np.sum(areas * x, axis=1) / 1.5
    exact = 1.5**3 / (harmonics.degrees + (not inside))
    np.testing.assert_allclose([energy(operator, flux) for flux in fluxes], exact, rtol=1e-5)


def test_an_ellipsoid_has_its_demagnetising_factors(ellipsoid):
    np.testing.assert_allclose([factor(*ellipsoid, i) for i in range(3)], FACTORS, rtol=1e-5)


def test_a_uniform_field_fills_an_ellipsoid():
    surface, _, areas = wall(4, 4, AXES, symmetry=2, mirror=-1)
    operator = BoundaryElements(surface, 12, inside=True)
    assert energy(operator, areas[:, 2]) == pytest.approx(4 * np.pi * AXES.prod() / 3, rel=1e-5)
    inside = operator.field(areas[:, 2], np.array([[0.3, -0.2, -0.4]]))
    np.testing.assert_allclose(inside, [[0, 0, 1]], atol=1e-4)


def test_it_is_symmetric_and_positive(ellipsoid):
    operator, areas = ellipsoid
    a, b = np.random.default_rng(1).normal(size=(2, len(areas)))
    assert a @ operator(a) > 0
    assert abs(a @ operator(b) - b @ operator(a)) < 1e-9 * (a @ operator(a))


@pytest.mark.parametrize(("degree", "meshes"), [(1, (8, 16)), (2, (4, 8))])
def test_the_energy_converges_at_twice_the_degree(degree, meshes):
    errors = []
    for cells in meshes:
        surface, _, areas = wall(cells, degree, AXES, 2, -1, geometry=max(degree, 2))
        operator = BoundaryElements(surface, 10, inside=False)
        errors.append(abs(factor(operator, areas, 2) - FACTORS[2]))
    assert np.log2(errors[0] / errors[1]) > 2 * degree - 0.3


def test_the_field_outside_is_that_of_the_magnetised_ellipsoid(ellipsoid):
    def potential(x):
        level = brentq(lambda t: np.sum(x**2 / (AXES**2 + t)) - 1, -0.1, 100, xtol=1e-14)
        tail = quad(lambda t: (AXES[2] ** 2 + t) ** -1 / np.prod(AXES**2 + t) ** 0.5, level, np.inf)
        return x[2] * AXES.prod() / 2 * tail[0] / (1 - FACTORS[2])

    operator, areas = ellipsoid
    points = np.outer([1.002, 1.05, 1.5, 4], AXES * [0.48, -0.6, 0.64])
    exact = [[potential(x - h) - potential(x + h) for h in 5e-5 * np.eye(3)] for x in points]
    error = np.abs(operator.field(areas[:, 2], points) - np.divide(exact, 1e-4)).max(axis=1)
    assert np.all(error < [1e-3, 1e-4, 1e-6, 1e-7])
    dipole = operator.multipoles(areas[:, 2], RealHarmonics(1, 1))
    moment = AXES.prod() / 3 / (1 - FACTORS[2]) * np.sqrt(4 * np.pi / 3)
    np.testing.assert_allclose(dipole, [moment, 0, 0], atol=1e-5)


def test_three_ranks_agree_with_one(ellipsoid, mpiexec):
    outcome = mpiexec(3, sys.executable, __file__)
    assert outcome.returncode == 0, outcome.stderr
    assert float(outcome.stdout) == pytest.approx(
        energy(ellipsoid[0], ellipsoid[1][:, 0]), rel=1e-7
    )


if __name__ == "__main__":
    from mpi4py.MPI import COMM_WORLD

    whole, _, vectors = wall(6, 4, AXES, comm=COMM_WORLD)
    share = energy(BoundaryElements(whole, 12, inside=False), vectors[:, 0])
    total = COMM_WORLD.allreduce(share)
    if COMM_WORLD.rank == 0:
        print(total)
