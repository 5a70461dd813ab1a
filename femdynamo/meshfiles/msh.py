"""Gmsh's formats 2 and 4, as text or binary.

meshio refuses many such files: partitioned and parametric ones, and those with elements in no
group. Gmsh's own library would run a file that holds a script, and does not load on every node.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from femdynamo.errors import InputError
from femdynamo.meshfiles.cells import Array, Block, Contents

# Gmsh's numbers for the types of element, each with its number of nodes.
_SHAPES = {
    "point": {15: 1},
    "line": {1: 2, 8: 3, 26: 4, 27: 5, 28: 6, 62: 7},
    "triangle": {2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21, 42: 28, 52: 18},
    "quadrilateral": {3: 4, 10: 9, 16: 8, 36: 16, 37: 25, 38: 36, 39: 12, 40: 16, 41: 20}
    | {47: 49, 57: 24},
    "tetrahedron": {4: 4, 11: 10, 29: 20, 30: 35, 31: 56, 32: 22, 33: 28, 71: 84, 79: 34, 137: 16},
    "hexahedron": {5: 8, 12: 27, 17: 20, 92: 64, 93: 125, 94: 216, 95: 343, 99: 32, 100: 44}
    | {101: 56, 102: 68},
    "prism": {6: 6, 13: 18, 18: 15, 90: 40, 91: 75, 106: 126, 111: 24, 112: 33, 113: 42},
    "pyramid": {7: 5, 14: 14, 19: 13, 118: 30, 119: 55, 120: 91, 125: 21, 126: 29, 127: 37},
}
_TYPES = {kind: (shape, size) for shape, kinds in _SHAPES.items() for kind, size in kinds.items()}
_DIMENSIONS = {"point": 0, "line": 1, "triangle": 2, "quadrilateral": 2}
_HEADER = re.compile(rb"^\s*\$MeshFormat\s+(\d[\d.]*)\s+([01])\s+([48])[ \t\r]*\n", re.MULTILINE)
_SECTION = re.compile(rb"^\$(\w+)[ \t\r]*\n", re.MULTILINE)


class _Format(NamedTuple):
    version: float
    binary: bool
    width: int
    byte_order: str


class _Entity(NamedTuple):
    """Its tag in the unpartitioned model, its physical groups, and its partition or 0."""

    tag: int
    physical: tuple[int, ...] = ()
    partition: int = 0


class _Elements(NamedTuple):
    """Elements of one shape and entity, with the tags of their nodes."""

    shape: str
    nodes: Array
    entity: _Entity


def _damaged(detail: str) -> InputError:
    return InputError(f"the file is damaged ({detail}); save it again from Gmsh")


class _Numbers:
    """The numbers of one section, to be taken in turn."""

    def __init__(self, name: str, body: bytes, form: _Format) -> None:
        self.name, self.form, self._body, self._next = name, form, body, 0
        if not form.binary:
            try:
                self._values = np.array(body.split(), dtype=float)
            except ValueError as error:
                word = str(error).rpartition(": ")[2].removeprefix("b")[:40]
                raise _damaged(f"{word} in ${name} is not a number") from None

    def records(self, count: int, *fields: tuple[str, int]) -> list[Array]:
        """An array [record, number] for each field, given as its binary type and its length."""
        if self.form.binary:
            record = np.dtype([("", self.form.byte_order + kind, (n,)) for kind, n in fields])
            start = self._advance(count * record.itemsize, len(self._body))
            table = np.frombuffer(self._body, record, count, start)
            parts = [table[name] for name in record.names or ()]
        else:
            ends = np.cumsum([length for _, length in fields])
            start = self._advance(count * int(ends[-1]), len(self._values))
            table = self._values[start : self._next].reshape(count, ends[-1])
            parts = np.split(table, ends[:-1], axis=1)
        for i, (kind, _) in enumerate(fields):
            if kind != "f8" and not np.all((np.abs(parts[i]) < 2**53) & (parts[i] % 1 == 0)):
                raise _damaged(f"a count or a tag in ${self.name} is not a whole number")
            parts[i] = parts[i].astype(float if kind == "f8" else np.int64)
        return parts

    def _advance(self, step: int, end: int) -> int:
        if not 0 <= step <= end - self._next:
            raise _damaged(f"${self.name} claims more than it holds")
        self._next += step
        return self._next - step

    def take(self, kind: str, count: int) -> list[int]:
        return self.records(count, (kind, 1))[0].ravel().tolist()

    @property
    def size(self) -> str:
        """The binary type of counts."""
        return f"u{self.form.width}"

    def counted(self) -> list[int]:
        """A list of tags that begins with its length."""
        return self.take("i4", *self.take(self.size, 1))

    def leading_count(self) -> int:
        """Format 2 begins a section with a line of text, even in a binary file."""
        if not self.form.binary:
            return self.take("i4", 1)[0]
        line, _, self._body = self._body.partition(b"\n")
        if not line.strip().isdigit():
            raise _damaged(f"${self.name} does not begin with a count")
        return int(line)

    def remaining_tags(self) -> list[int]:
        left = len(self._body) // 4 if self.form.binary else len(self._values)
        return self.take("i4", left - self._next)

    def finish(self) -> None:
        if self._body[self._next :].strip() if self.form.binary else self._next < len(self._values):
            raise _damaged(f"${self.name} holds more than it claims")


def is_msh(head: bytes) -> bool:
    """Whether a file that begins like this is Gmsh's."""
    return b"$MeshFormat" in head or head.lstrip().startswith(b"$NOD")


