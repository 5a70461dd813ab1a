"""Tells a mesh file's format, and reads it. meshio reads all but Gmsh's, Exodus and Abaqus."""

import codecs
import io
import re
import tempfile
import warnings
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

import meshio
import numpy as np

from femdynamo.errors import InputError
from femdynamo.meshfiles.abaqus import read_abaqus
from femdynamo.meshfiles.cells import Array, Block, Contents, grouped_blocks
from femdynamo.meshfiles.exodus import read_exodus
from femdynamo.meshfiles.msh import is_msh, read_msh
from femdynamo.text.decoding import decode

_EXODUS = (".e", ".exo", ".ex2", ".exii", ".g", ".gen")
_GEOMETRIES = (".geo", ".geo_unrolled", ".step", ".stp", ".brep", ".iges", ".igs", ".stl", ".obj")
# The beginnings of meshio's names for shapes. Any other shape is a volume that cannot be used.
_SHAPES = {
    "vertex": None,
    "line": None,
    "curve": None,
    "polygon": None,
    "triangle": "triangle",
    "quad": "quadrilateral",
    "tetra": "tetrahedron",
    "hexahedron": "hexahedron",
    "wedge": "prism",
}
# The arrays in which formats and converters keep a label for each cell, the best first.
_LABELS = ("physical", "cell_tags", "name_to_read", ":ref", "entityids", "material", "region")
_MOST_LABELS = 100
_TETGEN = (".node", ".ele")
# meshio's readers of these formats read on for ever at the end of a truncated file.
_ENDLESS_TEXT = {".dat": "tecplot", ".tec": "tecplot", ".post": "permas", ".dato": "permas"}
_ENDLESS_TEXT |= dict.fromkeys((".bdf", ".fem", ".nas"), "nastran")
_ENDLESS_BINARY = {".msh": "ansys", ".mdpa": "mdpa"}


class _Finite(io.FileIO):
    """A file that raises when it is read again and again at its end."""

    _ends = 0

    def readinto(self, buffer: Any) -> int:
        count = super().readinto(buffer) or 0
        self._ends += not count
        if self._ends > 100:
            raise EOFError("it ends too soon")
        return count


def read_contents(path: Path) -> Contents:
    """The messages leave it to the caller to name the file."""
    with path.open("rb") as file:
        head, suffix = _unmarked(file.read(1 << 16)), path.suffix.lower()
    if not head.strip():
        raise InputError("the file is empty")
    if is_msh(head):
        return read_msh(_unmarked(path.read_bytes()))
    if suffix in (*_GEOMETRIES, ".ply", ".off"):
        raise InputError("this is a geometry or a surface; mesh its volume first, with gmsh -3")
    if suffix == ".msh" and not head.lstrip().startswith(b"("):  # as those of ANSYS do
        raise InputError("this is not a Gmsh mesh, which begins with $MeshFormat")
    known = (*_EXODUS, *meshio.extension_to_filetypes)
    if not path.name.lower().endswith(known):
        raise InputError(
            "its format is unknown; use a Gmsh mesh, or a name that ends like .vtu, .xdmf or .exo"
        )
    # Of several pieces, meshio would silently keep the last.
    if suffix == ".vtu" and _unmarked(path.read_bytes()).count(b"<Piece ") > 1:
        raise InputError("it has several pieces; join them with ParaView's filter Merge Blocks")
    try:
        if suffix in _EXODUS:
            return read_exodus(path)
        if suffix == ".inp":
            return read_abaqus(path)
        plain = _plain_text(path, head)
        if plain is None and suffix not in _TETGEN:
            return _from_meshio(path)
        with tempfile.TemporaryDirectory() as folder:
            if plain is None:
                return _from_meshio(_plain_pair(path, Path(folder)))
            Path(folder, path.name).write_bytes(plain)
            return _from_meshio(Path(folder, path.name))
    except InputError:
        raise
    except ImportError as error:
        raise InputError(f"this format needs the package {error.name}; install it") from error
    except (Exception, SystemExit) as error:  # meshio fails on bad data in any way, or even exits
        detail = "" if isinstance(error, SystemExit) else " ".join(str(error).split())[:150]
        raise InputError(
            f"the file is damaged, or is not what its ending {suffix} says"
            + (detail and f" ({detail})")
        ) from error


