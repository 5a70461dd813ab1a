"""The mean flow, α and β that a run's test fields gave, at another model's quadrature points."""

import numpy as np
from scipy.interpolate import RectBivariateSpline

from femdynamo.errors import InputError
from femdynamo.fem.columns.elements import Array
from femdynamo.fem.resampling import quadrature_places, stretched
from femdynamo.fem.zonal import spherical_frames
from femdynamo.files.results import load_results
from femdynamo.model.kinematic import from_equator
from femdynamo.model.model import Model
from femdynamo.parallel import on_root
from femdynamo.printing import warn

_NAMES = ("velocity", "alpha", "beta")


def _read(folder: str) -> dict[str, Array]:
    """The last row for a given flow that was never reset. Otherwise, the mean of mature rows."""
    results = load_results(folder)
    case, table = results.case, results.diagnostics["test-fields"]
    if "alpha" not in table or not table["age"].any():
        raise InputError(
            f"flow.test_fields: {folder} has no α and β; its run needs the nine fields"
        )
    # A run that has moved to another mesh has rows on other grids, which end in NaN.
    grids = np.nan_to_num(np.hstack([table["latitude"], table["radius"]]))
    ages = np.where((grids == grids[-1]).all(axis=1), table["age"], -1)
    settles = case.flow and case.test_fields and not case.test_fields.reset
    rows = ages >= (1 if settles else 0.5) * ages.max()
    latitude, radius = (table[k][-1][np.isfinite(table[k][-1])] for k in ("latitude", "radius"))
    means = {name: table[name][rows, : len(latitude), : len(radius)].mean(0) for name in _NAMES}
    walls = np.array([case.geometry.inner_radius, case.geometry.outer_radius])
    return means | {"angle": -np.radians(latitude), "radius": radius, "walls": walls}


def _without_antidiffusion(model: Model, beta: Array) -> Array:
    """With the negative eigenvalues of its symmetric part raised to 0. It is in units of η.

    Where the eddies are not small, β has some below −η, and the model would then be ill-posed.
    """
    rates, axes = np.linalg.eigh((beta + beta.swapaxes(2, 3)) / 2)
    least = min(model.comm.allgather(rates.min()))
    if least < -0.1:
        warn(f"flow.test_fields: β has negative eigenvalues, down to {least:.2g} η; they become 0")
    return np.asarray(beta - (axes * np.minimum(rates, 0)[..., None, :]) @ axes.swapaxes(2, 3))


def load_mean_field(model: Model, folder: str) -> None:
    """Give the model those three, in viscous units. They are 0 in its solids."""
    table, domain = on_root(model.comm, _read, folder), model.domain
    places, by_cell = quadrature_places(domain.grid, domain.points)
    nominal, fluid = by_cell(places.positions), domain.in_layers(*domain.grid.fluid)
    radii = stretched(np.linalg.norm(nominal, axis=-1), domain.grid.wall_radii, table["walls"])
    angles, ends = from_equator(nominal), [-np.pi / 2, np.pi / 2, *table["walls"]]
    frames = spherical_frames(domain.positions())

    def interpolated(values: Array) -> Array:
        parts = np.moveaxis(values.reshape(*values.shape[:2], -1), -1, 0)
        splines = (RectBivariateSpline(table["angle"], table["radius"], p, ends) for p in parts)
        found = np.stack([spline.ev(angles, radii) for spline in splines], axis=-1)
        return (found * fluid[:, None, None]).reshape(*radii.shape, *values.shape[2:])

    velocity, *tensors = (interpolated(table[name]) for name in _NAMES)
    alpha, beta = (frames.swapaxes(2, 3) @ tensor @ frames for tensor in tensors)
    # The model divides these by Pm, so an amplitude of 1 leaves them as they were.
    unit = model.case.physics.magnetic_prandtl
    model.coefficients.set_flow(unit * np.einsum("cqij,cqi->cqj", frames, velocity))
    model.coefficients.set_tensors(unit * alpha, _without_antidiffusion(model, unit * beta))
