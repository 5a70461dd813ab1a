import numpy as np
import pytest

from femdynamo.exterior.harmonics import Moments
from femdynamo.fem.columns.elements import gauss, lobatto
from femdynamo.fem.columns.grid import on_faces
from femdynamo.harmonics import RealHarmonics
from femdynamo.meshes.cubed_sphere import cubed_sphere
from femdynamo.meshes.extrusion import curved_cells


@pytest.mark.parametrize(("cells", "degree"), [(4, 6), (5, 5)])
def test_moments_of_a_sum_of_harmonics_are_its_coefficients(cells, degree):
    """However the faces are shared out, and so whether or not mirror images share their rows."""
    surface, random = cubed_sphere(cells), np.random.default_rng(0)
    corners = surface.points[surface.quads[:, [0, 3, 1, 2]]].reshape(-1, 2, 2, 3)
    faces, harmonics = curved_cells(corners, lobatto(degree + 1)), RealHarmonics(1, 4)
    x, da, db = (on_faces(faces, gauss(degree)[0], axis) for axis in (None, 0, 1))
    wanted = random.normal(size=len(harmonics.degrees))
    radial = (harmonics(x.reshape(-1, 3)) @ wanted).reshape(len(faces), -1)
    flux = radial * np.sum(np.cross(da, db) * x, axis=-1)
    for ranks in (1, 2, 9):
        found = 0
        for own in np.array_split(random.permutation(len(faces)), ranks):
            moments = Moments(faces[own], degree, 4, 1, 0)
            share = moments.of(flux[own].ravel())
            assert moments.transposed(wanted) @ flux[own].ravel() == pytest.approx(share @ wanted)
            found += share
        assert found == pytest.approx(wanted, abs=1e-5)
