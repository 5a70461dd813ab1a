"""A user's mesh file, as checked cells with their regions and walls."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from femdynamo.errors import InputError
from femdynamo.meshfiles.cells import Array, Cells, among
from femdynamo.meshfiles.formats import read_contents
from femdynamo.meshfiles.regions import fluid_cells, listing, named, regions
from femdynamo.meshfiles.validation import Groups, checked_cells, neighbours, place, refuse
from femdynamo.meshfiles.walls import encloses, fitted_sphere, fluid_walls, triangles_of

Triple = tuple[float, float, float]


class Source(NamedTuple):
    """A file and how to take it: the keys of [geometry] that have these names."""

    file: str
    fluid: tuple[str, ...] = ()
    scale: float | Literal["auto"] = 1.0
    centre: Triple | Literal["auto"] = (0.0, 0.0, 0.0)
    axes: Triple = (1.0, 1.0, 1.0)


@dataclass(frozen=True, eq=False)
class Container:
    """The cells are in the file's own coordinates x, and the case's are `scale` (x − `centre`).

    `beyond` is the cell behind each face [cell, face], and `walls` mark the fluid's faces likewise.
    `radii` are the walls' mean radii, scaled and with the stretch undone: 0 for a ball's inner one.
    """

    cells: Cells
    beyond: Array
    regions: Array
    walls: dict[str, Array]
    volumes: Groups
    surfaces: Groups
    scale: float
    centre: Array
    radii: tuple[float, float]


@contextmanager
def naming(file: str) -> Iterator[None]:
    """Begin the message of any fault with the key and the file."""
    try:
        yield
    except OSError as error:
        raise InputError(f"geometry.file: cannot read {file}: {error.strerror or error}") from error
    except InputError as error:
        raise InputError(f"geometry.file: {file}: {error}") from error


def read_container(source: Source) -> Container:
    """The file is read again only when it has changed."""
    with naming(source.file):
        path = Path(source.file).resolve()
        status = path.stat()
        return _container(source, path, (status.st_mtime_ns, status.st_ctime_ns, status.st_size))


@lru_cache(maxsize=2)
def _container(source: Source, path: Path, _version: tuple[int, ...]) -> Container:
    with np.errstate(all="ignore"):  # what a damaged file leads to is refused, not warned of
        cells, volumes, surfaces = checked_cells(read_contents(path))
    beyond = neighbours(cells)
    fluid = fluid_cells(cells, beyond, volumes, surfaces, source.fluid)
    walls = fluid_walls(cells, fluid[:, None] & ((beyond < 0) | ~fluid[beyond]))
    triangles = {side: triangles_of(cells.points, cells.faces[on]) for side, on in walls.items()}
    spheres = {side: fitted_sphere(corners / source.axes) for side, corners in triangles.items()}
    inner, outer = (spheres[side].radius if side in walls else 0.0 for side in ("inner", "outer"))
    middle = spheres["outer"].centre * source.axes
    centre = middle if source.centre == "auto" else np.array(source.centre)
    # Several points are tried, because the origin of a hemisphere or a sector lies on its wall.
    around = centre + 1e-4 * outer * np.vstack([np.eye(3), -np.eye(3)])
    if not all(encloses(triangles["outer"], point) for point in around):
        raise InputError(
            f"the centre of rotation {place(centre)} is not inside the outer wall, whose middle is "
            f"at {place(middle)}; set geometry.centre = 'auto', and mesh a whole shell or ball"
        )
    if inner >= outer:
        raise InputError("the inner wall's mean radius is no less than the outer wall's")
    scale = 1 / (outer - inner) if source.scale == "auto" else source.scale
    radii = rounded(scale * inner), rounded(scale * outer)
    found = regions(beyond, fluid, walls)
    return Container(cells, beyond, found, walls, volumes, surfaces, scale, centre, radii)


def rounded(length: float) -> float:
    """Without the round-off that tells one format, or one machine, from another."""
    return float(f"{length:.11g}")


def check_wall_names(container: Container, names: Mapping[str, str]) -> None:
    """A surface that a case names as a wall must cover that wall. The default names, "inner" and
    "outer", need not be in the file."""
    cells, surfaces = container.cells, container.surfaces
    for side, on_wall in container.walls.items():
        name = names[side]
        if not (parts := named(surfaces, name)):
            if name == side:
                continue
            raise InputError(
                f"no surface is called {name!r}, as {side}.name says; "
                + listing(surfaces, "surfaces", name)
            )
        covered = among(cells.faces, np.concatenate(parts))
        missed = cells.points[cells.faces[on_wall & ~covered]]
        if (on_wall & covered).any():
            fault = f"the surface {name!r} leaves out part of the {side} wall"
            refuse(fault, missed, "add that to its Physical Surface, or mend the hole there")
        elif any((other & covered).any() for other in container.walls.values()):
            raise InputError(
                f"the surface {name!r} is the other wall, not the {side} one; "
                "exchange inner.name and outer.name"
            )
        else:
            raise _inside(container, name, side)
    if "inner" not in container.walls and names["inner"] != "inner":
        raise _inside(container, names["inner"], "inner")


def _inside(container: Container, name: str, side: str) -> InputError:
    return InputError(
        f"the surface {name!r} is not the {side} wall of the fluid; if some cells are solid, "
        f"name the others in geometry.fluid ({listing(container.volumes, 'volumes')})"
    )