def read_msh(data: bytes) -> Contents:
    """A group goes by its number and by its name. Without groups, volumes go by their numbers."""
    form = _format(data)
    if not form.binary:
        data = b"".join(line + b"\n" for line in map(bytes.strip, data.splitlines()) if line)
    names: dict[tuple[int, int], str] = {}
    entities: dict[tuple[int, int], _Entity] = {}
    nodes: list[tuple[Array, Array]] = []
    elements: list[_Elements] = []
    for name, body in _sections(data):
        if name == "PhysicalNames":
            names |= _names(body)
        elif name in ("Entities", "PartitionedEntities") and form.version >= 4:
            entities |= _entities(_Numbers(name, body, form))
        elif name in ("Nodes", "ParametricNodes"):
            nodes += (_nodes_4 if form.version >= 4 else _nodes_2)(_Numbers(name, body, form))
        elif name == "Elements":
            numbers = _Numbers(name, body, form)
            elements += (
                _elements_4(numbers, entities) if form.version >= 4 else _elements_2(numbers)
            )
    if not nodes or not elements:
        raise InputError("the file is truncated, or holds no mesh; mesh in 3-D with gmsh -3")
    return _contents(nodes, elements, names)


def _format(data: bytes) -> _Format:
    header = _HEADER.search(data[: 1 << 16].replace(b"\r", b"\n"))
    if not header and b"$MeshFormat" in data[: 1 << 16]:
        raise _damaged("$MeshFormat is not followed by a version, 0 or 1, and a size")
    version = header[1].decode() if header else "1"
    if not header or version not in ("2", "2.0", "2.1", "2.2", "4", "4.0", "4.1"):
        raise InputError(
            f"Gmsh's format {version} is not supported; save it with Mesh.MshFileVersion = 4.1"
        )
    big = data[header.end() : header.end() + 4] == b"\0\0\0\1"
    return _Format(float(version), header[2] == b"1", int(header[3]), ">" if big else "<")


def _sections(data: bytes) -> Iterator[tuple[str, bytes]]:
    start = 0
    while opening := _SECTION.search(data, start):
        name = opening[1].decode()
        start = data.find(b"$End" + opening[1], opening.end())
        if start < 0:
            raise InputError(f"the file is truncated: $End{name} is missing")
        yield name, data[opening.end() : start]
        start += 1


def _names(body: bytes) -> dict[tuple[int, int], str]:
    try:
        text = body.decode()
    except UnicodeDecodeError:
        text = body.decode("cp1252", errors="replace")
    rows = re.findall(r'^\s*(\d)\s+(\d+)\s+"(.*)"', text, re.MULTILINE)
    return {(int(dimension), int(tag)): name for dimension, tag, name in rows if name.strip()}


def _entities(numbers: _Numbers) -> dict[tuple[int, int], _Entity]:
    """By dimension and tag."""
    partitioned, entities = numbers.name != "Entities", {}
    if partitioned:
        _, ghosts = numbers.take(numbers.size, 2)
        numbers.take("i4", 2 * ghosts)
    for dimension, count in enumerate(numbers.take(numbers.size, 4)):
        for _ in range(count):
            (tag,) = numbers.take("i4", 1)
            parent = numbers.take("i4", 2) if partitioned else [dimension, tag]
            partition = max(numbers.counted(), default=0) if partitioned else 0
            numbers.take("f8", 6 if dimension or numbers.form.version < 4.1 else 3)
            physical = tuple(abs(group) for group in numbers.counted())
            if dimension:
                numbers.counted()
            # A cut between two partitions inherits the groups of the volume that it cuts.
            physical *= parent[0] == dimension
            entities[dimension, tag] = _Entity(parent[1], physical, partition)
    return entities


def _nodes_2(numbers: _Numbers) -> Iterator[tuple[Array, Array]]:
    count = numbers.leading_count()
    if numbers.name == "Nodes":
        tags, points = numbers.records(count, ("i4", 1), ("f8", 3))
        yield tags, points
    else:
        for _ in range(count):
            tags, points, entity = numbers.records(1, ("i4", 1), ("f8", 3), ("i4", 2))
            numbers.take("f8", int(entity[0, 0]) % 3)
            yield tags, points
    numbers.finish()


