"""Means along the axis: geostrophy, Taylor's constraint and the forces on geostrophic cylinders."""

import numpy as np
from ufl import curl, dot

from femdynamo.diagnostics.context import DiagnosticContext, Measure, Row
from femdynamo.diagnostics.forces import VectorFits, force_integrands
from femdynamo.fem.columns.elements import Array, gauss
from femdynamo.fem.columns.grid import ColumnField, turn
from femdynamo.fem.columns.sampling import PointSampler
from femdynamo.meshes.resolution import resolved
from femdynamo.model.model import Model


class Cylinders:
    """Points on cylinders about the axis, in both hemispheres of a spherical shell or ball.

    Values are [cylinder, hemisphere, height, longitude, component], with vectors as (s, φ, z). Each
    rank has some of the cylinders. Under a mirror symmetry the south is not sampled, but copied.
    """

    def __init__(self, model: Model) -> None:
        size, grid, self._comm = resolved(model.case), model.domain.grid, model.comm
        inner, outer = model.case.geometry.inner_radius, model.case.geometry.outer_radius
        count = min(size.cells * size.degree, 64)
        # A cylinder's height has a square root at both ends of a span, which a sine smooths out.
        radii, widths = [], []
        for low, high, share in (0, inner, inner / outer), (inner, outer, 1):
            if high > low:
                nodes, weights = gauss(max(round(1.5 * share * count), 4))
                radii.append(low + (high - low) * np.sin(np.pi / 2 * nodes))
                widths.append((high - low) * np.pi / 2 * np.cos(np.pi / 2 * nodes) * weights)
        self.radii = s = np.concatenate(radii)
        bottom, top = np.sqrt(np.maximum(inner**2 - s**2, 0)), np.sqrt(outer**2 - s**2)
        volumes = s * (top - bottom) * np.concatenate(widths)
        #: The share of the fluid that each cylinder stands for.
        self.shares = volumes / volumes.sum()
        ours = np.array_split(np.arange(len(s)), self._comm.size)[self._comm.rank]
        self._joined = s[ours] > inner  # outside the tangent cylinder, north and south are one
        nodes, self._weights = gauss(min(3 * size.layers * size.degree // 2, 64))
        heights = bottom[ours, None] + (top - bottom)[ours, None] * nodes
        self._mirrored = grid.mirrored
        z = heights[:, None, :, None] * np.array([1, -1][: 2 - grid.mirrored])[:, None, None]
        longitudes = max(3 * count // grid.symmetry, 4)
        phi = 2 * np.pi * (np.arange(longitudes) + 0.5) / (longitudes * grid.symmetry)
        x, y = (s[ours, None, None, None] * f(phi) for f in (np.cos, np.sin))
        self.positions = np.stack(np.broadcast_arrays(x, y, z), axis=-1)
        self._frames = turn(phi)
        self._sampler = PointSampler(grid, self.positions.reshape(-1, 3), self._comm)

    def sample(self, field: ColumnField) -> Array:
        values = self._sampler(field).reshape(self.positions.shape)
        values = np.einsum("...pi,pij->...pj", values, self._frames)
        if not self._mirrored:
            return values
        return np.concatenate([values, values * field.parity * np.array([1, 1, -1])], axis=1)

    def along_axis(self, values: Array) -> Array:
        """The mean over the height of each cylinder, on all ranks: [cylinder, hemisphere, …]."""
        means = np.tensordot(values, self._weights, (2, 0))
        means[self._joined] = means[self._joined].mean(axis=1, keepdims=True)
        return np.concatenate(self._comm.allgather(means))

    def mean(self, values: Array) -> float:
        """The mean over the fluid of values [cylinder, hemisphere, …] that `along_axis` gave."""
        return float(self.shares @ values.reshape(len(values), -1).mean(axis=1))


def cylinders(context: DiagnosticContext) -> Measure:
    model, grid = context.model, Cylinders(context.model)
    forces, curls = VectorFits(context), VectorFits(context, parity=-1)
    integrands = force_integrands(context, forces.test)
    names: list[str] = [name for name in ("lorentz", "viscous") if name in integrands]
    for name in names:
        forces.add(name, integrands[name])
    vorticity = model.setting.density * curl(context.fields.velocity)
    curls.add("vorticity", model.setting.fluid * dot(vorticity, curls.test))

    def measure() -> Row:
        u, spin = grid.sample(context.columns("velocity")), grid.sample(curls.columns("vorticity"))
        eddies = (v - v.mean(axis=3, keepdims=True) for v in (u, spin))
        zonal = {name: grid.sample(forces.columns(name)) for name in names}
        zonal["reynolds"] = np.cross(*eddies)  # −ρ u′·∇u′, but for a gradient
        zonal = {name: force[..., 1].mean(axis=3) for name, force in zonal.items()}
        columnar, whole = grid.mean(grid.along_axis(u) ** 2), grid.mean(grid.along_axis(u**2))
        row: dict[str, Array | float] = {"geostrophy": np.divide(columnar, whole)}
        for name, force in zonal.items():
            net, gross = abs(grid.along_axis(force)), grid.along_axis(abs(force))
            row[f"taylorisation_{name}"] = grid.mean(net / gross)
        row["s"] = grid.radii
        for name, values in ({"u_phi": u[..., 1].mean(axis=3)} | zonal).items():
            row[f"{name}_north"], row[f"{name}_south"] = grid.along_axis(values).T
        return row

    return measure
