"""The error that a mesh gives the means, and the mesh that would give another.

The constants are fitted to measured errors by jobs/resolution.py. docs/diagnostics.md has the
result, with its spread.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from femdynamo.case import Case
from femdynamo.fem.columns.elements import Array
from femdynamo.meshes.recipes import is_extruded, layering
from femdynamo.meshes.resolution import cell_size, on_mesh, resolved

WARN_ABOVE = 0.03
"""The estimated error above which a run warns."""

#: The relative error for each unit of a field's share, along the surface and radially.
_SURFACE, _RADIAL = 1.8, 2.7
_MOST = 2.0  # the greatest factor by which one piece of advice changes a size
_KEYS = {"surface": "cells", "interior": "layers", "walls": "wall_layer"}
_PLACES = {
    "surface": "along the surface",
    "interior": "radially in the interior",
    "walls": "radially at the walls",
}

MeshKeys = dict[str, float | None]


class Tails(NamedTuple):
    """The shares of a field's squared derivative that are in the cells' highest degrees."""

    surface: float
    radial: Array  # for each layer of the fluid


def _fluid_edges(case: Case) -> Array:
    radii, (low, high) = layering(case)
    return radii[low : high + 1]


def _of_layer(edges: Array, radii: Array) -> Array:
    """The thickness of the layer that each radius is in."""
    return np.asarray(np.diff(edges)[np.searchsorted(edges, radii) - 1])


def _between_layers(edges: Array, radii: Array) -> Array:
    """The same, but changing smoothly. At a high order, the steps would make an error seem to
    grow wherever an edge has moved."""
    return np.asarray(np.interp(radii, (edges[1:] + edges[:-1]) / 2, np.diff(edges)))


class MeshError:
    """An estimate of the relative error of the energies, the losses and the Nusselt number.

    `error` is the sum of `parts`, which are "surface", "interior" and "walls". A mesh of tetrahedra
    has no such directions, and no parts.

    If the `error` is known, the tails only share it out. It falls as the power `order` of the
    cells' size, which is k − 1 for a flow that is barely resolved.
    """

    def __init__(
        self,
        case: Case,
        tails: Mapping[str, Tails],
        error: float | None = None,
        order: int | None = None,
    ) -> None:
        self._case, self._order = case, order or max(case.mesh.degree - 1, 2)
        along, across = _SURFACE, _RADIAL
        self._thickness = _of_layer if error is None else _between_layers
        if error is not None:
            total = sum(t.surface + t.radial.sum() for t in tails.values())
            along = across = max(error, 1e-100) / max(total, 1e-100)
        self._surface = {name: along * t.surface for name, t in tails.items()}
        self._radial = {name: across * t.radial for name, t in tails.items()}
        by_field = {name: self._split(name) for name in tails}
        totals = {part: sum(split[part] for split in by_field.values()) for part in _KEYS}
        self.error = float(sum(totals.values()))
        self.parts = totals if is_extruded(case) else {}
        self._worst = max(totals, key=totals.__getitem__)
        #: The field that adds most to the largest part.
        self.field = max(by_field, key=lambda name: by_field[name][self._worst])

    def _split(self, name: str) -> dict[str, float]:
        radial = self._radial[name]
        at_walls = np.zeros(len(radial), dtype=bool)
        at_walls[0], at_walls[-1] = "inner" in self._case.sides, True
        return {
            "surface": float(self._surface[name]),
            "interior": float(radial[~at_walls].sum()),
            "walls": float(radial[at_walls].sum()),
        }

    @property
    def key(self) -> str:
        """The key that governs the largest part."""
        case = self._case
        if case.geometry.shape == "file":
            return "mesh.degree"
        by_size = self._worst == "surface" and case.mesh.kind != "cubed-sphere"
        if by_size or not is_extruded(case):
            return "mesh.size"
        too_few = self._worst == "walls" and resolved(case).layers < 3  # to be graded
        return "mesh.layers" if too_few else f"mesh.{_KEYS[self._worst]}"

    def _scaled(self, error: Any, size: Any) -> Any:
        """The error with cells of this relative size.

        It falls at its order, and rises faster, as it does once a flow is well resolved. Taking
        each where it is the worse errs on the side of the finer mesh.
        """
        order = self._order
        return error * np.maximum(size**order, size ** (2 * order))

    def mesh_for(self, target: float) -> MeshKeys:
        """The keys of the cheapest mesh, finer or coarser, whose error would be at most `target`.

        No size changes by more than a factor of two. If that is too little, it is the best mesh
        within this range. The keys are those that `meshes.resolution.on_mesh` takes.
        """
        case = self._case
        if case.geometry.shape == "file":
            return {"degree": min(case.mesh.degree + (self.error > target), 6)}
        if not is_extruded(case):
            sizes = np.geomspace(1 / _MOST, _MOST, 25)
            size = sizes[self._scaled(self.error, sizes) <= target].max(initial=sizes[0])
            return {"size": float(f"{cell_size(case) * size:.2g}")}
        layerings = list(self._layerings())
        options = [
            (max(along + across, target), cost * radial["layers"], along + across, surface | radial)
            for surface, cost, along in self._surfaces()
            for radial, across in layerings
        ]
        return min(options, key=lambda option: option[:3])[3]

    def _surfaces(self) -> Iterator[tuple[MeshKeys, float, float]]:
        """Other surface meshes, each with its relative cost and its part of the error."""
        case, now, error = self._case, resolved(self._case), sum(self._surface.values())
        for cells in range(max(math.ceil(now.cells / _MOST), 2), int(now.cells * _MOST) + 1):
            if cells % 2 and cells != now.cells:  # only an even number gives even cells
                continue
            finer = cells / now.cells
            keys: MeshKeys = {"cells": cells}
            if case.mesh.kind != "cubed-sphere":
                keys["size"] = float(f"{cell_size(case) / finer:.3g}")
            if case.mesh.across:
                keys["across"] = 2 * math.ceil(case.mesh.across * finer / 2)
            if case.mesh.harmonics and cells != now.cells:
                keys["harmonics"] = None  # so that it follows the cells
            # The time step shrinks with the cells, too.
            yield keys, finer**3, self._scaled(error, 1 / finer)

    def _layerings(self) -> Iterator[tuple[dict[str, float], float]]:
        """For each number of layers, the best thickness at the walls, and its part of the error."""
        old, errors = _fluid_edges(self._case), sum(self._radial.values(), np.zeros(1))
        count, wall = len(old) - 1, old[-1] - old[-2]
        # Each layer's error is taken to be spread evenly across it.
        samples = old[:-1, None] + np.diff(old)[:, None] * (np.arange(8) + 0.5) / 8

        def error_with(layers: int, thickness: float) -> float:
            new = _fluid_edges(on_mesh(self._case, {"layers": layers, "wall_layer": thickness}))
            thicker = self._thickness(new, samples) / self._thickness(old, samples)
            return float(self._scaled(errors[:, None], thicker).mean(axis=1).sum())

        for layers in range(max(math.ceil(count / _MOST), 3), max(int(count * _MOST), 3) + 1):
            tried = np.minimum(wall * _MOST ** np.linspace(-1, 1, 9), 1 / layers)
            walls = {float(f"{thickness:.2g}") for thickness in tried}
            error, best = min((error_with(layers, thickness), thickness) for thickness in walls)
            yield {"layers": layers, "wall_layer": best}, error

    def cause(self) -> str:
        """A clause that says what is short, and where."""
        where = f" {_PLACES[self._worst]}" if self.parts else ""
        name = "magnetic field" if self.field == "magnetic" else self.field.replace("_", " ")
        return f"the {name} is under-resolved{where} ({self.key})"

    def advice(self, target: float = 0.02) -> str:
        """A sentence that says how wrong the means are, why, and how to reach `target`."""
        size = f"about {self.error:.0%}" if self.error < 0.3 else "30% or more"
        keys = {k: v for k, v in self.mesh_for(target).items() if v is not None}
        return (
            f"the mesh may put the means off by {size}, mostly because {self.cause()}; "
            f"try {', '.join(f'mesh.{key} = {value:g}' for key, value in keys.items())}"
        )