def _block_headers(numbers: _Numbers) -> Iterator[tuple[int, int, int, int]]:
    """Each block's dimension, entity, type or parametric flag, and length."""
    modern = numbers.form.version >= 4.1
    for _ in range(numbers.take(numbers.size, 4 if modern else 2)[0]):
        first, second, kind = numbers.take("i4", 3)
        dimension, entity = (first, second) if modern else (second, first)
        if not 0 <= dimension <= 3:
            raise _damaged(f"a block of ${numbers.name} has the dimension {dimension}")
        yield dimension, entity, kind, numbers.take(numbers.size, 1)[0]
    numbers.finish()


def _nodes_4(numbers: _Numbers) -> Iterator[tuple[Array, Array]]:
    for dimension, _, parametric, count in _block_headers(numbers):
        coordinates = ("f8", 3 + dimension * bool(parametric))
        if numbers.form.version >= 4.1:
            (tags,) = numbers.records(count, (numbers.size, 1))
            (points,) = numbers.records(count, coordinates)
        else:
            tags, points = numbers.records(count, ("i4", 1), coordinates)
        yield tags, points[:, :3]


def _type(kind: int) -> tuple[str, int]:
    if kind not in _TYPES:
        raise InputError(
            f"Gmsh's elements of type {kind} are not supported; "
            "use tetrahedra or hexahedra, with Mesh.ElementOrder = 6 at most"
        )
    return _TYPES[kind]


def _elements_4(numbers: _Numbers, entities: dict[tuple[int, int], _Entity]) -> Iterator[_Elements]:
    tag = numbers.size if numbers.form.version >= 4.1 else "i4"
    for dimension, entity, kind, count in _block_headers(numbers):
        shape, size = _type(kind)
        _, nodes = numbers.records(count, (tag, 1), (tag, size))
        yield _Elements(shape, nodes, entities.get((dimension, entity), _Entity(entity)))


def _elements_2(numbers: _Numbers) -> Iterator[_Elements]:
    """Each element has its own tags, and is repeated for each group that it is in."""
    left, values, at = numbers.leading_count(), numbers.remaining_tags(), 0
    rows = defaultdict(list)
    while left > 0 and at + 3 <= len(values):
        # A binary header serves several elements, each of which begins with its own number.
        first, second, labels = values[at : at + 3]
        kind, count, skip = (first, second, 1) if numbers.form.binary else (second, 1, 0)
        size, at = _type(kind)[1], at + 3
        width = skip + labels + size
        if labels < 0 or count < 0 or at + count * width > len(values):
            break
        for _ in range(count):
            tags = [*values[at + skip : at + skip + labels], 0, 0, 0, 0]
            at += width
            rows[kind, abs(tags[0]), tags[1], tags[3]].append(values[at - size : at])
        left -= count
    if left or at != len(values):
        raise _damaged("$Elements claims more or less than it holds")
    for (kind, group, tag, partition), nodes in rows.items():
        entity = _Entity(tag, (group,) * bool(group), partition)
        yield _Elements(_TYPES[kind][0], np.array(nodes), entity)


def _contents(
    nodes: list[tuple[Array, Array]], elements: list[_Elements], names: dict[tuple[int, int], str]
) -> Contents:
    listed, points = (np.concatenate(arrays) for arrays in zip(*nodes, strict=True))
    tags, first, same = np.unique(listed.ravel(), return_index=True, return_inverse=True)
    if (clash := np.any(np.abs(points[first][same] - points) > 0, axis=1)).any():
        raise _damaged(f"two nodes have the number {listed[clash][0, 0]}")
    volumes = [part.entity for part in elements if part.shape not in _DIMENSIONS]
    if len({volume.partition for volume in volumes} - {0}) == 1:
        raise InputError(
            "the file holds only part of a partitioned mesh; "
            "save it with Mesh.PartitionSplitMeshFiles = 0"
        )
    grouped, blocks = any(volume.physical for volume in volumes), []
    for shape, members, (entity, physical, _) in elements:
        if (dimension := _DIMENSIONS.get(shape, 3)) < 2:
            continue
        if not (known := np.isin(members, tags)).all():
            raise _damaged(f"an element uses node {members[~known][0]}, which is not in $Nodes")
        groups = [*map(str, physical if grouped or dimension == 2 else [entity])]
        groups += [names[dimension, tag] for tag in physical if (dimension, tag) in names]
        blocks.append(Block(shape, np.searchsorted(tags, members), tuple(groups)))
    return Contents(points[first], blocks, gmsh_order=True)
