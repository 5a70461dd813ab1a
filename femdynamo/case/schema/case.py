"""The whole case. Each table is defined beside this file; docs/case-files.md gives the meanings."""

from typing import Self

from pydantic import Field, field_validator, model_validator

from femdynamo.case.schema.analysis import Continuation, Modes, Onset, Sensitivity
from femdynamo.case.schema.combinations import check_combinations
from femdynamo.case.schema.effects import Anelastic, Composition, Flow, Libration, Precession
from femdynamo.case.schema.extensions import CoefficientsKey, FieldsKey, TermsKey
from femdynamo.case.schema.geometry import Geometry, Mesh
from femdynamo.case.schema.initial import Initial
from femdynamo.case.schema.leopack import Leopack, standard_tables
from femdynamo.case.schema.leopack_units import with_leopack_units
from femdynamo.case.schema.melting import Melting, with_phase
from femdynamo.case.schema.named import Named
from femdynamo.case.schema.numerics import Hyperdiffusion, Solver, Time
from femdynamo.case.schema.output import Diagnostic, Output
from femdynamo.case.schema.patterns import Harmonic
from femdynamo.case.schema.physics import Physics
from femdynamo.case.schema.reference_table import tabulated
from femdynamo.case.schema.section import KeyedError, Section
from femdynamo.case.schema.tracers import Particles, TestFields
from femdynamo.case.schema.turning import turning_faults
from femdynamo.case.schema.values import Side
from femdynamo.case.schema.walls import INNER_DEFAULTS, Wall

__all__ = ["Case", "Harmonic"]


class Case(Section):
    """One simulation. Each section is optional, and may be given as a dictionary."""

    geometry: Geometry = Geometry()
    """The container, and the symmetries imposed on the solution."""
    mesh: Mesh = Mesh()
    """The kind of mesh and its resolution."""
    physics: Physics = Physics()
    """Which equations are solved, and their numbers."""
    composition: Composition | None = None
    """A second buoyant scalar."""
    anelastic: Anelastic | None = None
    """The reference state of a compressible fluid."""
    flow: Flow | None = None
    """The given flow and α effect of a kinematic dynamo."""
    precession: Precession | None = None
    """A turning of the axis of rotation."""
    libration: Libration | None = None
    """An oscillation of the rate of rotation."""
    melting: Melting | None = None
    """Melting and freezing, by a phase field."""
    particles: Particles | None = None
    """Lagrangian particles."""
    test_fields: TestFields | None = None
    """The test-field method, which measures the flow's α and β."""
    hyperdiffusion: Hyperdiffusion | None = None
    """Further dissipation at the scale of the mesh."""
    fields: FieldsKey = Field(default_factory=Named)
    """Scalars of your own: a `ScalarField` for each name."""
    terms: TermsKey = Field(default_factory=Named)
    """Terms of your own: a list of `Term`s for "flow", "heat", "composition", "induction" or the
    name of one of `fields`."""
    coefficients: CoefficientsKey = Field(default_factory=Named)
    """What those terms may use as `setting.NAME`: a number, three numbers, a profile, or a function
    of position, or of position and time, with scalar, vector or tensor values."""
    inner: Wall = Wall().with_defaults(**INNER_DEFAULTS)
    """The inner wall's shape and conditions."""
    outer: Wall = Wall()
    """The outer wall's shape and conditions."""
    initial: Initial = Initial()
    """The start."""
    time: Time = Time()
    """How far to step, and how."""
    solver: Solver = Solver()
    """The linear solvers, and what assembles the forms."""
    output: Output = Output()
    """What is written while the case runs."""
    modes: Modes = Modes()
    """The eigenvalues that `modes` is to find."""
    onset: Onset = Onset()
    """The orders that `onset` is to search."""
    continuation: Continuation | None = None
    """The parameter that `follow` is to change."""
    sensitivity: Sensitivity | None = None
    """The derivatives that `steady`, `onset` or `modes` is to give."""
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
                tables["initial"] = with_leopack_units(
                    self.initial, self.leopack, tables["physics"]
                )
            except ArithmeticError:
                raise KeyedError("leopack: its coefficients are too far apart in size") from None
            self._convert("leopack", tables)
        if self.anelastic is not None and self.anelastic.table is not None:
            vars(self).update(tabulated(self.anelastic, self.geometry, self.physics))
            self.model_fields_set.add("physics")
        vars(self)["inner"] = self.inner.with_defaults(**INNER_DEFAULTS)
        if self.melting is not None:
            vars(self)["fields"] = with_phase(self.fields)
        check_combinations(self)
        if self.hyperdiffusion and self.hyperdiffusion.magnetic:
            # Time steps keep it stable by a bound that skewed cells do not meet.
            skewed = self.geometry.shape == "file" or self.mesh.kind == "tetrahedra"
            if skewed or self.physics.model != "dynamo":
                raise KeyedError("hyperdiffusion.magnetic: needs a dynamo, on a mesh in layers")
        for fault in turning_faults(self):
            raise KeyedError(fault)
        for name in self.terms:
            if name not in self.equations:
                raise KeyedError(
                    f"terms.{name}: is none of this case's equations, which are "
                    + ", ".join(map(repr, self.equations))
                )
        return self

    @property
    def equations(self) -> tuple[str, ...]:
        """The names of the equations that advance in time."""
        physics = self.physics
        # The heat that a step releases is known only once the phase has changed.
        solved = {"flow": physics.has_flow} | ({"phase": True} if self.melting else {})
        solved["heat"] = physics.has_heat
        solved |= {"composition": self.has_composition} | dict.fromkeys(self.fields, True)
        solved["induction"] = physics.has_field
        return tuple(name for name, is_solved in solved.items() if is_solved)

    @property
    def recorded(self) -> dict[str, Diagnostic]:
        """The diagnostics of [output], and those that particles and test fields need."""
        needed = {"particles": Diagnostic()} if self.particles else {}
        if self.test_fields:
            needed["test-fields"] = Diagnostic(every=(self.test_fields.reset or self.time.end) / 4)
        return needed | self.output.recorded

    @property
    def has_composition(self) -> bool:
        """Whether the equation of the composition is solved."""
        return self.composition is not None

    @property
    def sides(self) -> tuple[Side, ...]:
        """The walls that the container has."""
        return ("outer",) if self.geometry.nominal_ratio == 0 else ("inner", "outer")

    def wall(self, side: str) -> Wall:
        """The wall "inner" or "outer"."""
        return {"inner": self.inner, "outer": self.outer}[side]
