"""A distributed mesh of curved hexahedra, and its stored geometry."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import finat.ufl
import numpy as np
import ufl

from femdynamo.fem.columns.checks import refuse_tangled
from femdynamo.fem.columns.elements import Array, Element, gauss
from femdynamo.fem.columns.grid import INNER, OUTER, Grid
from femdynamo.fem.kernels.kernel import Quadrature
from femdynamo.fem.kernels.source import lines_of
from femdynamo.fem.kernels.symbols import in_batches
from femdynamo.parallel import together
from femdynamo.timers import Timer

if TYPE_CHECKING:
    from femdynamo.fem.symmetry import Unknowns


class Block(NamedTuple):
    """Owned unknowns [unknown of `surface`, free radial node], stored flat from `start`."""

    surface: "Unknowns"
    radial_size: int
    free: Array
    start: int = 0

    @property
    def stop(self) -> int:
        return self.start + self.surface.owned * len(self.free)

    def view(self, values: Array) -> Array:
        return values[self.start : self.stop].reshape(self.surface.owned, len(self.free))


def _inverted(matrices: Array) -> tuple[Array, Array]:
    """The inverses of matrices [..., 3, 3] and their determinants, far faster than by LAPACK."""
    m = np.ascontiguousarray(np.moveaxis(matrices, (-2, -1), (0, 1)))
    adjugate = np.empty_like(m)
    for i, j in np.ndindex(3, 3):
        a, b, c, d = (j + 1) % 3, (j + 2) % 3, (i + 1) % 3, (i + 2) % 3
        adjugate[i, j] = m[a, c] * m[b, d] - m[a, d] * m[b, c]
    determinants = np.sum(m[0] * adjugate[:, 0], axis=0)
    with np.errstate(all="ignore"):  # a flat cell is refused by its determinant
        return np.moveaxis(adjugate / determinants, (0, 1), (-2, -1)), determinants


class Domain:
    """Each rank holds whole columns. Cells are numbered column by column, upwards."""

    mesh: Any

    def __init__(self, grid: Grid, comm: Any) -> None:
        self.grid, self.comm = grid, comm
        self.communication = Timer()
        self.degree, self.layers, self.radii = grid.degree, grid.layers, grid.radii
        self.columns = len(grid.positions)
        self.copies = grid.symmetry * (2 if grid.mirrored else 1)
        self.points = self.degree + 1
        #: The fluid's walls: a ball has no inner one.
        self.sides = [
            side
            for side in (INNER, OUTER)
            if comm.allreduce(len(grid.faces(side, grid.fluid[side])))
        ]
        with together(comm):
            self.rule = self._quadrature(on_walls=False)
        cells = self._measure()
        self.spacing = (self.volume / cells) ** (1 / 3) / self.degree

    def _measure(self) -> float:
        """Find the weights and the fluid's volume, and return the number of its cells."""
        weights = np.moveaxis(self.rule.metric[:, :, 9], -1, 1).reshape(-1, self.points**3)
        self.weights = weights[: self.rule.cells]
        fluid = self.in_layers(*self.grid.fluid)
        self.volume, cells = self.comm.allreduce(np.array([self.weights[fluid].sum(), fluid.sum()]))
        return float(cells)

    def reshape(self, grid: Grid) -> None:
        """Move the nodes to those of this grid, which has the same cells."""
        self.grid, self.radii = grid, grid.radii
        with together(self.comm):
            self.rule.take(self._quadrature(on_walls=False))
        self._measure()

    def blocks(self, element: Element, parity: int, held: Sequence[Array]) -> list[Block]:
        """A space's unknowns, given each component's held nodes [column, a, b, radial]."""
        raise NotImplementedError

    def in_layers(self, low: int, high: int) -> Array:
        """Which cells are in the layers from `low` up to `high`."""
        return self.grid.in_layers(low, high)

    def only_beyond(self, element: Element, low: int, high: int) -> list[Array]:
        """For a grid with `cell_layers`: each component's nodes [column, a, b, radial] that no cell
        in these layers has."""
        raise NotImplementedError

    def solid_moment(self, side: int) -> float:
        """∫s² dV over the sector's part of the core or the mantle."""
        edge = self.grid.fluid[side]
        cells = self.in_layers(0, edge) if side == INNER else self.in_layers(edge, self.layers)
        squared = np.sum(self.positions()[cells, :, :2] ** 2, axis=-1)
        return float(self.comm.allreduce(np.sum(self.weights[cells] * squared)))

    def radial_mean(self, values: Array) -> Array:
        """From values [cell, point, i] on an extruded mesh, their means at each radial point."""
        columns = values.reshape(self.columns, self.layers, self.points**2, self.points, -1)
        count = self.comm.allreduce(self.columns) * self.points**2
        return (
            self.comm.allreduce(columns.sum(axis=(0, 2))).reshape(self.layers * self.points, -1)
            / count
        )

    def ufl_space(self, element: Element, shape: tuple[int, ...] | None = None) -> Any:
        family = "NCE" if element.family == "edge" else "Q"
        described = finat.ufl.FiniteElement(family, self.mesh.ufl_cell(), element.degree)
        if shape:
            described = finat.ufl.TensorElement(described, shape=shape)
        elif element.family == "vector":
            described = finat.ufl.VectorElement(described)
        return ufl.FunctionSpace(self.mesh, described)

    def positions(self, on_walls: bool = False) -> Array:
        """The quadrature points: [cell, point, 3]."""
        return self.grid.in_cells(lines_of(self.points, on_walls))

    def wall_points(self, side: int) -> Array:
        """Which points [cell, point] of the wall rule lie on the fluid's wall."""
        mask = np.zeros((self.columns, self.grid.depth, self.points**2, self.points), dtype=bool)
        columns, below = self.grid.at_edge(side, self.grid.fluid[side])
        mask[columns, below - side, :, -side] = True
        return mask.reshape(-1, self.points**3)

    def wall_rule(self) -> Quadrature:
        return self._quadrature(on_walls=True)

    def _quadrature(self, on_walls: bool) -> Quadrature:
        lines, weights = lines_of(self.points, on_walls), gauss(self.points)[1]
        jacobian = np.stack([self.grid.in_cells(lines, axis) for axis in range(3)], axis=-1)
        position = self.positions(on_walls)
        if on_walls:
            on_wall = self.wall_points(INNER) | self.wall_points(OUTER)
            jacobian[~on_wall] = np.eye(3)
        inverse, volume = _inverted(jacobian)
        if not on_walls:
            refuse_tangled(volume, position)
        metric = np.empty((*volume.shape, 10))
        metric[..., :9] = inverse.reshape(*volume.shape, 9)
        metric[..., 9] = np.abs(volume) * np.kron(
            np.kron(weights, weights), 0 * weights + 1 if on_walls else weights
        )
        if on_walls:
            metric[..., 9] *= on_wall * np.linalg.norm(metric[..., 6:9], axis=-1)
        cells, metric = len(metric), in_batches(metric)
        metric[-1, :, 9, (cells - 1) % metric.shape[-1] + 1 :] = 0
        return Quadrature(self.comm, cells, self.points, metric, in_batches(position))
