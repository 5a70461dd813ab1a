import numpy as np
import pytest

from femdynamo.diagnostics.energies import Energies
from femdynamo.model.model import Model

RI, RO, PM = 7 / 13, 20 / 13, 2.0
AXIS = np.array([0.0, 0.0, 1.0])
# Of the slowest modes, in magnetic diffusion times, from the roots of spherical Bessel functions.
RATES = {
    ("insulating", "poloidal"): 4.2423348,
    ("insulating", "toroidal"): 11.8972539,
    ("pseudo-vacuum", "poloidal"): 2.2279042,
    ("pseudo-vacuum", "toroidal"): 11.8972539,
    ("perfect-conductor", "poloidal"): 11.8972539,
    ("perfect-conductor", "toroidal"): 2.2279042,
}


def toroidal(x):
    r = np.linalg.norm(x, axis=1, keepdims=True)
    return (r - RI) * (RO - r) * np.cross(AXIS, x)


def poloidal(x):
    """The curl of `toroidal`."""
    r = np.linalg.norm(x, axis=1, keepdims=True)
    return 2 * (r - RI) * (RO - r) * AXIS + (RI + RO - 2 * r) / r * np.cross(x, np.cross(AXIS, x))


@pytest.mark.parametrize(("wall", "kind"), RATES)
def test_a_free_field_decays_at_the_slowest_rate(wall, kind, small_case, stepped):
    equator, start = ("dipole", poloidal) if kind == "poloidal" else ("quadrupole", toroidal)
    settings = {
        "geometry.equator": equator,
        "mesh": {"cells": 4, "layers": 3, "degree": 4},
        "physics": {"model": "induction", "magnetic_prandtl": PM},
        "inner.magnetic": wall,
        "outer.magnetic": wall,
        "initial.magnetic": start,
        "time.scheme": "sbdf4",
    }
    model = Model(small_case(settings))
    step = 0.05 * PM / RATES[wall, kind]
    energies = Energies(model)
    new, old = (energies(s)["magnetic_energy"] for s in stepped(model, step, 100).states[:2])
    rate = PM * np.log(old / new) / (2 * step)
    print(f"{wall}, {kind}: error {rate / RATES[wall, kind] - 1:.1e}")
    assert rate == pytest.approx(RATES[wall, kind], rel=1e-4)
