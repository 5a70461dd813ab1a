"""A velocity that jumps at a wall, because the fluid slides over a solid that is meshed too."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from femdynamo.fem.columns.elements import Array, Element
from femdynamo.fem.columns.grid import INNER
from femdynamo.fem.domain import Domain
from femdynamo.fem.kernels.symbols import in_batches
from femdynamo.fem.spaces import Extent, Function, Space


class SlippingSpace(Space):
    """On an extruded mesh, the solids on these `sides` have their own copies of the wall's nodes.

    The copies come last in the buffer, and move with their solid. Only kernels read them:
    `columns` gives the fluid's values on the wall.
    """

    def __init__(
        self, domain: Domain, element: Element, parity: int, extent: Extent, sides: Sequence[int]
    ) -> None:
        self._sides = sides
        self._copies: dict[int, Array] = {}  # their places, as [component, column, a, b]
        super().__init__(domain, element, parity, extent)
        cells = self.cell_index.reshape(domain.columns, domain.layers, -1, *element.shape(0))
        for side, places in self._copies.items():
            layer, node = extent.layers[side] - (side == INNER), -1 if side == INNER else 0
            cells[:, layer, :, :, :, node] = np.moveaxis(places, 0, 1)
        self.cell_index = cells.reshape(self.cell_index.shape)
        self._index = in_batches(self.cell_index)
        # `unknowns` finds a solid's rotation from the nodes that `columns` has.
        self._solids = [
            (at[at < self._shared], unit[at < self._shared]) for at, unit in self._solids
        ]

    def _lay_out(self) -> None:
        super()._lay_out()
        self._shared = self.buffer_size
        shape = (self.element.components, *self.column_index[0].shape[:3])
        for side in self._sides:
            places = self.buffer_size + np.arange(np.prod(shape), dtype=np.int32)
            self._copies[side] = places.reshape(shape)
            self.buffer_size += len(places)
        unlinked = sparse.csr_array((self.buffer_size - self._shared, self.links.shape[1]))
        self.links = sparse.vstack([self.links, unlinked], "csr")

    def _on_side(self, side: int, function: Function) -> tuple[Array, Array]:
        places, values = super()._on_side(side, function)
        if side not in self._copies:
            return places, values
        wall = self.extent.layers[side] * self.element.degree
        points = self.domain.grid.at_nodes(self.element, 0)[:, :, :, wall].reshape(-1, 3)
        return np.append(places, self._copies[side]), np.append(values, function(points).T)
