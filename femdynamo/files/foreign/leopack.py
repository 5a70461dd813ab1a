"""LEOPACK's solution vectors, as solutions and as patterns on a wall.

The files record neither units nor the conduction state, from which their temperature departs.
We assume the standard scaling, and the benchmark's conduction state unless told another.
"""

import math
import os
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from femdynamo.case.schema.values import Array
from femdynamo.errors import InputError
from femdynamo.files.foreign.harmonics import Integers, Modes
from femdynamo.files.foreign.leopack_files import Vector, find, read_vector, stem_of, write_vector
from femdynamo.files.foreign.radial import Complex, Profiles, chebyshev_radii, interpolation
from femdynamo.files.foreign.spectral import SpectralSolution
from femdynamo.files.paths import expanded

Conduction: TypeAlias = Callable[[Array], Array]
Side: TypeAlias = Literal["inner", "outer"]

_TYPES = {"velocity": (1, 2), "temperature": (3,), "magnetic": (4, 5)}
_FREE, _ZERO, _FLAT, _RIGID, _SLIP_POLOIDAL, _SLIP_TOROIDAL, _INSULATING = range(1, 8)
_MEAN = math.sqrt(4 * math.pi)


class Term(NamedTuple):
    """amplitude × orthonormal Legendre function × cos(mφ - phase)."""

    l: int  # noqa: E741
    m: int
    amplitude: float
    phase: float = 0.0


def is_leopack(path: str | os.PathLike[str]) -> bool:
    """Whether `path` has one of LEOPACK's suffixes, or is the stem of such files."""
    file, stem = expanded(path), stem_of(path)
    suffixes = (".ints", ".vecs", ".xarr", ".intsv")
    return stem != file or (
        not os.path.isfile(file) and any(os.path.isfile(find(stem, end)) for end in suffixes)
    )


def read_leopack(
    path: str | os.PathLike[str],
    conduction: Conduction | None = None,
    alongside: Iterable[str | os.PathLike[str]] = (),
) -> SpectralSolution:
    """Read a solution.

    Args:
        path: Any one of its files, or their common stem.
        conduction: The temperature that it departs from, as a function of the rising radii.
        alongside: Files, or a stem, that take the place of its .ints and .xarr files.
    """
    file, stem, others = expanded(path), stem_of(path), [expanded(other) for other in alongside]
    if file != stem:
        split = file.suffix[-1] in "vmVM"
    else:
        split = not os.path.exists(find(stem, ".ints")) and os.path.exists(find(stem, ".intsv"))
    vectors = [read_vector(stem, mark, file, others) for mark in (("v", "m") if split else ("",))]
    gap = vectors[0].radii[-1] - vectors[0].radii[0]
    radii = vectors[0].radii / gap
    # The conduction state needs the mode (0, 0), which sorts first.
    pairs = np.vstack([[0, 0], *(np.abs(vector.harmonics[:, 1:3]) for vector in vectors)])
    modes = Modes(*np.unique(pairs, axis=0).T)
    fields, core = {}, None
    for name, kinds in _TYPES.items():
        vector = vectors[-1 if name == "magnetic" else 0]
        if not np.isin(vector.harmonics[:, 0], kinds).any():
            continue
        values = np.stack([_gather(vector, kind, modes) for kind in kinds])
        if name == "temperature":
            values[0, :, 0] += _MEAN * (conduction or _usual_conduction)(radii)
        else:
            # P has a length more than its field, and the unit of velocity is ν over the gap.
            values[0] /= gap
            values *= gap if name == "velocity" else 1
        fields[name] = Profiles(vector.radii / gap, values)
        if name == "magnetic" and split:
            core, fields[name] = _split_at_walls(fields[name], radii, stem)
    inner, outer = _wall_rotations(vectors[0]) * gap**2
    return SpectralSolution(
        modes,
        fields,
        core,
        parameters={"radius_ratio": float(radii[0] / radii[-1])},
        inner_rotation=float(inner),
        outer_rotation=float(outer),
    )


