"""Solves with each cell's inner unknowns eliminated, against solves with the whole matrix."""

import math
import sys

import numpy as np
import pytest

FREE = {"inner.velocity": "stress-free", "outer.velocity": "stress-free"}
CASE = {"geometry.symmetry": 4, "geometry.equator": "dipole", "physics.ekman": 1e-2}
CASE |= {"mesh": {"cells": 2, "layers": 2, "degree": 3}, "physics.imposed_field": (0, 0, 1)}


def solves(settings, condense):
    """One application of the factors and one of their transpose, and the factors' entries."""
    from femdynamo import Case, override
    from femdynamo.solvers.eigen.shifted import Shifted
    from femdynamo.studies.modes import at_rest

    options = {"solver.options.modes_condense": condense}
    system, state = at_rest(override(Case(), CASE | settings | options))
    shifted = Shifted(system, system.model, state, degree=3)
    shifted.prepare(5.0)
    factors = shifted.operator.factors
    matrix = factors.getOperators()[1]
    b, x = matrix.createVecs()
    # Only what the operator can reach has an answer that the walls and the pins leave alone.
    noise = np.random.default_rng(0).normal(size=b.local_size)
    b.array = shifted.apply(noise)
    factors.apply(b, x)
    forward = shifted.mass(x.array_r)
    b.array = forward
    factors.applyTranspose(b, x)
    found = forward, shifted.mass(x.array_r), matrix.getInfo()["nz_used"]
    shifted.destroy()
    return found


def compare(settings):
    *whole, entries = solves(settings, condense=False)
    *condensed, fewer = solves(settings, condense=True)
    for ours, theirs in zip(condensed, whole, strict=True):
        assert np.linalg.norm(ours - theirs) < 1e-7 * np.linalg.norm(theirs) < math.inf
    return fewer != entries


@pytest.mark.parametrize(
    ("settings", "condenses"),
    [({}, True), (FREE, True), ({"inner.magnetic": "conducting"}, False)],
    ids=["rigid", "stress-free", "solid"],
)
def test_the_solutions_are_the_same(settings, condenses):
    assert compare(settings) == condenses


def test_on_two_ranks(mpiexec):
    done = mpiexec(2, sys.executable, "-m", "mpi4py", __file__)
    assert done.returncode == 0, done.stderr


if __name__ == "__main__":
    assert compare(
        {"physics.model": "convection", "geometry.equator": "symmetric"}
        | FREE
        | {"physics.imposed_field": None}
    )
