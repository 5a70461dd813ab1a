import numpy as np
import pytest

from femdynamo.diagnostics.energies import Energies
from femdynamo.fem.columns.sampling import Sampler
from femdynamo.model.model import Model

AXIS = np.array([0.0, 0.0, 1.0])


def quadrupole(x):
    """A toroidal field of degree 1, and a poloidal one of degree 2."""
    r = np.linalg.norm(x, axis=1, keepdims=True)
    return 8 * (r - 7 / 13) * (20 / 13 - r) * np.cross(AXIS, x) + x * [1, 1, -2]


@pytest.mark.parametrize(
    ("symmetry", "equator", "mesh", "tolerance"),
    [
        (4, "dipole", {"cells": 2, "layers": 2, "degree": 3}, 1e-9),
        (4, "quadrupole", {"cells": 2, "layers": 2, "degree": 3}, 1e-9),
        (2, "none", {"cells": 2, "layers": 2, "degree": 3}, 1e-9),
        # Wedges of 60° make another mesh than the cubed sphere's, so errors in space remain.
        (3, "dipole", {"cells": 4, "layers": 2, "degree": 4}, 1e-3),
    ],
)
def test_a_sector_agrees_with_the_whole_shell(
    symmetry, equator, mesh, tolerance, small_case, stepped
):
    settings = {"mesh": mesh, "initial.temperature": {"l": symmetry, "m": symmetry, "amplitude": 1}}
    if equator == "quadrupole":
        settings["initial.magnetic"] = quadrupole
    directions = np.random.default_rng(0).normal(size=(200, 3))
    radii = np.array([0.6, 0.9, 1.2, 1.5])

    def outcome(geometry):
        model = Model(small_case(settings | {"geometry": geometry}, tight=True))
        state = stepped(model, 5e-4, 4).state
        sampler, fields = Sampler(model.domain.grid, directions), model.columns(state)
        return [
            sampler(fields["velocity"], radii),
            sampler(fields["temperature"], radii),
            sampler(fields["potential"], radii, "curl"),
            *Energies(model)(state).values(),
        ]

    sector, whole = outcome({"symmetry": symmetry, "equator": equator}), outcome({})
    errors = [np.linalg.norm(a - b) / np.linalg.norm(b) for a, b in zip(sector, whole, strict=True)]
    print(symmetry, equator, np.array(errors))
    assert max(errors) < tolerance
