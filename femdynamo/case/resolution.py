"""The resolution that suits a case where it gives none, and the size of the resulting problem."""

import math
from typing import NamedTuple

from femdynamo.case.overrides import override
from femdynamo.case.schema import Case, Harmonic


class Resolution(NamedTuple):
    cells: int
    layers: int
    degree: int
    harmonics: int


def resolved(case: Case) -> Resolution:
    """Defaults give the benchmark 1% at E = 1e-3, and follow the columns' width, E^(1/3), below."""
    mesh = case.mesh
    ekman = case.physics.ekman if case.physics.has_flow else 1e-2
    finer = max(1e-3 / ekman, 0.1) ** (1 / 3) * 4 / mesh.degree
    start = case.initial.temperature
    for_start = (
        start.l / mesh.degree if isinstance(start, Harmonic) and case.physics.has_heat else 0
    )
    cells = mesh.cells or 2 * max(round(4 * finer), math.ceil(for_start), 1)
    layers = mesh.layers or max(round(6 * finer ** (2 / 3)), 3)
    harmonics = mesh.harmonics or min(max(3 * cells * mesh.degree // 4, 4), 32)
    return Resolution(cells, layers, mesh.degree, harmonics)


def with_resolution(case: Case) -> Case:
    """The same case, with its mesh spelled out."""
    return override(case, {f"mesh.{key}": value for key, value in resolved(case)._asdict().items()})


def wall_layer(case: Case) -> float:
    """The thickness of the cells at the walls: about three Ekman layers on the default mesh."""
    size = resolved(case)
    if not case.physics.has_flow:
        return 1 / size.layers
    return 2.8 * math.sqrt(case.physics.ekman) * (1.5 * size.degree / size.layers) ** 0.7
