"""The tables [time] and [solver]."""

from collections.abc import Mapping
from typing import Annotated, Literal

from pydantic import Field, PlainValidator

from femdynamo.case.schema.section import Section
from femdynamo.case.schema.values import Option, Options, Positive


class Time(Section):
    """How far to step, and how. The step adapts unless it is given."""

    places = ("time",)

    end: Positive = 1.0
    step: Positive | None = None
    scheme: Literal["cnab2", "sbdf2", "sbdf3", "sbdf4", "ars222", "ars443", "bpr353"] = "sbdf2"
    courant: Positive = 1.0
    tolerance: Positive | None = None


class Solver(Section):
    """A named set of PETSc options, and changes to it."""

    places = ("solver",)

    preset: Literal["tensor", "multigrid", "direct"] = "tensor"
    assembly: Literal["kernels", "firedrake"] = "kernels"
    """What integrates the forms: femdynamo's own kernels, or Firedrake, on an extruded mesh."""
    options: Annotated[Mapping[str, Option], PlainValidator(lambda table: Options(table))] = Field(
        default_factory=Options
    )
