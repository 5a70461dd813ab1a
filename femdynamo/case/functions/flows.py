"""The given flow and α effect at unit amplitude, at positions `x` of shape (n, 3)."""

import math
from functools import partial

import numpy as np

from femdynamo.case.functions.differences import gradient, hessian
from femdynamo.case.functions.evaluate import call, pattern, profile, vector, wall_axes
from femdynamo.case.functions.named_flows import named_flow
from femdynamo.case.schema.case import Case
from femdynamo.case.schema.values import Array


def prescribed_velocity(case: Case, x: Array) -> Array:
    """The velocity, of shape (n, 3). It is zero without a flow, or for one in a results folder."""
    flow, velocity = case.flow, np.zeros((len(x), 3))
    if flow is None:
        return velocity
    if flow.name is not None:
        # Stretched with the container, it stays solenoidal and tangent to the wall.
        axes = wall_axes(case, "outer")
        return axes * named_flow(flow.name, x / axes / case.geometry.gap)
    if flow.velocity is not None:
        return vector(flow.velocity, x, "flow.velocity")
    if flow.toroidal is not None:
        velocity += np.cross(gradient(partial(pattern, flow.toroidal, key="flow.toroidal"), x), x)
    if flow.poloidal is not None:
        # ∇×∇×(P x) = 2∇P + x·∇∇P - x ∇²P, which needs no nested differences.
        scalar = partial(pattern, flow.poloidal, key="flow.poloidal")
        second = hessian(scalar, x)
        velocity += 2 * gradient(scalar, x) + np.einsum("nij,nj->ni", second, x)
        velocity -= np.einsum("nii->n", second)[:, None] * x
    return velocity


def alpha(case: Case, x: Array) -> Array | None:
    """A scalar α of shape (n, 1), a tensor row by row of shape (n, 9), or None."""
    return _coefficient(case, "alpha", x)


def beta(case: Case, x: Array) -> Array | None:
    """The same for β. Both are zero if they are in a results folder."""
    return _coefficient(case, "beta", x)


def _coefficient(case: Case, key: str, x: Array) -> Array | None:
    if case.flow and case.flow.test_fields:
        return np.zeros((len(x), 9))
    spec = getattr(case.flow, key, None)
    if spec is None:
        return None
    if not callable(spec):
        return np.full((len(x), 1), spec)
    values = call(spec, x, f"flow.{key}", (), (3, 3))
    return values.reshape(len(x), 1 if values.ndim == 1 else 9)


def least_diffusivity(case: Case, x: Array, turbulent: Array) -> float:
    """In units of η: the least eigenvalue of η + β at any point, for β as `beta` gives it."""
    molecular = profile(case, case.physics.magnetic_diffusivity, x, "physics.magnetic_diffusivity")
    tensors = turbulent.reshape(len(x), math.isqrt(turbulent.shape[1]), -1)
    least = np.linalg.eigvalsh((tensors + tensors.swapaxes(1, 2)) / 2)[:, 0]
    return float(np.min(molecular + least))
