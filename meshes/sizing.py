"""Has Gmsh mesh a model repeatably, with cell sizes that vary in space."""

import io
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout
from typing import Any

import numpy as np

from femdynamo.errors import InputError
from femdynamo.meshes.extrusion import Array

# The centre and radius of a ball, and the edge length inside it.
Refinement = tuple[Sequence[float], float, float]

# Every rank must get the same mesh, whatever options the calling script has set.
_OPTIONS = {
    "General.Terminal": 0,
    "General.NumThreads": 1,
    "Mesh.MaxNumThreads1D": 1,
    "Mesh.MaxNumThreads2D": 1,
    "Mesh.MaxNumThreads3D": 1,
    "Mesh.RandomSeed": 1,
    "Mesh.Algorithm": 6,
    "Mesh.Algorithm3D": 1,
    "Mesh.ElementOrder": 1,
    "Mesh.RecombineAll": 0,
    "Mesh.SubdivisionAlgorithm": 0,
    "Mesh.MeshSizeFactor": 1,
    "Mesh.MeshSizeMin": 0,
    "Mesh.MeshSizeMax": 1e22,
    "Mesh.MeshSizeFromPoints": 0,
    "Mesh.MeshSizeFromCurvature": 0,
    "Mesh.MeshSizeExtendFromBoundary": 0,
    "Mesh.LcIntegrationPrecision": 1e-9,
    "Mesh.Smoothing": 1,
}


class GmshMissingError(InputError):
    """Gmsh is not installed, or does not load on this machine."""


def _gmsh() -> Any:
    try:
        # Without its library, Gmsh's module prints a warning, and fails at the first call.
        with redirect_stdout(io.StringIO()):
            import gmsh
        gmsh.isInitialized()
    except ImportError as error:
        fault = "is not installed; install it with pip, or where pip has none with conda or apt"
        cause: Exception = error
    except (OSError, AttributeError) as error:
        library = (
            "the system's libGLU (libglu1-mesa)" if "libGLU" in str(error) else "what it lacks"
        )
        fault, cause = f"does not load ({error}); install {library}", error
    else:
        return gmsh
    raise GmshMissingError(
        f"mesh.kind: needs Gmsh, which {fault}. A 'cubed-sphere' and a mesh file do without it"
    ) from cause


@contextmanager
def gmsh_model(options: Mapping[str, float] | None = None) -> Iterator[Any]:
    """An empty Gmsh model, which leaves alone any model and options of the calling script."""
    gmsh, settings = _gmsh(), {**_OPTIONS, **(options or {})}
    if ours := not gmsh.isInitialized():
        gmsh.initialize(readConfigFiles=False, interruptible=False)
    current, previous = gmsh.model.getCurrent(), {n: gmsh.option.getNumber(n) for n in settings}
    gmsh.model.add("femdynamo")
    try:
        for name, value in settings.items():
            gmsh.option.setNumber(name, value)
        yield gmsh.model
    finally:
        gmsh.model.remove()
        if ours:
            gmsh.finalize()
        else:
            gmsh.model.setCurrent(current)
            for name, value in previous.items():
                gmsh.option.setNumber(name, value)


@contextmanager
def sized_model(
    size_at: Callable[[tuple[float, float, float]], float], options: Mapping[str, float]
) -> Iterator[Any]:
    """An empty model that takes its edge lengths from `size_at`."""
    with gmsh_model({"Mesh.LcIntegrationPrecision": 1e-5, **options}) as model:
        model.mesh.setSizeCallback(lambda _dim, _tag, x, y, z, _size: size_at((x, y, z)))
        try:
            yield model
        finally:
            model.mesh.removeSizeCallback()


def refined_size(
    point: Sequence[float], size: float, refine: Sequence[Refinement], growth: float
) -> float:
    """Away from each refined ball, edges lengthen by `growth` per unit distance, up to `size`."""
    for centre, radius, fine in refine:
        size = min(size, fine + growth * max(0, math.dist(point, centre) - radius))
    return size


def check_sizes(size: float, refine: Sequence[Refinement]) -> None:
    """Gmsh never finishes if it is asked for edges of no length."""
    for length in [size, *(fine for _, _, fine in refine)]:
        if not 0 < length < math.inf:
            raise InputError(f"A mesh size must be a positive number, not {length}.")
    for centre, radius, _ in refine:
        if len(centre) != 3 or not np.isfinite(centre).all() or not radius >= 0:
            raise InputError(
                "A refined region needs a centre of three numbers and a radius of 0 or more, "
                f"not {centre} and {radius}."
            )


def points_by_tag(model: Any) -> Array:
    """The model's nodes, each in the row of its tag."""
    tags, coordinates, _ = model.mesh.getNodes()
    points = np.zeros((int(tags.max()) + 1, 3))
    points[tags] = coordinates.reshape(-1, 3)
    return points
