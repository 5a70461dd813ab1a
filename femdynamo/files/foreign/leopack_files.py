"""LEOPACK's three files: harmonics (.ints), their radial functions (.vecs) and radii (.xarr)."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from femdynamo.case.schema.values import Array
from femdynamo.errors import InputError
from femdynamo.files.foreign.harmonics import HIGHEST_DEGREE, Integers
from femdynamo.files.foreign.radial import MOST_RADII
from femdynamo.files.foreign.tables import integers, read_lines, reals, write_text
from femdynamo.files.paths import expanded

_SUFFIXES = (".ints", ".vecs", ".xarr")
# The codes with a conducting core keep the flow ("v") and the field ("m") in separate sets.
_ALL_SUFFIXES = tuple(suffix + mark for suffix in _SUFFIXES for mark in ("", "v", "m"))
_BY_RADIUS, _BY_HARMONIC = 3, 4
_MEGABYTE = 2**20


@dataclass(frozen=True, eq=False)
class Vector:
    harmonics: Integers
    """Rows of type, l, m (negative for a sine), inner condition and outer condition."""
    radii: Array
    values: Array
    """[harmonic, radius], multiplying Schmidt-normalised harmonics."""


def stem_of(path: str | os.PathLike[str]) -> Path:
    file = expanded(path)
    return file.with_suffix("") if file.suffix.lower() in _ALL_SUFFIXES else file


def find(stem: Path, suffix: str) -> Path:
    """The file with this suffix in any letter case, or else the name that it should have."""
    usual = Path(f"{stem}{suffix}")
    if os.path.exists(usual):
        return usual
    try:
        others = [
            file for file in usual.parent.iterdir() if file.name.lower() == usual.name.lower()
        ]
    except OSError:
        return usual
    return others[0] if len(others) == 1 else usual


def _locate(suffix: str, stem: Path, named: Path | None, alongside: Sequence[Path]) -> Path:
    """One file of a set. A file that the user named goes before its namesakes."""
    if named and named.suffix.lower() == suffix and os.path.exists(named):
        return named
    if suffix.startswith(".vecs"):
        return find(stem, suffix)
    for other in alongside:
        if other.suffix.lower() == suffix:
            return other
    places = [find(stem_of(other), suffix) for other in alongside] or [find(stem, suffix)]
    found = next(filter(os.path.exists, places), places[0])
    # LEOPACK's programs write many vectors for one list of harmonics and one of radii.
    if (
        not alongside
        and not os.path.exists(found)
        and os.path.exists(find(stem, f".vecs{suffix[5:]}"))
    ):
        others = sorted(path.stem for path in found.parent.glob(f"*{suffix}"))
        example = f", such as --with {found.parent / others[0]}" if others else " with --with"
        raise InputError(
            f"{found}: no such file; to convert, name the files that it goes with{example}"
        )
    return found


def read_vector(
    stem: Path, mark: str = "", named: Path | None = None, alongside: Sequence[Path] = ()
) -> Vector:
    """Read a set of files, of which the user gave the one `named`, and any `alongside` it."""
    ints, vecs, xarr = (_locate(suffix + mark, stem, named, alongside) for suffix in _SUFFIXES)
    harmonics, radii = _read_harmonics(ints), _read_radii(xarr)
    size = len(harmonics) * len(radii)
    # Room for every value on a line of its own, in UTF-16.
    head, *body = read_lines(vecs, _MEGABYTE + 100 * size)
    layout, nodes, count, _ = integers(vecs, head, "IFORMF NR NH IFORM")
    if layout not in (_BY_RADIUS, _BY_HARMONIC):
        raise InputError(f"{vecs}, line {head.number}: IFORMF must be 3 or 4, not {layout}")
    if (count, nodes) != (len(harmonics), len(radii)):
        raise InputError(
            f"{vecs}, line {head.number}: has {count} harmonics at {nodes} radii, but {ints.name} "
            f"has {len(harmonics)} harmonics and {xarr.name} has {len(radii)} radii"
        )
    values = reals(vecs, body, size)
    order = values.reshape(nodes, count).T if layout == _BY_RADIUS else values.reshape(count, nodes)
    return Vector(harmonics, radii, order)


def write_vector(stem: Path, vector: Vector) -> tuple[Path, ...]:
    count, nodes = vector.values.shape
    if not (np.abs(vector.values) < 1e99).all():
        raise InputError(f"{stem}: cannot be written, because some values are not finite")
    rows = "".join("{:2d} {:3d} {:4d}{:3d}{:3d}\n".format(*row) for row in vector.harmonics)
    texts = (
        f"{count:5d}\n{rows}",
        f"{_BY_HARMONIC:5d} {nodes:4d} {count:4d}{1:5d}\n{_columns(vector.values.ravel())}",
        f"{nodes:5d}{1:5d}\n{_columns(vector.radii)}",
    )
    paths = tuple(Path(f"{stem}{suffix}") for suffix in _SUFFIXES)
    for path, text in zip(paths, texts, strict=True):
        write_text(path, text)
    return paths


def _columns(values: Array) -> str:
    """LEOPACK reads fixed columns, five of 16 characters, with room for two exponent digits."""
    words = [f"{value:16.7E}" for value in np.where(np.abs(values) < 1e-99, 0.0, values).tolist()]
    lines = ("".join(words[start : start + 5]) + "\n" for start in range(0, len(words), 5))
    return "".join(lines).replace("E", "D")


def _read_harmonics(path: Path) -> Integers:
    head, *body = read_lines(path, 32 * _MEGABYTE)
    (count,) = integers(path, head, "NH")
    rows, seen = [], set()
    for line in body:
        row = integers(path, line, "type l m inner outer")
        kind, degree, order = row[:3]
        where = f"{path}, line {line.number}"
        if not 1 <= kind <= 5:
            raise InputError(f"{where}: the type must be 1 to 5, not {kind}")
        if not abs(order) <= degree <= HIGHEST_DEGREE:
            raise InputError(f"{where}: l = {degree}, m = {order} needs |m| ≤ l ≤ {HIGHEST_DEGREE}")
        if (kind, degree, order) in seen:
            raise InputError(f"{where}: repeats an earlier harmonic")
        seen.add((kind, degree, order))
        rows.append(row)
    if not rows or len(rows) != count:
        cause = "; is it cut short?" if len(rows) < count else ""
        raise InputError(f"{path}: has {len(rows)} harmonics, but its header says {count}{cause}")
    return np.array(rows)


def _read_radii(path: Path) -> Array:
    head, *body = read_lines(path, _MEGABYTE)
    count, _ = integers(path, head, "NR IFORM")
    if not 3 <= count <= MOST_RADII:
        raise InputError(f"{path}, line {head.number}: NR must be 3 to {MOST_RADII}, not {count}")
    radii = reals(path, body, count)
    if radii[0] < 0 or not (np.diff(radii) > 0).all():
        raise InputError(f"{path}: the radii must rise from 0 or more")
    return radii
