"""The size of the mesh in a file."""

from femdynamo.case import Case, Geometry
from femdynamo.meshes import from_file


def count_cells(path: str) -> int:
    """The number of hexahedra in the fluid."""
    return from_file.count_cells(Case(geometry=Geometry(shape="file", file=path)))
