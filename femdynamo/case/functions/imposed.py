"""A vector potential for the imposed field, which drives currents if that varies in time."""

import numpy as np

from femdynamo.case.functions.evaluate import vector
from femdynamo.case.functions.timing import central_difference
from femdynamo.case.schema.case import Case
from femdynamo.case.schema.potentials import Potentials
from femdynamo.case.schema.values import Array

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


def imposed_potential(case: Case, x: Array, time: float) -> Array:
    """A₀ with ∇×A₀ = B₀, of shape (n, 3). For a function, it is Poincaré's ∫₀¹ B₀(λx) × λx dλ."""
    spec = case.physics.imposed_field
    assert spec is not None
    if isinstance(spec, Potentials):
        return sum((term.vector_potential(x, time) for term in spec), np.zeros((len(x), 3)))
    potential = np.zeros((len(x), 3))
    for share, weight in zip((_NODES + 1) / 2, _WEIGHTS / 2, strict=True):
        field = vector(spec, share * x, "physics.imposed_field", time)
        potential += weight * np.cross(field, share * x)
    return potential


def imposed_potential_rate(case: Case, x: Array, time: float) -> Array:
    """∂A₀/∂t, of shape (n, 3)."""
    parts = (w * imposed_potential(case, x, t) for w, t in central_difference(case, time))
    return sum(parts, np.zeros((len(x), 3)))
