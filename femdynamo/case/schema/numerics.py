"""The tables [time], [solver] and [hyperdiffusion]."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from femdynamo.case.schema.section import KeyedError, Section
from femdynamo.case.schema.values import Integer, Number, Option, Options, Positive


class Time(Section):
    """How far to step, and how. The step adapts unless it is given."""

    places = ("time",)

    end: Positive = 1.0
    """The time at which a run ends."""
    step: Positive | None = None
    """A fixed step. Without it, the step adapts to the limits of stability and accuracy."""
    scheme: Literal["cnab2", "sbdf2", "sbdf3", "sbdf4", "ars222", "ars443", "bpr353"] = "sbdf2"
    """The implicit–explicit scheme: `"sbdf2"`, `"sbdf3"`, `"sbdf4"` and `"cnab2"` are multistep,
    and `"ars222"`, `"ars443"` and `"bpr353"` Runge–Kutta."""
    courant: Positive = 1.0
    """Multiplies the longest step that stability allows."""
    tolerance: Positive | None = None
    """The relative error in one step at which the adaptive step aims. Left out, it follows the
    error of the mesh, from 5e-5 up to 1e-3, or is 3e-3 on the way to a steady state."""
    angular_momentum: Literal["free", "zero", "zero-axial", "zero-equatorial"] = "free"
    """`"free"` leaves it to the torques. Otherwise a rigid rotation is added at the start and after
    each step, to keep that of the fluid and any free solid at zero: wholly, along the axis, or
    across it. Beside a rigid wall that takes a force, which only `run` can apply."""


class Hyperdiffusion(Section):
    """Further diffusion of each cell's highest degree alone, as a multiple of the ordinary one."""

    places = ("hyperdiffusion",)

    velocity: Annotated[Number, Field(ge=0)] = 0.0
    """For the flow, in units of its viscosity."""
    scalars: Annotated[Number, Field(ge=0)] = 0.0
    """For the temperature and each other scalar, in units of its own diffusivity."""
    magnetic: Annotated[Number, Field(ge=0)] = 0.0
    """For a dynamo's electric current, in units of the fluid's resistivity. It does not act in
    solids, or in the innermost layer of a ball, and it needs a mesh in layers."""


class Solver(Section):
    """A named set of PETSc options, and changes to it."""

    places = ("solver",)

    preset: Literal["tensor", "multigrid", "direct"] = "tensor"
    """The named set of PETSc options to start from."""
    assembly: Literal["kernels", "firedrake"] = "kernels"
    """What integrates the forms: femdynamo's own kernels, or Firedrake, on an extruded mesh."""
    factorised_degree: Annotated[Integer, Field(ge=0, le=6)] | None = None
    """The degree at which `onset` and `modes` factorise their operator, from 2 up to that of the
    mesh, or 0 for no factors. If it is left out, it is the highest whose factors stay small."""
    options: Annotated[Mapping[str, Option], PlainValidator(lambda table: Options(table))] = Field(
        default_factory=Options
    )
    """PETSc options, without their dash, that override the preset's."""

    @model_validator(mode="after")
    def _has_a_pressure(self) -> Self:
        if self.factorised_degree == 1:
            raise KeyedError("factorised_degree: must be 0, or from 2 to 6, not 1")
        return self
