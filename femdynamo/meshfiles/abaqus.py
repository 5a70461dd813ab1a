"""Abaqus input files. meshio mixes up sets that are given in parts, or by other sets' names."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from femdynamo.errors import InputError
from femdynamo.meshfiles.cells import FACE_CORNERS, Array, Block, Contents, grouped_blocks
from femdynamo.meshfiles.validation import refuse
from femdynamo.text.decoding import decode

# The names of element types end in their number of nodes, and perhaps in the letters of a variant.
_VOLUME = re.compile(r"[A-Z]*C3D(\d+)")
_FACE = re.compile(r"(?:CP[SE]|DC2D|D?S|STRI|(?:SF)?M3D|R3D)(\d)")
_VOLUMES = {4: "tetrahedron", 5: "pyramid", 6: "prism", 10: "tetrahedron", 15: "prism"}
_MOVING = ("INSTANCE", "SYSTEM", "NMAP", "NCOPY", "NGEN", "NFILL", "ELCOPY", "ELGEN")
_CONTINUED = re.compile(r"^([ \t]*\*[^*\n]*,)[ \t]*\n(?=[^*\n]*=)", re.M)
_DEEPEST = 5


class _Card(NamedTuple):
    keyword: str
    options: dict[str, str]
    rows: list[list[str]]


class _Elements(NamedTuple):
    shape: str
    numbers: Array
    nodes: Array


def read_abaqus(path: Path) -> Contents:
    """The element sets are the groups. Damaged numbers raise ValueError."""
    cards = _cards(_lines(path, path.parent))
    nodes: list[list[str]] = []
    parts: list[_Elements] = []
    sets: dict[str, set[int]] = {}
    spellings: dict[str, str] = {}
    listed: set[int] = set()
    for card in cards:
        members: set[int] = set()
        is_curved = card.keyword == "NODE" and card.options.get("SYSTEM", "R").upper() != "R"
        if is_curved or (card.keyword in _MOVING and card.rows):
            raise InputError(
                f"*{card.keyword} moves or generates nodes or cells, which is not supported; "
                "write the file without parts and assemblies, in Cartesian coordinates"
            )
        if card.keyword == "NODE":
            nodes += [[*row, "0", "0"][:4] for row in card.rows]
        elif card.keyword == "ELEMENT" and (part := _elements(card)):
            parts.append(part)
            members = set(part.numbers.tolist())
        elif card.keyword == "ELSET":
            if card is cards[-1] and not card.rows:
                raise InputError("its last set is empty; is the file cut short?")
            members = _members(card, sets)
            listed |= members
        if members and (name := card.options.get("ELSET")):
            sets.setdefault(name.upper(), set()).update(members)
            spellings.setdefault(name.upper(), name)
    if cards and cards[-1].keyword == "ELSET":
        _require_whole(parts, listed)
    table = np.array(nodes, dtype=float).reshape(-1, 4)
    table = table[np.argsort(table[:, 0])]
    for numbers in (table[:, 0], np.concatenate([[], *(part.numbers for part in parts)])):
        if len(np.unique(numbers)) < len(numbers):
            raise InputError("two nodes or cells have one number; merge the file's parts into one")
    blocks: list[Block] = []
    for shape, numbers, used in parts:
        places = np.where(np.isin(used, table[:, 0]), np.searchsorted(table[:, 0], used), -1)
        groups = {spellings[name]: np.isin(numbers, list(sets[name])) for name in sets}
        blocks += grouped_blocks(shape, places, groups)
    if cards and cards[-1].keyword == "ELEMENT":
        _require_used(table[:, 1:], blocks)
    return Contents(table[:, 1:], blocks)


def _lines(path: Path, folder: Path, depth: int = 0) -> Iterator[str]:
    """Without comments, and with the files that it includes. A keyword's line is made whole."""
    for line in _CONTINUED.sub(r"\1", decode(path.read_bytes())).split("\n"):
        if not (line := line.strip()) or line.startswith("**"):
            continue
        yield line
        if line.startswith("*") and (name := _card(line).options.get("INPUT")):
            if depth == _DEEPEST or not (folder / name).is_file():
                raise InputError(f"it includes {name}, which is missing or includes itself")
            yield from _lines(folder / name, folder, depth + 1)


def _card(line: str) -> _Card:
    keyword, *options = line[1:].split(",")
    pairs = (option.partition("=") for option in options)
    return _Card(
        keyword.strip().upper(), {k.strip().upper(): v.strip().strip('"') for k, _, v in pairs}, []
    )


def _cards(lines: Iterator[str]) -> list[_Card]:
    cards: list[_Card] = []
    for line in lines:
        if not line.startswith("*"):
            if cards:
                cards[-1].rows.append([word.strip() for word in line.rstrip(", \t").split(",")])
        elif (card := _card(line)).keyword != "INCLUDE":
            cards.append(card)
    return cards


def _elements(card: _Card) -> _Elements | None:
    """None for those that are neither volumes nor faces."""
    kind = card.options.get("TYPE", "").upper()
    if match := _VOLUME.match(kind):
        shape = _VOLUMES.get(int(match[1]), "hexahedron")
    elif match := _FACE.match(kind):
        shape = "quadrilateral" if match[1] in "489" else "triangle"
    else:
        return None
    words = [word for row in card.rows for word in row]
    if len(words) % (width := int(match[1]) + 1):
        raise InputError(f"a cell of type {kind} lacks some nodes; is the file cut short?")
    table = np.array(words, dtype=np.int64).reshape(-1, width)
    return _Elements(shape, table[:, 0], table[:, 1:])


def _members(card: _Card, sets: dict[str, set[int]]) -> set[int]:
    members: set[int] = set()
    for row in card.rows:
        if "GENERATE" in card.options:
            first, last, step = map(int, [*row, "1"][:3])
            if last - first > 10**8:
                raise ValueError(f"a set runs from {first} to {last}")
            members.update(range(first, last + 1, step))
            continue
        for word in filter(None, row):
            # A set that is not known holds only cells that were left out, such as lines.
            members |= {int(word)} if word.isdigit() else sets.get(word.strip('"').upper(), set())
    return members


def _require_whole(parts: list[_Elements], listed: set[int]) -> None:
    """The format has no end mark, so a last set that was cut shows only in what it leaves out."""
    for shape, numbers, _ in parts:
        left = ~np.isin(numbers, list(listed))
        if shape not in FACE_CORNERS and left.any():
            raise InputError(
                f"it ends in a set, but cell {numbers[left][0]} is in none; is the file cut short? "
                "If not, give the other cells a set too"
            )


def _require_used(points: Array, blocks: list[Block]) -> None:
    """Cells that were cut off leave their nodes. Those near the middle may be centres of arcs."""
    used = [block.nodes.ravel() for block in blocks if block.shape not in FACE_CORNERS]
    if not used or not len(points):
        return
    spare = points[~np.isin(np.arange(len(points)), np.concatenate(used))]
    low, high = points.min(axis=0), points.max(axis=0)
    refuse(
        "it ends in its cells, but a node is in none",
        spare[(np.abs(spare - (low + high) / 2) > (high - low) / 10).any(axis=1)],
        "is the file cut short? If not, leave such nodes out, as a Physical Volume does in Gmsh",
    )