def write_leopack(
    stem: str | os.PathLike[str], solution: SpectralSolution, conduction: Conduction | None = None
) -> tuple[Path, ...]:
    """Write the fluid's fields as three files, with the wall conditions that they satisfy."""
    if solution.density is not None or not set(solution.names) & set(_TYPES):
        raise InputError("LEOPACK's files hold only a Boussinesq flow, temperature and field")
    if "composition" in solution.names:
        warnings.warn("LEOPACK's files have no place for the composition", stacklevel=2)
    if solution.core_field is not None:
        warnings.warn("the field inside the core is not written to LEOPACK's files", stacklevel=2)
    modes, radii = solution.modes, solution.radii
    rows, functions = [], []
    for name, kinds in _TYPES.items():
        if name not in solution.names:
            continue
        values = solution.fields[name].at(radii)[0]
        if name == "temperature":
            mean = _MEAN * (conduction or _usual_conduction)(radii)
            values[0][:, modes.degrees == 0] -= mean[:, None]
        for kind, part, walls in zip(kinds, values, _conditions(name, values, modes), strict=True):
            real = (part / _schmidt(modes.degrees, modes.orders)).T
            for degree, order, function in zip(modes.degrees, modes.orders, real, strict=True):
                if degree or name == "temperature":
                    rows.append((kind, degree, order, *walls))
                    functions.append(function.real)
                if order:
                    rows.append((kind, degree, -order, *walls))
                    functions.append(-function.imag)
    return write_vector(stem_of(stem), Vector(np.array(rows), radii, np.array(functions)))


def read_wall_pattern(
    path: str | os.PathLike[str], wall: Side = "outer", flux: bool = False
) -> tuple[Term, ...]:
    """The temperature on a wall or, with `flux`, its slope ∂T/∂r; the files do not say which."""
    vector = read_vector(stem_of(path), named=expanded(path))
    thermal = vector.harmonics[:, 0] == 3
    if not thermal.any():
        raise InputError(f"{path}: has no temperature harmonics (type 3), so it is no wall pattern")
    modes = Modes(*np.unique(np.abs(vector.harmonics[thermal, 1:3]), axis=0).T)
    radii = vector.radii / (vector.radii[-1] - vector.radii[0])
    weights = interpolation(radii, radii[[_end(wall)]])[int(flux)][0]
    values = weights @ _gather(vector, 3, modes)
    return tuple(
        Term(degree, order, 2 * abs(value), -float(np.angle(value)) + 0.0)
        if order
        else Term(degree, 0, value.real)
        for degree, order, value in zip(
            modes.degrees.tolist(), modes.orders.tolist(), values.tolist(), strict=True
        )
    )


def write_wall_pattern(
    stem: str | os.PathLike[str],
    terms: Iterable[tuple[int, int, float, float]],
    radii: Array | None = None,
    wall: Side = "outer",
    flux: bool = False,
) -> tuple[Path, ...]:
    """Write a temperature with this pattern on one wall, and no value or slope on the other.

    LEOPACK needs the `radii` of the solution that it goes with; the default is the usual shell.
    """
    nodes = chebyshev_radii(7 / 13, 20 / 13, 40) if radii is None else np.asarray(radii, float)
    gap = nodes[-1] - nodes[0]
    outer = _end(wall) == -1
    x = (nodes - nodes[0] if outer else nodes[-1] - nodes) / gap
    # A flux pattern has no value on its wall and a value pattern no flux, so none is mistaken.
    shape = (1 if outer else -1) * x**2 * (x - 1) if flux else x**2 * (3 - 2 * x)
    amounts: dict[tuple[int, int], float] = {}
    for degree, order, amplitude, phase in terms:
        if not 0 <= order <= degree:
            raise InputError(f"a wall pattern needs 0 ≤ m ≤ l, not l = {degree}, m = {order}")
        size = amplitude * math.sqrt((2 * degree + 1) / (2 if order else 1)) / _MEAN
        parts = {-order: math.sin(phase)} | {order: math.cos(phase)}
        for signed, share in parts.items():
            amounts[degree, signed] = amounts.get((degree, signed), 0.0) + size * share
    if not amounts:
        raise InputError("a wall pattern needs at least one term")
    rows = np.array([(3, degree, order, _FREE, _FREE) for degree, order in amounts])
    return write_vector(stem_of(stem), Vector(rows, nodes, np.outer([*amounts.values()], shape)))


