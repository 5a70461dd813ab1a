"""The azimuthal orders that a complex disturbance is made of."""

import numpy as np

from femdynamo.fem.columns.elements import Array
from femdynamo.fem.columns.grid import turn
from femdynamo.fem.columns.sampling import Sampler
from femdynamo.model.model import Model

_RINGS = 12


class Orders:
    """From Fourier sums on rings around the axis."""

    def __init__(self, model: Model) -> None:
        self._model, grid = model, model.domain.grid
        count = max(96 // grid.symmetry, 16)
        self._turns = turn(2 * np.pi * (np.arange(count) + 0.37) / (count * grid.symmetry))
        colatitude = np.pi * (np.arange(_RINGS) + 0.3) / _RINGS
        meridian = np.stack([np.sin(colatitude), 0 * colatitude, np.cos(colatitude)], axis=1)
        directions = np.einsum("pij,tj->pti", self._turns, meridian).reshape(-1, 3)
        self._sampler = Sampler(grid, directions[: 1 if model.comm.rank else None], model.comm)
        self._radii = np.linspace(grid.wall_radii[0], grid.wall_radii[1], 10)[1:-1]

    def _sample(self, name: str, values: Array) -> Array:
        field = self._model.layout.spaces[name].columns(values, walls=False)
        return self._sampler(
            field, self._radii, "curl" if field.element.family == "edge" else "value"
        )

    def __call__(self, x: Array) -> Array:
        """The power in exp(imφ) and in exp(−imφ): [sign, m]."""
        model, count = self._model, len(self._turns)
        power = np.zeros(count)
        for name, entry in model.with_role("evolving").items():
            part = x[model.layout.slices[name]]
            values = np.nan_to_num(
                self._sample(name, part.real) + 1j * self._sample(name, part.imag)
            )
            if model.comm.rank == 0:
                rings = values.reshape(count, -1, values.shape[-1])
                rings = rings @ self._turns if rings.shape[-1] == 3 else rings
                power += entry.energy * np.sum(abs(np.fft.fft(rings, axis=0)) ** 2, (1, 2))
        symmetry, orders = model.domain.grid.symmetry, np.arange(count // 2)
        by_order = np.zeros((2, symmetry * len(orders)))
        by_order[:, ::symmetry] = power[orders], power[-orders]
        by_order[:, 0] /= 2
        return model.comm.bcast(by_order)
