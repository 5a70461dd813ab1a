"""Fields on spheres through the fluid, and their spherical harmonics.

In other shapes the surfaces are those of nominal radius. Each rank has some of the parallels.
"""

from functools import cached_property

import numpy as np
from scipy.special import sph_legendre_p, sph_legendre_p_all

from femdynamo.case.functions import background, evaluate
from femdynamo.case.rules.shapes import is_spherical
from femdynamo.fem.columns.elements import Array, gauss
from femdynamo.fem.columns.exchange import exchange
from femdynamo.fem.columns.grid import ColumnField
from femdynamo.fem.columns.sampling import Quantity, Sampler
from femdynamo.meshes.extrusion import radial_nodes
from femdynamo.meshes.resolution import resolved
from femdynamo.model.model import Model
from femdynamo.parallel import together

_HIGHEST = 127


def imposed_field_now(model: Model, points: Array) -> Array:
    """At positions [point, 3], at the model's time. It is zero if the case has none."""
    if (spec := model.case.physics.imposed_field) is None or not len(points):
        return np.zeros_like(points)
    return evaluate.vector(spec, points, "physics.imposed_field", float(model.setting.time))


class Spheres:
    """Values are [parallel, longitude, radius, component], with vectors as (r, θ, φ).

    Each hemisphere has its own Gauss rule. The equator is the middle parallel, and the walls are
    the first and last radius; they weigh nothing. Coefficients are [part, l, m, radius] for m ≥ 0.
    A vector's parts are along r̂Y, ∇Y and ∇Y × r̂, each orthonormal: the last is the toroidal one.

    A `sparse` grid has under a third of the points, and serves only for spectra of the whole
    fluid: one Gauss rule spans both hemispheres, and each layer has fewer radii.
    """

    def __init__(self, model: Model, sparse: bool = False) -> None:
        self._model, self.comm, grid = model, model.comm, model.domain.grid
        size = resolved(model.case)
        highest = min(max(3 * size.cells * size.degree // 2, grid.symmetry), _HIGHEST)
        self.degrees, self.orders = np.arange(highest + 1), np.arange(0, highest + 1, grid.symmetry)
        height, weights = _northern_rule(highest + 1, sparse)
        self.colatitudes = np.arccos(np.concatenate([height[::-1], [0], -height]))
        everyones = np.arange(len(self.colatitudes))
        self.parallels = np.array_split(everyones, self.comm.size)[self.comm.rank]
        self.theta = self.colatitudes[self.parallels]
        self._count = 2 * len(self.orders) + 2
        #: Solid angles, for all sectors together: [parallel, 1].
        self.angles = np.concatenate([weights[::-1], [0], weights])[self.parallels, None]
        self.angles *= 2 * np.pi / self._count
        edges = grid.radii[grid.fluid[0] : grid.fluid[1] + 1]
        nodes, line = gauss(max(grid.degree - 1, 3) if sparse else grid.degree + 1)
        if grid.directions is None:
            edges = np.linspace(edges[0], edges[-1], size.layers + 1)
        self.radii = np.concatenate([edges[:1], radial_nodes(edges, nodes).ravel(), edges[-1:]])
        self.thickness = np.pad(np.outer(np.diff(edges), line).ravel(), 1)
        phi = 2 * np.pi * np.arange(self._count) / (self._count * grid.symmetry)
        self._frames = _frames(self.theta[:, None], phi)
        self._sampler = Sampler(grid, self._frames[:, :, 0].reshape(-1, 3), self.comm)
        #: √(l(l + 1)), and infinity for l = 0: [l, 1, 1].
        self.roots = np.sqrt(self.degrees * (self.degrees + 1.0))[:, None, None]
        self.roots[0] = np.inf
        self._imposed: Array | float | None = None
        self._measure()

    def _measure(self) -> None:
        """`volumes` is dV/(dr dΩ), and `densities` ρ: [parallel, longitude, radius]."""
        shape, case = (len(self.theta), self._count, len(self.radii)), self._model.case
        x = np.nan_to_num(self._sampler.positions(self.radii))
        self.positions = x.reshape(*shape, 3)
        self.densities = background.density(case, x.reshape(-1, 3)).reshape(shape)
        self.volumes = np.broadcast_to(self.radii**2, shape)
        if not is_spherical(case):
            grid, step, sides = self._model.domain.grid, 1e-4, []
            for axis in (1, 2):
                moved = (self._frames[:, :, 0] + step * self._frames[:, :, axis]).reshape(-1, 3)
                sides.append((Sampler(grid, moved, self.comm).positions(self.radii) - x) / step)
            volumes = np.sum(np.cross(*sides[:2]) * np.gradient(x, self.radii, axis=1), axis=-1)
            self.volumes = np.nan_to_num(np.abs(volumes)).reshape(shape)

    def sample(self, field: ColumnField, quantity: Quantity = "value") -> Array:
        """A field, or an edge field's curl, on the spheres."""
        values = np.nan_to_num(self._sampler(field, self.radii, quantity))
        values = values.reshape(len(self.theta), self._count, *values.shape[1:])
        return values @ self._frames.swapaxes(2, 3) if values.shape[-1] == 3 else values

    def magnetic_field(self, potential: ColumnField) -> Array:
        """B on the spheres, with any imposed part."""
        if self._imposed is None or self._model.setting.imposed_rate is not None:
            self._imposed = self._imposed_now()
        return self.sample(potential, "curl") + self._imposed

    def _imposed_now(self) -> Array | float:
        if self._model.case.physics.imposed_field is None:
            return 0.0
        with together(self.comm):
            values = imposed_field_now(self._model, self.positions.reshape(-1, 3))
        return np.asarray(values.reshape(self.positions.shape) @ self._frames.swapaxes(2, 3))

    def power(self, values: Array) -> Array:
        """The integral of a field's square over the fluid, by harmonic: [part, l, m]."""
        waves = self._waves(values * np.sqrt(self.volumes)[..., None])
        shares = np.array_split(np.arange(len(self.orders)), self.comm.size)
        parcels = {rank: waves[:, m] for rank, m in enumerate(shares) if len(m) and len(waves)}
        ours = np.zeros((values.shape[-1], len(self.degrees), 0))
        if received := exchange(self.comm, parcels):
            coefficients = self._own_orders.analyse(np.concatenate(list(received.values())))
            ours = abs(coefficients) ** 2 @ self.thickness
        return np.asarray(np.concatenate(self.comm.allgather(ours), -1) * (2 - (self.orders == 0)))

    @cached_property
    def _own_parallels(self) -> "_Legendre":
        highest = self.degrees[-1]
        tables = sph_legendre_p_all(highest, highest, self.theta, diff_n=1)[:, :, self.orders]
        return _Legendre(np.moveaxis(tables, 2, 1), self.orders, self.theta, self.roots)

    @cached_property
    def _own_orders(self) -> "_Legendre":
        """For spectra, each rank transforms some orders, and so holds only their coefficients."""
        if self.comm.size == 1:
            return self._own_parallels
        orders, theta = (
            np.array_split(self.orders, self.comm.size)[self.comm.rank],
            self.colatitudes,
        )
        tables = sph_legendre_p(self.degrees[:, None], orders[:, None, None], theta, diff_n=1)
        return _Legendre(tables, orders, theta, self.roots)

    def surface_integral(self, values: Array) -> Array:
        """∫ dΩ, of values [parallel, longitude, …]."""
        return self.comm.allreduce(np.tensordot(self.angles[:, 0], values.sum(axis=1), 1))

    def _waves(self, values: Array) -> Array:
        """[parallel, m, radius, component], with the parallels' weights."""
        return np.fft.rfft(values, axis=1)[:, : len(self.orders)] * self.angles[..., None, None]

    def analyse(self, values: Array) -> Array:
        """From values to harmonic coefficients, all of which every rank gets."""
        return np.asarray(self.comm.allreduce(self._own_parallels.analyse(self._waves(values))))

    def synthesise(self, coefficients: Array) -> Array:
        """From harmonic coefficients to values."""
        waves = self._own_parallels.synthesise(coefficients)
        return np.fft.irfft(waves, self._count, axis=1, norm="forward")


class _Legendre:
    """Between waves [parallel, m, radius, component] and coefficients [part, l, m, radius].

    `tables` are the functions and their slopes, each [m, l, parallel].
    """

    def __init__(self, tables: Array, orders: Array, theta: Array, roots: Array) -> None:
        self._plain, self._slopes = tables[0], tables[1] / roots[:, 0]
        self._turns = self._plain * orders[:, None, None] / np.sin(theta) / roots[:, 0]

    def analyse(self, waves: Array) -> Array:
        radial, *horizontal = waves.transpose(3, 1, 0, 2)
        parts = [self._plain @ radial]
        if horizontal:
            south, east = horizontal
            parts.append(self._slopes @ south - 1j * (self._turns @ east))
            parts.append(-1j * (self._turns @ south) - self._slopes @ east)
        return np.swapaxes(parts, 1, 2)

    def synthesise(self, coefficients: Array) -> Array:
        plain, slopes, turns = (t.swapaxes(1, 2) for t in (self._plain, self._slopes, self._turns))
        radial, *horizontal = coefficients.swapaxes(1, 2)
        waves = [plain @ radial]
        if horizontal:
            spheroidal, toroidal = horizontal
            waves.append(slopes @ spheroidal + 1j * (turns @ toroidal))
            waves.append(1j * (turns @ spheroidal) - slopes @ toroidal)
        return np.transpose(waves, (2, 1, 3, 0))


def _northern_rule(count: int, sparse: bool) -> tuple[Array, Array]:
    """Heights cos θ from the equator to the pole, and their weights."""
    if not sparse:
        return gauss(count)
    heights, weights = gauss(count + count % 2)
    return 2 * heights[heights > 0.5] - 1, 2 * weights[heights > 0.5]


def _frames(theta: Array, phi: Array) -> Array:
    """The unit vectors r̂, θ̂ and φ̂: [parallel, longitude, vector, xyz]."""
    theta, phi = np.broadcast_arrays(theta, phi)
    away, up = np.stack([np.cos(phi), np.sin(phi), 0 * phi], axis=-1), np.array([0.0, 0.0, 1.0])
    sin, cos = np.sin(theta)[..., None], np.cos(theta)[..., None]
    return np.stack([sin * away + cos * up, cos * away - sin * up, np.cross(up, away)], axis=2)
