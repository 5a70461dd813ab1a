"""Tells the fluid of a user's mesh from the core within it and the mantle around it."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches

import numpy as np

from femdynamo.errors import InputError
from femdynamo.meshfiles.cells import Array, Cells, among
from femdynamo.meshfiles.validation import JOIN, Groups, components, refuse
from femdynamo.meshfiles.walls import closed_surfaces

CORE, FLUID, MANTLE = range(3)
_FLUID_NAMES = ("fluid", "outer core")
# "core" comes last, since it is the fluid's own name where nothing else would be left.
_SOLID_NAMES = ("inner core", "mantle", "core")
_MOST_LISTED = 12


def _folded(name: str) -> str:
    return "".join(name.casefold().replace("_", " ").replace("-", " ").split())


def named(groups: Groups, name: str) -> list[Array]:
    """The groups of this name, in any letter case and with any separators between its words."""
    if name in groups:
        return [groups[name]]
    return [members for key, members in groups.items() if _folded(key) == _folded(name)]


def listing(names: Iterable[str], kind: str, wanted: str = "") -> str:
    """Words for the groups that a file has, with the name that is nearest to the one `wanted`."""
    names = sorted(names, key=lambda name: (name.isdigit(), name.rjust(9 * name.isdigit())))
    if not names:
        return f"the file has no named or numbered {kind}"
    shown = ", ".join(map(repr, names[:_MOST_LISTED])) + ", ..." * (len(names) > _MOST_LISTED)
    nearest = get_close_matches(wanted, names, n=1)
    return f"the file has the {kind} {shown}" + "".join(f"; did you mean {n!r}?" for n in nearest)


def _pieces(beyond: Array, passable: Array) -> Array:
    """For each cell, the number of the piece that it forms with others through these faces."""
    cell, face = np.nonzero(passable & (beyond >= 0))
    return components(len(beyond), np.column_stack([cell, beyond[cell, face]]))


def fluid_cells(
    cells: Cells, beyond: Array, volumes: Groups, surfaces: Groups, names: Sequence[str]
) -> Array:
    """Which cells are in the volumes `names`. Without any, the file's own names decide."""
    for name in names:
        if not named(volumes, name):
            raise InputError(
                f"no volume is called {name!r}, as geometry.fluid says; "
                + listing(volumes, "volumes", name)
            )
    chosen = [members for name in names or _FLUID_NAMES for members in named(volumes, name)]
    fluid = np.any(chosen, axis=0) if chosen else np.ones(len(beyond), dtype=bool)
    if not names:
        for name in _SOLID_NAMES:
            for members in named(volumes, name):
                fluid = fluid & ~members if (fluid & ~members).any() else fluid
        fluid = _between_walls(cells, beyond, surfaces, fluid)
    pieces = _pieces(beyond, fluid[:, None] & fluid[beyond])
    labels, first, sizes = np.unique(pieces[fluid], return_index=True, return_counts=True)
    refuse(
        "the fluid is in separate pieces: one lies",
        cells.positions[fluid][first[labels != labels[sizes.argmax()]]],
        f"{JOIN}, or choose among them with geometry.fluid",
    )
    return fluid


def _between_walls(cells: Cells, beyond: Array, surfaces: Groups, fluid: Array) -> Array:
    """Without the cells that a surface called "inner" encloses, or one called "outer" shuts out."""
    for side in ("inner", "outer"):
        if not (faces := named(surfaces, side)):
            continue
        within = fluid[:, None] & fluid[beyond] & (beyond >= 0)
        wall = among(cells.faces, np.concatenate(faces)) & within
        pieces = _pieces(beyond, within & ~wall)
        if len(np.unique(pieces[wall.any(axis=1)])) == 2:
            farthest = np.where(fluid, cells.points[cells.corners, 0].max(axis=1), -np.inf).argmax()
            fluid = fluid & ((pieces == pieces[farthest]) == (side == "inner"))
    return fluid


def regions(beyond: Array, fluid: Array, walls: dict[str, Array]) -> Array:
    """CORE, FLUID or MANTLE for each cell, and −1 for a solid that is not joined to a wall."""
    pieces = _pieces(beyond, ~fluid[:, None] & ~fluid[beyond])
    found = np.where(fluid, FLUID, -1)
    for side, on_wall in walls.items():
        behind = beyond[on_wall]
        found[np.isin(pieces, pieces[behind[behind >= 0]])] = CORE if side == "inner" else MANTLE
    return found


def solid_surface(cells: Cells, beyond: Array, solid: Array, wall: Array, side: str) -> Array:
    """The faces [cell, face] where a `solid` [cell] behind a `wall` ends: none for a core.

    It must cover the wall, and have no cavity.
    """
    name = "core" if side == "inner" else "mantle"
    corners = cells.points[cells.faces[wall & (beyond < 0)]]
    refuse(f"the {name} is not joined to the fluid", corners, JOIN)
    exposed = solid[:, None] & (beyond < 0)
    surfaces = closed_surfaces(cells, exposed)
    for cavity in surfaces[side == "outer" :]:
        corners = cells.points[cells.faces[cavity]]
        refuse(f"the {name} has a cavity", corners[None], "fill it with cells")
    return exposed
