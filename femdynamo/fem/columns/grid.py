"""A mesh and its fields as arrays."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from femdynamo.fem.columns.elements import Array, Element, lagrange, lobatto

INNER, OUTER = 0, 1
SIDES = ("inner", "outer")


def turn(angle: float | Array) -> Array:
    """The matrices that turn vectors eastwards about the axis: [..., 3, 3]."""
    c, s = np.cos(angle), np.sin(angle)
    zero = np.zeros_like(c)
    matrix = np.array([[c, -s, zero], [s, c, zero], [zero, zero, zero + 1]])
    return np.moveaxis(matrix, (0, 1), (-2, -1))


def on_faces(
    faces: Array, points: Array, derivative: int | None = None, second: Array | None = None
) -> Array:
    """Faces [face, a, b, 3], or a derivative, at `points` × `second`: [face, point, 3]."""
    nodes = lobatto(faces.shape[1])
    a = lagrange(nodes, points, int(derivative == 0))
    b = lagrange(nodes, points if second is None else second, int(derivative == 1))
    return np.kron(a, b) @ faces.reshape(len(faces), len(nodes) ** 2, 3)


class ColumnField(NamedTuple):
    """Each component's nodal values [column, a, b, radial node], and the equatorial parity."""

    element: Element
    parity: int
    components: list[Array]


@dataclass(frozen=True)
class Grid:
    """Some or all of the columns of cells in one sector.

    An extruded mesh has `directions`, the unit vectors that its columns grew from, and its layer
    edges lie at the nominal `radii`: the true ones if the walls are spheres. The layers from
    `fluid[0]` up to `fluid[1]` are fluid, and any others solid.

    In an unstructured mesh each column is one cell, and `radii` are the walls' mean radii. If it
    has solids, then the core, the fluid and the mantle each count as one layer, `cell_layers` says
    which each cell is in, and `touches` refers to the ends of the cell's own layer.
    """

    positions: Array  # [column, a, b, radial node, 3], at the Lobatto nodes
    directions: Array | None  # [column, a, b, 3]
    touches: (
        Array  # [column, side]: whether its lower end is on the inner wall, its upper on the outer
    )
    radii: Array
    fluid: tuple[int, int]
    symmetry: int
    mirrored: bool
    cell_layers: Array | None = None

    @property
    def degree(self) -> int:
        return self.positions.shape[1] - 1

    @property
    def layers(self) -> int:
        return len(self.radii) - 1

    @property
    def depth(self) -> int:
        """The number of cells in a column."""
        return self.layers if self.cell_layers is None else 1

    def in_layers(self, low: int, high: int) -> Array:
        """Which cells are in the layers from `low` up to `high`."""
        layer = self.cell_layers
        if layer is None:
            layer = np.tile(np.arange(self.layers), len(self.positions))
        return (layer >= low) & (layer < high)

    def at_edge(self, side: int, edge: int) -> tuple[Array, int]:
        """The columns with a face on the layer edge that ends a region on this side, and the number
        of their cells below that face."""
        if self.cell_layers is None:
            return self.touches[:, side], edge
        return self.touches[:, side] & (self.cell_layers == edge - side), side

    def fluid_part(self) -> "Grid":
        """The grid without its solids."""
        first, last = self.fluid
        columns = slice(None) if self.cell_layers is None else self.in_layers(first, last)
        return replace(
            self,
            positions=self._in_fluid(self.positions, self.degree),
            touches=self.touches[columns],
            radii=self.radii[first : last + 1],
            fluid=(0, last - first),
            cell_layers=None,
        )

    def in_fluid(self, field: ColumnField) -> ColumnField:
        """A continuous field's values on `fluid_part`."""
        degree = field.element.degree
        return field._replace(components=[self._in_fluid(c, degree) for c in field.components])

    def _in_fluid(self, values: Array, degree: int) -> Array:
        if self.cell_layers is not None:
            return values[self.in_layers(*self.fluid)]
        return values[:, :, :, self.fluid[0] * degree : self.fluid[1] * degree + 1]

    @property
    def wall_radii(self) -> Array:
        """The nominal radii of the fluid's walls."""
        return self.radii[list(self.fluid)]

    @property
    def coordinates(self) -> ColumnField:
        return ColumnField(
            Element("vector", self.degree), 1, list(np.moveaxis(self.positions, -1, 0))
        )

    def faces(self, side: int, edge: int) -> Array:
        """The faces [face, a, b, 3] at this layer edge, of the columns that touch a wall."""
        columns, below = self.at_edge(side, edge)
        return self.positions[columns, :, :, below * self.degree]

    def outward(self, side: int, edge: int) -> Array:
        """For each of those faces, the sign that makes ∂x/∂ξ × ∂x/∂η point away from the centre."""
        touching, below = self.at_edge(side, edge)
        node, middle = below * self.degree - side, np.array([0.5])
        columns = self.positions[touching]
        up = on_faces(columns[:, :, :, node + 1] - columns[:, :, :, node], middle)
        tangents = [on_faces(self.faces(side, edge), middle, axis) for axis in range(2)]
        return np.sign(np.sum(np.cross(tangents[0], tangents[1]) * up, axis=(1, 2)))

    def in_cells(self, lines: tuple[Array, ...], derivative: int | None = None) -> Array:
        """The position, or a reference derivative, on a grid in each cell: [cell, point, 3]."""
        nodes = lobatto(self.degree + 1)
        a, b, c = (lagrange(nodes, t, int(derivative == i)) for i, t in enumerate(lines))
        flat = np.kron(a, b) @ self.positions.reshape(len(self.positions), len(nodes) ** 2, -1)
        flat = flat.reshape(*flat.shape[:2], -1, 3)
        by_layer = c @ flat[:, :, Element("scalar", self.degree).radial_nodes(0, self.depth)]
        return by_layer.swapaxes(1, 2).reshape(-1, len(a) * len(b) * len(c), 3)

    def at_nodes(self, element: Element, component: int, derivative: int | None = None) -> Array:
        """The same at a component's nodes, arranged like its values: [column, a, b, radial, 3]."""
        lines = tuple(element.nodes(component, axis) for axis in range(3))
        cells = self.in_cells(lines, derivative).reshape(-1, self.depth, *map(len, lines), 3)
        places = element.radial_nodes(component, self.depth)
        columns = np.empty((len(cells), *cells.shape[2:4], places.max() + 1, 3))
        columns[:, :, :, places] = np.moveaxis(cells, 1, 3)
        return columns