def _end(wall: str) -> int:
    if wall not in ("inner", "outer"):
        raise InputError(f"the wall must be 'inner' or 'outer', not {wall!r}")
    return 0 if wall == "inner" else -1


def _usual_conduction(radii: Array) -> Array:
    inner, outer = radii[0], radii[-1]
    if inner == 0:
        return (outer**2 - radii**2) / 2
    return inner * (outer / radii - 1) / (outer - inner)


def _schmidt(degrees: Integers, orders: Integers) -> Array:
    """Our coefficient of a Schmidt-normalised cosine harmonic."""
    return _MEAN / np.sqrt((2 * degrees + 1) * np.where(orders == 0, 1, 2))


def _gather(vector: Vector, kind: int, modes: Modes) -> Complex:
    """The functions of one type, as [radius, mode]."""
    place = {pair: k for k, pair in enumerate(zip(modes.degrees, modes.orders, strict=True))}
    values = np.zeros((len(vector.radii), len(modes)), complex)
    for (own, degree, order, *_), function in zip(vector.harmonics, vector.values, strict=True):
        if own == kind:
            values[:, place[degree, abs(order)]] += -1j * function if order < 0 else function
    values *= _schmidt(modes.degrees, modes.orders)
    return values


def _split_at_walls(field: Profiles, fluid: Array, stem: Path) -> tuple[Profiles | None, Profiles]:
    """The core's part of a field and the fluid's; its derivatives jump between them."""
    first, last = (int(np.abs(field.radii - wall).argmin()) for wall in fluid[[0, -1]])
    if not np.allclose(field.radii[[first, last]], fluid[[0, -1]], atol=1e-6) or last - first < 2:
        raise InputError(f"{stem}.xarrm: its radii do not include the walls of {stem.name}.xarrv")
    if last < len(field.radii) - 1 and field.values[1, last:].any():
        warnings.warn(f"{stem}.vecsm: the field in its conducting mantle is left out", stacklevel=2)
    core, shell = (
        Profiles(field.radii[part], field.values[:, part])
        for part in (slice(first + 1), slice(first, last + 1))
    )
    return core if first else None, shell


def _wall_rotations(vector: Vector) -> Array:
    rates = np.zeros(2)
    for row, function in zip(vector.harmonics, vector.values, strict=True):
        if tuple(row[:3]) == (2, 1, 0):
            solid = (row[3:] != _SLIP_TOROIDAL) & (vector.radii[[0, -1]] > 0)
            np.divide(function[[0, -1]], vector.radii[[0, -1]], out=rates, where=solid)
    return rates


def _conditions(name: str, values: Complex, modes: Modes) -> list[tuple[int, ...]]:
    """LEOPACK's codes for the inner and outer conditions of each part, judged from the field."""
    if name == "magnetic":
        return [(_INSULATING, _INSULATING), (_ZERO, _ZERO)]
    size = np.abs(values[-1])
    if name == "velocity":
        # A rigid wall may turn about the axis.
        size = size * ((modes.degrees != 1) | (modes.orders != 0))
    fixed = size[[0, -1]].max(axis=1) <= 1e-2 * size.max() + 1e-7
    codes = [(_RIGID, _SLIP_POLOIDAL), (_ZERO, _SLIP_TOROIDAL)]
    return [
        tuple(held if wall else free for wall in fixed)
        for held, free in (codes if name == "velocity" else [(_ZERO, _FLAT)])
    ]
