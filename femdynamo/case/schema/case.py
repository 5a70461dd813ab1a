"""The whole case. Each table is defined beside this file; docs/case-files.md gives the meanings."""

from typing import Self

from pydantic import field_validator, model_validator

from femdynamo.case.schema.analysis import Continuation, Modes, Onset
from femdynamo.case.schema.combinations import check_combinations
from femdynamo.case.schema.effects import Anelastic, Composition, Flow, Libration, Precession
from femdynamo.case.schema.geometry import Geometry, Mesh
from femdynamo.case.schema.initial import Initial
from femdynamo.case.schema.leopack import Leopack, standard_tables
from femdynamo.case.schema.numerics import Solver, Time
from femdynamo.case.schema.output import Output
from femdynamo.case.schema.patterns import Harmonic
from femdynamo.case.schema.physics import Physics
from femdynamo.case.schema.section import KeyedError, Section
from femdynamo.case.schema.values import Side
from femdynamo.case.schema.walls import INNER_DEFAULTS, Wall

__all__ = ["Case", "Harmonic"]


class Case(Section):
    """One simulation. Each section is optional, and may be given as a dictionary."""

    geometry: Geometry = Geometry()
    mesh: Mesh = Mesh()
    physics: Physics = Physics()
    composition: Composition | None = None
    anelastic: Anelastic | None = None
    flow: Flow | None = None
    precession: Precession | None = None
    libration: Libration | None = None
    inner: Wall = Wall().with_defaults(**INNER_DEFAULTS)
    outer: Wall = Wall()
    initial: Initial = Initial()
    time: Time = Time()
    solver: Solver = Solver()
    output: Output = Output()
    modes: Modes = Modes()
    onset: Onset = Onset()
    continuation: Continuation | None = None
    leopack: Leopack | None = None
    """Input only: it becomes keys of the physics and the walls, and reads back as None."""

    @field_validator("outer")
    @classmethod
    def _with_outer_defaults(cls, wall: Wall) -> Wall:
        # It may have been another case's inner wall.
        return wall.with_defaults(**{key: Wall.model_fields[key].default for key in INNER_DEFAULTS})

    @model_validator(mode="after")
    def _complete_and_check(self) -> Self:
        polytrope = self.anelastic is not None and self.anelastic.is_polytrope
        gravity = "inverse-square" if polytrope else "linear"
        vars(self)["physics"] = self.physics.with_defaults(gravity=gravity)
        if self.leopack is not None:
            if self.anelastic is not None:
                raise KeyedError("anelastic: cannot go with [leopack], whose fluid is Boussinesq")
            walls = {side: self.wall(side) for side in self.sides}
            try:
                tables = standard_tables(self.leopack, self.geometry, self.physics, walls)
            except ArithmeticError:
                raise KeyedError("leopack: its coefficients are too far apart in size") from None
            self._convert("leopack", tables)
        vars(self)["inner"] = self.inner.with_defaults(**INNER_DEFAULTS)
        check_combinations(self)
        return self

    @property
    def has_composition(self) -> bool:
        """Whether the equation of the composition is solved."""
        return self.composition is not None

    @property
    def sides(self) -> tuple[Side, ...]:
        """The walls that the container has."""
        return ("outer",) if self.geometry.shape == "ball" else ("inner", "outer")

    def wall(self, side: str) -> Wall:
        """The wall "inner" or "outer"."""
        return {"inner": self.inner, "outer": self.outer}[side]
