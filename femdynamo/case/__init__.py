"""A case: the immutable, validated description of one simulation."""

from femdynamo.case.io.overrides import override
from femdynamo.case.io.scalings import from_leopack, from_magic
from femdynamo.case.io.toml import dump_case, load_case, parse_case
from femdynamo.case.schema.analysis import Continuation, Modes, Onset, Sensitivity
from femdynamo.case.schema.case import Case
from femdynamo.case.schema.effects import Anelastic, Composition, Flow, Libration, Precession
from femdynamo.case.schema.extensions import ScalarField, Term
from femdynamo.case.schema.geometry import Geometry, Mesh, Refinement
from femdynamo.case.schema.initial import Initial, NamedField, NamedFlow, NamedTemperature, Noise
from femdynamo.case.schema.leopack import Leopack
from femdynamo.case.schema.melting import Melting
from femdynamo.case.schema.numerics import Hyperdiffusion, Solver, Time
from femdynamo.case.schema.output import Diagnostic, Output
from femdynamo.case.schema.patterns import Harmonic, Pattern, Profile, RadialTable
from femdynamo.case.schema.physics import Physics
from femdynamo.case.schema.potentials import Potential
from femdynamo.case.schema.tracers import Particles, TestFields
from femdynamo.case.schema.walls import Oscillation, Wall

__all__ = [
    "Anelastic",
    "Case",
    "Composition",
    "Continuation",
    "Diagnostic",
    "Flow",
    "Geometry",
    "Harmonic",
    "Hyperdiffusion",
    "Initial",
    "Leopack",
    "Libration",
    "Melting",
    "Mesh",
    "Modes",
    "NamedField",
    "NamedFlow",
    "NamedTemperature",
    "Noise",
    "Onset",
    "Oscillation",
    "Output",
    "Particles",
    "Pattern",
    "Physics",
    "Potential",
    "Precession",
    "Profile",
    "RadialTable",
    "Refinement",
    "ScalarField",
    "Sensitivity",
    "Solver",
    "Term",
    "TestFields",
    "Time",
    "Wall",
    "dump_case",
    "from_leopack",
    "from_magic",
    "load_case",
    "override",
    "parse_case",
]