def _unmarked(data: bytes) -> bytes:
    """Without a byte-order mark, and in UTF-8 if that mark was of UTF-16."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return decode(data).encode()
    return data.removeprefix(codecs.BOM_UTF8)


def _plain_text(path: Path, head: bytes) -> bytes | None:
    """A text file in UTF-8 with line feeds, unless meshio can read the file as it is."""
    if head.lstrip().startswith(b"<") or path.suffix.lower() in _TETGEN:
        return None  # XML's parser knows its encodings, and TetGen's files come in pairs
    data = path.read_bytes()
    if b"\0" in _unmarked(data):
        return None
    plain = decode(data).encode()
    if _ENDLESS_TEXT.get(path.suffix.lower()) == "nastran":
        # Gmsh writes only this section, without its heading.
        heading = b"BEGIN BULK\n" * (b"BEGIN BULK" not in plain)
        plain = heading + b"\n".join(line.rstrip() for line in plain.split(b"\n"))
    return None if plain == data.replace(b"\r\n", b"\n") else plain


def _plain_pair(path: Path, folder: Path) -> Path:
    """Copy TetGen's two files into a folder as plain text, and name one of them."""
    for suffix in _TETGEN:
        names = [path.with_suffix(suffix), path.with_suffix(suffix.upper())]
        part = next(filter(Path.exists, names), names[0])
        if not re.search(r"^\s*\d", text := decode(part.read_bytes()), re.MULTILINE):
            raise EOFError(f"{part.name} holds no numbers")
        (folder / f"mesh{suffix}").write_bytes(text.encode("ascii", "replace"))
    return folder / "mesh.node"


def _read(path: Path) -> Any:
    suffix = path.suffix.lower()
    if suffix not in (formats := _ENDLESS_TEXT | _ENDLESS_BINARY):
        return meshio.read(path)
    with io.BufferedReader(_Finite(path)) as file:
        stream = io.TextIOWrapper(file, "utf-8") if suffix in _ENDLESS_TEXT else file
        return meshio.read(stream, formats[suffix])


def _from_meshio(path: Path) -> Contents:
    with (
        redirect_stdout(io.StringIO()),
        redirect_stderr(io.StringIO()) as remarks,
        warnings.catch_warnings(action="ignore"),
    ):
        mesh = _read(path)
    if "cannot handle" in " ".join(remarks.getvalue().split()):
        raise InputError("some cells are of an unknown type; use tetrahedra or hexahedra")
    if path.suffix.lower() == ".vtk":  # meshio stops where a list of cells was cut
        promised = re.search(rb"CELL_TYPES\s+(\d+)", path.read_bytes())
        if promised and int(promised[1]) > sum(map(len, mesh.cells)):
            raise EOFError("it ends too soon")
    blocks: list[Block] = []
    for cells, groups in zip(mesh.cells, _groups(mesh), strict=True):
        kind = cells.type.lower().removeprefix("vtk_lagrange_")
        if kind.startswith(("polyhedron", "vtk_")):
            raise InputError(f"cells of type {cells.type} cannot be used; use Lagrange cells")
        shape = next((_SHAPES[start] for start in _SHAPES if kind.startswith(start)), kind)
        if shape is None or not len(cells):
            continue
        blocks += grouped_blocks(shape, np.asarray(cells.data, dtype=np.int64), groups)
    return Contents(np.asarray(mesh.points, dtype=float), blocks)


def _groups(mesh: Any) -> list[dict[str, Array]]:
    """For each block, which cells are in each named set and which have each label."""
    groups: list[dict[str, Array]] = [{} for _ in mesh.cells]
    for name, sets in mesh.cell_sets.items():
        for found, cells, members in zip(groups, mesh.cells, sets, strict=False):
            if members is not None and not name.startswith("gmsh:"):
                found[name] = np.isin(np.arange(len(cells)), members)
    arrays = {
        key.lower(): blocks
        for key, blocks in mesh.cell_data.items()
        if all(np.size(block) == len(block) and block.dtype.kind in "iuf" for block in blocks)
        and len(labels := np.unique(np.concatenate(blocks, axis=None))) <= _MOST_LABELS
        and np.all(labels % 1 == 0)
    }
    ranked = [key for word in (*_LABELS, "") for key in arrays if word in key]
    chosen = arrays[ranked[0]] if ranked else []
    for found, cells, labels in zip(groups, mesh.cells, chosen, strict=False):
        for label in np.unique(labels):
            for name in (str(int(label)), *_label_names(mesh, int(label), cells.dim)):
                found[name] = found.get(name, False) | (labels.ravel() == label)
    return groups


def _label_names(mesh: Any, label: int, dimension: int) -> list[str]:
    """MED names its labels, and so does a file that was converted from Gmsh's."""
    converted = [
        name for name, value in mesh.field_data.items() if np.array_equal(value, (label, dimension))
    ]
    return [*getattr(mesh, "cell_tags", {}).get(label, ()), *converted]
