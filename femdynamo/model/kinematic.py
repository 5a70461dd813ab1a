"""The test fields of a case, and the model in which a flow distorts them."""

from functools import partial
from typing import NamedTuple

import numpy as np
from ufl import dot

from femdynamo.case import Case, Term
from femdynamo.case.functions.evaluate import vector
from femdynamo.case.functions.surfaces import sample_fluid
from femdynamo.case.rules.symmetry import Sampled, field_parity
from femdynamo.fem.columns.elements import Array
from femdynamo.fem.zonal import spherical_frames
from femdynamo.forms.symbols import Expr, Fields, Setting
from femdynamo.meshes.resolution import with_resolution
from femdynamo.model.model import Model
from femdynamo.parallel import together

_WALL_KEYS = ("axes", "offset", "topography", "magnetic", "conductivity", "thickness")


class GivenField(NamedTuple):
    """A test field at the quadrature points, or None for a dynamo's own mean field."""

    values: Array | None
    parity: int


def from_equator(x: Array) -> Array:
    """θ − π/2 at positions [..., 3]. Unlike θ, it has a parity."""
    return np.asarray(-np.arctan2(x[..., 2], np.hypot(x[..., 0], x[..., 1])))


def given_fields(model: Model) -> list[GivenField]:
    """The nine of Schrinner et al. (2007) are r̂, θ̂ and φ̂; then r, and then θ − π/2, times each."""
    case, x = model.case, model.domain.positions()
    assert case.test_fields
    spec, mirrored = case.test_fields.field, case.geometry.mirrored
    if spec == "mean":
        return [GivenField(None, field_parity(case.geometry))]
    if not isinstance(spec, str):
        field = partial(vector, spec, key="test_fields.field")
        with together(model.comm):
            values = field(x.reshape(-1, 3)).reshape(x.shape)
        is_odd = mirrored and not Sampled("", field, sample_fluid(case)).is_even()
        return [GivenField(values, -1 if is_odd else 1)]
    frames = spherical_frames(x)
    factors = (np.ones(x.shape[:2]), 1), (np.linalg.norm(x, axis=-1), 1), (from_equator(x), -1)
    return [
        GivenField(factor[..., None] * frames[:, :, axis], sign * own if mirrored else 1)
        for factor, sign in factors
        for axis, own in enumerate((1, -1, 1))
    ]


def _given_force(_: Fields, test: Fields, setting: Setting) -> Expr:
    """−σ e · w, for an electromotive force e."""
    return -setting.conductivity * dot(setting.given_force, test.potential)


def kinematic_model(model: Model, parity: int) -> Model:
    """The induction equation alone, on a model's mesh, for a field with this sign in the mirror.

    Its flow, and the electromotive force `setting.given_force`, are zero until they are set.
    """
    case, physics = with_resolution(model.case), model.case.physics
    equator = ("quadrupole" if parity > 0 else "dipole") if case.geometry.mirrored else "none"
    kinematic = Case.model_validate(
        {
            "geometry": case.geometry.model_copy(update={"equator": equator}),
            "mesh": case.mesh,
            "physics": {"model": "induction"}
            | {key: getattr(physics, key) for key in ("magnetic_prandtl", "magnetic_diffusivity")},
            "flow": {"velocity": np.zeros_like, "amplitude": physics.magnetic_prandtl},
            "terms": {"induction": [Term(_given_force)]},
            "coefficients": {"given_force": np.zeros_like},
            "solver": case.solver,
            **{side: {k: getattr(case.wall(side), k) for k in _WALL_KEYS} for side in case.sides},
        }
    )
    return Model(kinematic, model.comm, domain=model.domain)
