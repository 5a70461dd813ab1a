"""The resolution that suits a case where it gives none, and the size of the resulting problem."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from femdynamo.case.io.overrides import override
from femdynamo.case.schema.case import Case
from femdynamo.case.schema.patterns import Harmonic, terms
from femdynamo.meshes.scaling_laws import finest_wavenumber, vigour

SIZE_KEYS = ("cells", "layers", "across", "size", "harmonics", "wall_layer")


class Resolution(NamedTuple):
    cells: int
    layers: int
    degree: int
    harmonics: int


def _ekman(case: Case) -> float:
    """What sets the scales: without rotating flow, a value that gives no thin layers."""
    physics = case.physics
    rotates = physics.has_flow and physics.rotation != 0 and physics.viscosity != 0
    return physics.ekman / abs(physics.rotation) if rotates else 0.05


def highest_start_degree(case: Case) -> int:
    """Of the harmonics that the solved scalars start from."""
    starts = terms(case.initial.temperature) if case.physics.has_heat else ()
    starts += terms(case.initial.composition) if case.has_composition else ()
    return max((term.l for term in starts if isinstance(term, Harmonic)), default=0)


def resolved(case: Case) -> Resolution:
    """Defaults give the benchmark 1% at E = 1e-3. Beyond it they follow the columns' width,
    E^(1/3), or the scale at which a vigorous flow dissipates, whichever is finer."""
    mesh = case.mesh
    columns, eddies = max(1e-3 / _ekman(case), 0.1) ** (1 / 3), finest_wavenumber(case) / 39
    finer = max(columns, eddies) * 4 / mesh.degree
    # Eddies fill the gap, so a thin shell has more of them around it.
    around = max(finer, eddies * 4 / mesh.degree * 0.65 * case.geometry.outer_radius)
    for_start = highest_start_degree(case) / mesh.degree
    cells = mesh.cells or 2 * max(round(4 * around), math.ceil(for_start), 1)
    layers = mesh.layers or max(round(6 * finer ** (2 / 3)), 3)
    harmonics = mesh.harmonics or min(max(3 * cells * mesh.degree // 4, 4), 32)
    return Resolution(cells, layers, mesh.degree, harmonics)


def cell_size(case: Case) -> float:
    """The edge of an unstructured mesh's cells: by default, to give as many nodes as `cells` do."""
    along_wall = math.pi / 2 * case.geometry.outer_radius / resolved(case).cells
    return case.mesh.size or along_wall * (2 if case.mesh.kind == "tetrahedra" else 0.9)


def with_resolution(case: Case) -> Case:
    """The same case, with its mesh spelled out."""
    values: dict[str, float] = resolved(case)._asdict() | {"wall_layer": wall_layer(case)}
    if case.mesh.kind != "cubed-sphere":
        values["size"] = cell_size(case)
    settings = {f"mesh.{key}": value for key, value in values.items()}
    if case.geometry.shape == "file":  # so that its results open without the file
        settings["geometry.radius"] = case.geometry.outer_radius
        settings["geometry.radius_ratio"] = case.geometry.nominal_ratio
    return override(case, settings)


def wall_layer(case: Case) -> float:
    """The thickness of the cells at the walls: on the default mesh, about three Ekman layers or
    two thermal boundary layers."""
    size = resolved(case)
    thickness = 2.8 * math.sqrt(_ekman(case)) * (1.5 * size.degree / size.layers) ** 0.7
    if all(case.wall(side).velocity == "stress-free" for side in case.sides):
        thickness *= 2  # its Ekman layers are weak
    thermal = (1.5 * size.degree / size.layers) ** 0.7 / vigour(case).nusselt
    return case.mesh.wall_layer or min(thickness, thermal, 1 / size.layers)


def onset_mesh(case: Case, coarse: bool = False) -> Case:
    """The mesh for onset: a sector one wavelength wide needs only two cells across at degree 6.

    The `coarse` one, for the search, ignores the case's own resolution unless that is less.
    """
    mesh, physics = case.mesh, case.physics
    if mesh.kind != "cubed-sphere" or case.geometry.shape == "file":
        return with_resolution(
            override(case, {"mesh.degree": min(mesh.degree, 2 if coarse else 6)})
        )
    degree = mesh.degree if "degree" in mesh.model_fields_set else 6 if physics.has_flow else 5
    finer = max(1e-3 / _ekman(case), 0.5) if physics.has_flow else 1.0
    cells = mesh.cells or round((25 * finer**0.17 if physics.has_flow else 30) / degree)
    layers = mesh.layers or round(25 * finer**0.1 / degree)
    across = mesh.across or (2 if degree > 4 else 4)
    keys = {"degree": degree, "cells": cells, "layers": layers, "across": across}
    if coarse:
        keys = {"degree": min(degree, 4), "across": 2}
        keys["cells"] = min(round(4 * finer**0.2), cells)
        keys["layers"] = min(round(4 * finer**0.2), layers)
    cleared = dict.fromkeys(["mesh.wall_layer", "mesh.harmonics"] * coarse)
    case = override(case, cleared | {f"mesh.{k}": v for k, v in keys.items()})
    if not case.mesh.wall_layer:  # of so few layers, thinner ones would starve the interior
        thinnest = min(0.025, 0.2 / keys["layers"])
        case = override(case, {"mesh.wall_layer": max(wall_layer(case), thinnest)})
    return with_resolution(case)


def on_mesh(case: Case, mesh: Mapping[str, float | None]) -> Case:
    return override(case, {f"mesh.{key}": value for key, value in mesh.items()})


def mesh_keys(case: Case) -> dict[str, float | None]:
    """The keys that set a mesh's resolution, spelled out."""
    mesh = with_resolution(case).mesh
    return {key: getattr(mesh, key) for key in (*SIZE_KEYS, "degree")}
