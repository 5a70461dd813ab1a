"""How far an extruded shell is from the spherical one that its preconditioners invert."""

from dataclasses import replace

import numpy as np

from femdynamo.fem.columns.elements import Array, lobatto
from femdynamo.fem.domain import Domain
from femdynamo.fem.spaces import Space
from femdynamo.meshes.extrusion import column_radii

_MILD = 1.7  # the ratio of the greatest stretch to the least


class Distortion:
    """Of the map from that sphere. A stretch is the factor by which it changes a squared gradient.

    The shell must have an inner wall. All ranks must create it together.
    """

    def __init__(self, domain: Domain) -> None:
        self._grid = grid = domain.grid
        assert grid.directions is not None
        radii = column_radii(grid.radii, lobatto(grid.degree + 1))
        positions = grid.directions[..., None, :] * radii[:, None]
        self._sphere = replace(grid, positions=positions)
        own, spherical = (
            np.stack([each.in_cells((lobatto(3),) * 3, axis) for axis in range(3)], axis=-1)
            for each in (grid, self._sphere)
        )
        stretches = np.linalg.svd(spherical @ np.linalg.inv(own), compute_uv=False) ** 2
        volumes = np.prod(stretches, axis=-1) ** -0.5
        found = domain.comm.allgather([[f(stretches), f(volumes)] for f in (np.min, np.max)])
        low, high = np.min(found, axis=0)[0], np.max(found, axis=0)[1]
        self.greatest_stretch = float(high[0])
        self.middle_stretch, self.middle_volume = map(float, (low + high) / 2)
        #: Whether two passes of a preconditioner that allows for it are about exact.
        self.is_mild = bool(high[0] < _MILD * low[0])

    def volumes(self, space: Space) -> Array:
        """The factor by which it changes volumes, at each unknown of a continuous field."""
        own, spherical = (
            np.linalg.det(np.stack([each.at_nodes(space.element, 0, a) for a in range(3)], axis=-1))
            for each in (self._grid, self._sphere)
        )
        return space.unknowns([own / spherical] * space.element.components).copy()
