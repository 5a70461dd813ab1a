"""The given flow and α effect at unit amplitude, at positions `x` of shape (n, 3)."""

from functools import partial

import numpy as np

from femdynamo.case.functions.differences import gradient, hessian
from femdynamo.case.functions.evaluate import call, pattern, vector, wall_axes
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
    spec = None if case.flow is None else case.flow.alpha
    if spec is None:
        return None
    if not callable(spec):
        return np.full((len(x), 1), spec)
    values = call(spec, x, "flow.alpha", (), (3, 3))
    return values.reshape(len(x), 1 if values.ndim == 1 else 9)
