"""Every key of a case, with its type, range and default. See docs/case-files.md for meanings."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, PlainValidator, field_validator, model_validator

from femdynamo.case.section import KeyedError, Section
from femdynamo.case.values import (
    FUNCTION_WORD,
    Count,
    Function,
    Integer,
    Number,
    Option,
    Options,
    Positive,
    show,
    unsaved_function,
)

PUBLISHED_AMPLITUDE = {"christensen": 5.0, "jackson": 15 / 8}


class Geometry(Section):
    """The shell, whose gap is 1, and the symmetries imposed on the solution."""

    places = ("geometry",)
    unsupported: ClassVar = {"shape": ("ball", "file")}

    shape: Literal["shell"] = "shell"
    radius_ratio: Annotated[Number, Field(gt=0, lt=1)] = 0.35
    axes: tuple[Number, Number, Number] = (1.0, 1.0, 1.0)
    symmetry: Count = 1
    equator: Literal["none", "dipole", "quadrupole", "symmetric"] = "none"

    @field_validator("axes", mode="before")
    @classmethod
    def _three_axes(cls, axes: Any) -> Any:
        if isinstance(axes, str | Mapping) or not hasattr(axes, "__len__") or len(axes) != 3:
            raise ValueError(f"must be a list of three numbers, not {show(axes)}")
        return axes

    @model_validator(mode="after")
    def _spherical(self) -> Self:
        if self.axes != (1, 1, 1):
            raise KeyedError("axes: a stretched shell is not supported; use [1, 1, 1]")
        return self

    @property
    def inner_radius(self) -> float:
        """The radius of the inner wall."""
        return self.radius_ratio / (1 - self.radius_ratio)

    @property
    def outer_radius(self) -> float:
        """The radius of the outer wall."""
        return 1 / (1 - self.radius_ratio)

    @property
    def mirrored(self) -> bool:
        """Whether one hemisphere is the mirror image of the other."""
        return self.equator != "none"


class Mesh(Section):
    """The resolution. None leaves the choice to the code."""

    places = ("mesh",)

    cells: Annotated[Integer, Field(ge=2)] | None = None
    layers: Count | None = None
    degree: Annotated[Integer, Field(ge=2, le=6)] = 4
    harmonics: Count | None = None


class Physics(Section):
    """Which equations are solved, and their dimensionless numbers."""

    places = ("physics",)

    model: Literal["dynamo", "convection", "flow", "induction"] = "dynamo"
    ekman: Positive = 1e-3
    rayleigh: Number = 100.0
    prandtl: Positive = 1.0
    magnetic_prandtl: Positive = 5.0

    @property
    def has_flow(self) -> bool:
        """Whether the momentum equation is solved."""
        return self.model != "induction"

    @property
    def has_heat(self) -> bool:
        """Whether the heat equation is solved."""
        return self.model in ("dynamo", "convection")

    @property
    def has_field(self) -> bool:
        """Whether the induction equation is solved."""
        return self.model in ("dynamo", "induction")


class Wall(Section):
    """The conditions at one wall. Given no temperature, a case's inner wall takes 1."""

    places = ("inner", "outer")
    unsupported: ClassVar = {"velocity": ("stress-free",)}

    velocity: Literal["no-slip"] = "no-slip"
    temperature: Number = 0.0
    magnetic: Literal["insulating", "pseudo-vacuum", "perfect-conductor"] = "insulating"


class Harmonic(Section):
    """The conduction state plus amplitude (1 - x²)³ Re Y_l^m, where x = 2r - ri - ro."""

    places = ("initial.temperature",)

    l: Annotated[Integer, Field(ge=0, le=1000)]  # noqa: E741 (the name in every paper)
    m: Annotated[Integer, Field(ge=0)]
    amplitude: Number

    @model_validator(mode="after")
    def _order_within_degree(self) -> Self:
        if self.m > self.l:
            raise KeyedError(f"m: must be at most l = {self.l}, not {self.m}")
        return self


class NamedField(Section):
    """A published initial magnetic field, scaled so that the peak of B_phi is `amplitude`."""

    places = ("initial.magnetic",)

    name: Literal["christensen", "jackson"]
    amplitude: Number = Field(
        default_factory=lambda keys: PUBLISHED_AMPLITUDE.get(keys.get("name", ""), 0.0)
    )


def _start(table: type[Section] | None) -> PlainValidator:
    """Accept a function, None or the given table. A plain union would report on every member."""

    def validate(value: Any) -> Any:
        if value is None or (callable(value) and not isinstance(value, type)):
            return value
        if isinstance(value, str) and value.lower() == FUNCTION_WORD:
            return unsaved_function
        if table is None:
            raise ValueError(f"must be a Python function of position, not {show(value)}")
        if isinstance(value, table):
            return value
        if isinstance(value, Mapping):
            return table(**{str(key): item for key, item in value.items()})
        keys = ", ".join(f"{key} = ..." for key in table.model_fields)
        raise ValueError(f"must be {{ {keys} }} or a Python function, not {show(value)}")

    return PlainValidator(validate)


class Initial(Section):
    """The start: by default conduction, no field and rest.

    A function maps positions of shape (n, 3) to the whole temperature, of shape (n,), or to
    Cartesian vectors, of shape (n, 3).
    """

    places = ("initial",)

    temperature: Annotated[Harmonic | Function | None, _start(Harmonic)] = None
    magnetic: Annotated[NamedField | Function | None, _start(NamedField)] = None
    velocity: Annotated[Function | None, _start(None)] = None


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
    options: Annotated[Mapping[str, Option], PlainValidator(lambda table: Options(table))] = Field(
        default_factory=Options
    )


class Output(Section):
    """What is written while a case runs."""

    places = ("output",)

    checkpoint_minutes: Positive = 10.0


class Case(Section):
    """One simulation. Each section is optional, and may be given as a dictionary."""

    geometry: Geometry = Geometry()
    mesh: Mesh = Mesh()
    physics: Physics = Physics()
    inner: Wall = Wall(temperature=1.0)
    outer: Wall = Wall()
    initial: Initial = Initial()
    time: Time = Time()
    solver: Solver = Solver()
    output: Output = Output()

    @field_validator("inner")
    @classmethod
    def _hot_by_default(cls, wall: Wall) -> Wall:
        if "temperature" in wall.model_fields_set:
            return wall
        return wall.model_copy(update={"temperature": 1.0})

    @model_validator(mode="after")
    def _equator_suits_model(self) -> Self:
        equator, model = self.geometry.equator, self.physics.model
        if self.physics.has_field and equator == "symmetric":
            raise KeyedError(
                f"geometry.equator: the model {model!r} has a magnetic field, whose parity "
                "'symmetric' leaves open; use 'dipole' or 'quadrupole'"
            )
        if not self.physics.has_field and equator in ("dipole", "quadrupole"):
            raise KeyedError(
                f"geometry.equator: {equator!r} needs a magnetic field, which the model "
                f"{model!r} lacks; use 'symmetric'"
            )
        return self
