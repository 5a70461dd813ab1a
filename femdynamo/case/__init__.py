"""A case: the immutable, validated description of one simulation."""

from femdynamo.case.analysis import Continuation, Modes, Onset
from femdynamo.case.effects import Anelastic, Composition, Flow, Libration, Precession
from femdynamo.case.files import dump_case, load_case, parse_case
from femdynamo.case.geometry import Geometry, Mesh, Refinement
from femdynamo.case.initial import Initial, NamedField, NamedFlow, NamedTemperature, Noise
from femdynamo.case.leopack import Leopack
from femdynamo.case.numerics import Solver, Time
from femdynamo.case.output import Diagnostic, Output
from femdynamo.case.overrides import override
from femdynamo.case.patterns import Harmonic, Pattern, Profile, RadialTable
from femdynamo.case.physics import Physics
from femdynamo.case.scalings import from_leopack, from_magic
from femdynamo.case.schema import Case
from femdynamo.case.walls import Wall

__all__ = [
    "Anelastic",
    "Case",
    "Composition",
    "Continuation",
    "Diagnostic",
    "Flow",
    "Geometry",
    "Harmonic",
    "Initial",
    "Leopack",
    "Libration",
    "Mesh",
    "Modes",
    "NamedField",
    "NamedFlow",
    "NamedTemperature",
    "Noise",
    "Onset",
    "Output",
    "Pattern",
    "Physics",
    "Precession",
    "Profile",
    "RadialTable",
    "Refinement",
    "Solver",
    "Time",
    "Wall",
    "dump_case",
    "from_leopack",
    "from_magic",
    "load_case",
    "override",
    "parse_case",
]
