"""A case: the immutable, validated description of one simulation."""

from femdynamo.case.files import dump_case, load_case, parse_case
from femdynamo.case.overrides import override
from femdynamo.case.schema import (
    Case,
    Geometry,
    Harmonic,
    Initial,
    Mesh,
    NamedField,
    Output,
    Physics,
    Solver,
    Time,
    Wall,
)

__all__ = [
    "Case",
    "Geometry",
    "Harmonic",
    "Initial",
    "Mesh",
    "NamedField",
    "Output",
    "Physics",
    "Solver",
    "Time",
    "Wall",
    "dump_case",
    "load_case",
    "override",
    "parse_case",
]
