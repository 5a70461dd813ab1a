"""A stored state on spheres and planes, ready to draw."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from femdynamo.case.rules.shapes import is_spherical
from femdynamo.errors import InputError
from femdynamo.fem.columns.elements import Array
from femdynamo.fem.columns.grid import INNER, OUTER, Grid, turn
from femdynamo.fem.columns.locating import frames, locate_rays, mean_of_best
from femdynamo.files.stored import Stored, images
from femdynamo.plots.quantities import quantity_named

Surface = Literal["maps", "equator", "meridian"]

# Of a tuple, the first that is not zero there: symmetry empties the equator of some components.
_USUAL: dict[Surface, list[tuple[str, ...]]] = {
    "maps": [("b_r",), ("u_r",), ("temperature",), ("composition",)],
    "equator": [("temperature",), ("composition",), ("u_r", "u_z"), ("b_z", "b_phi")],
    "meridian": [("temperature",), ("composition",), ("u_phi",), ("b_r",), ("b_phi",)],
}
_RADIUS_SLACK = 1e-3  # so that a wall's radius need not be typed in full


class Panel(NamedTuple):
    """Values on a curvilinear grid. On a map, `x` and `y` are longitude and latitude in radians."""

    surface: Surface
    name: str
    title: str
    signed: bool
    x: Array
    y: Array
    values: Array
    walls: Sequence[Array] = ()
    """Curves [point, 2]."""


class View(NamedTuple):
    """What the user chose. `longitude` is in degrees."""

    fields: tuple[str, ...] = ()
    radius: float | None = None
    longitude: float = 0.0


def panels(stored: Stored, surface: Surface, view: View) -> list[Panel]:
    """The fields that the view names, or else the usual ones and the case's own scalars."""
    found, usual = [], _USUAL[surface] + [(name,) for name in stored.case.fields]
    for names in [(name,) for name in view.fields] or usual:
        field = quantity_named(names[0]).field
        if not view.fields and field not in stored.names:
            continue
        if surface != "maps":
            found.append(_cut(stored, surface, names, np.radians(view.longitude)))
        elif (panel := _map(stored, names[0], view.radius)) is not None:
            found.append(panel)
        elif view.fields:
            raise InputError(f"radius: the {field} field does not reach r = {view.radius:g}")
    if not found:
        inner, outer = stored.grid.wall_radii
        raise InputError(
            f"radius: no field reaches r = {view.radius:g}; the fluid spans {inner:g} to {outer:g}"
        )
    return found


def _fineness(stored: Stored) -> int:
    """Samples in a quarter turn: at least two to a node, and enough for smooth contours."""
    if stored.grid.directions is None:
        return 45
    return min(max(2 * stored.nodes_in_quadrant, 60), 200)


def _map(stored: Stored, name: str, radius: float | None) -> Panel | None:
    quantity, walls = quantity_named(name), stored.grid.wall_radii
    grid = stored.grid_of(quantity.field)
    if radius is None:
        at_wall = name == "b_r" and stored.case.outer.magnetic != "perfect-conductor"
        radius = float(walls[OUTER] if at_wall else walls.mean())
    nearest = np.clip(radius, grid.radii[0], grid.radii[-1])
    within = abs(nearest - radius) < _RADIUS_SLACK
    if not within and quantity.field != "magnetic":
        return None
    count = _fineness(stored) if within else 24
    east, north = np.meshgrid(
        np.linspace(-np.pi, np.pi, 4 * count + 1), np.linspace(-np.pi, np.pi, 2 * count + 1) / 2
    )
    outward = np.dstack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
    directions = outward.reshape(-1, 3)
    if within:
        values = stored.along(quantity.field, directions, np.array([nearest]))[:, 0]
        directions = stored.positions(directions, np.array([nearest]))[:, 0]
    else:
        values = stored.at(quantity.field, radius * directions, exterior=True)
    if np.isnan(values).all():
        return None
    shown = quantity.of(values, directions).reshape(east.shape)
    title = f"{quantity.label} at $r$ = {radius:.4g}"
    return Panel("maps", name, title, quantity.signed, east, north, shown)


def _cut(stored: Stored, surface: Surface, names: tuple[str, ...], longitude: float) -> Panel:
    field = quantity_named(names[0]).field
    grid = stored.grid_of(field)
    axes = np.eye(3)[:2] if surface == "equator" else turn(longitude).T[[0, 2]]
    # The half step keeps the rays off the axis, where the components have no direction.
    count = 4 * _fineness(stored)
    angles = 2 * np.pi * (np.arange(count + 1) + 0.5) / count
    rays = np.column_stack([np.cos(angles), np.sin(angles)]) @ axes
    if grid.directions is not None and is_spherical(stored.case):
        even = np.arange(grid.layers * 3 * grid.degree + 1) / (3 * grid.degree)
        radii = np.maximum(np.interp(even, np.arange(grid.layers + 1), grid.radii), 1e-4)
        points, values = rays[:, None] * radii[:, None], stored.along(field, rays, radii)
        walls = [radius * rays for radius in {*grid.radii[[0, -1]], *stored.grid.wall_radii}]
    else:
        inner, outer = _wall(grid, INNER, rays), _wall(grid, OUTER, rays)
        if outer is None:
            raise InputError(f"{stored.path}: cuts need the origin to lie within the outer wall")
        walls = [wall for wall in (inner, outer) if wall is not None]
        start = 1e-4 * outer if inner is None else inner
        heights = (1 - np.cos(np.linspace(0, np.pi, 40))) / 2
        points = start[:, None] + heights[:, None] * (outer - start)[:, None]
        values = stored.at(field, points.reshape(-1, 3)).reshape(*points.shape[:2], -1)
    for name in names:
        shown = quantity_named(name).of(values, points)
        if np.nanmax(np.abs(shown)) >= 1e-2 * np.nanmax(np.abs(values)):
            break
    quantity, (x, y) = quantity_named(name), np.moveaxis(points @ axes.T, -1, 0)
    curves = [wall @ axes.T for wall in walls]
    return Panel(surface, name, quantity.label, quantity.signed, x, y, shown, curves)


def _wall(grid: Grid, side: int, rays: Array) -> Array | None:
    """Where rays from the origin meet the mesh's boundary; None unless all of them do."""
    faces = grid.faces(side, side * grid.layers)
    if not len(faces) or grid.radii[-side] == 0:
        return None
    whole = np.concatenate([faces @ image.T for image in images(grid)])
    met, found, place, excess = locate_rays(whole, rays)
    hits = mean_of_best(len(rays), met, excess, frames(whole[found], place)[..., 2])
    return None if np.isnan(hits).any() else hits
