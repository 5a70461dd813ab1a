"""The header of a MagIC checkpoint, in versions 1 to 5."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from femdynamo.case.schema.values import Array
from femdynamo.errors import InputError
from femdynamo.files.foreign.harmonics import HIGHEST_DEGREE, Modes
from femdynamo.files.foreign.radial import MOST_RADII, chebyshev_radii

NEWEST = 5
_FAMILIES = (b"MULTISTEP ", b"DIRK      ")


class Stream:
    """Consecutive values of a Fortran binary file."""

    def __init__(self, data: NDArray[np.uint8]) -> None:
        self.order = "<" if data[0] else ">"
        self.data = (
            _without_markers(data, self.order) if _has_markers(data[:12].tobytes()) else data
        )
        # MagIC can be built in single precision, which moves the name of the time scheme.
        self.width = 4 if self.data[8:18].tobytes() in _FAMILIES else 8
        self.position = 0

    def take(self, kind: str, count: int) -> NDArray[Any]:
        dtype = np.dtype(self.order + kind)
        start, self.position = self.position, self.position + count * dtype.itemsize
        if self.position > len(self.data):
            raise InputError("is cut short; was it copied while MagIC was writing it?")
        return self.data[start : self.position].view(dtype)

    def integers(self, count: int) -> list[int]:
        return [int(value) for value in self.take("i4", count)]

    def reals(self, count: int) -> list[float]:
        return [float(value) for value in self.take(f"f{self.width}", count)]

    def text(self, length: int) -> bytes:
        return self.take("u1", length).tobytes()


@dataclass(frozen=True, eq=False)
class Header:
    time: float
    numbers: dict[str, float]
    """The control parameters, by MagIC's names."""
    modes: Modes
    symmetry: int
    radii: Array
    """Falling, as the fields are stored."""
    core_count: int
    history: int
    """How many arrays of the time scheme follow each field."""
    rotations: tuple[float, float]
    stored: dict[str, bool]


def looks_like_checkpoint(start: bytes) -> bool:
    """Whether a file's first 256 bytes are those of a checkpoint, of whatever version."""
    if len(start) < 4 or not 0 < min(int.from_bytes(start[:4], o) for o in ("little", "big")) < 100:
        return False
    return any(word in start for word in (*_FAMILIES, b"cheb    ", b"fd      "))


def read_header(stream: Stream) -> Header:
    (version,) = stream.integers(1)
    if version > NEWEST:
        raise InputError(f"has checkpoint version {version}; versions 1 to {NEWEST} can be read")
    (time,) = stream.reals(1)
    history = _read_time_scheme(stream, version)
    names = ["ra", "pr", "raxi", "sc", "prmag", "ek", "stef", "radratio", "sigma_ratio"]
    if version < 3:
        names.remove("stef")
    numbers = dict(zip(names, stream.reals(len(names)), strict=True))
    if not np.isfinite([time, *numbers.values()]).all() or min(numbers["pr"], numbers["sc"]) < 0:
        raise InputError("has a damaged header: its parameters make no sense")
    count, rings, spokes, symmetry, alias, core_count = stream.integers(6)
    _check("n_r_max", count, 3, MOST_RADII)
    _check("n_r_ic_max", core_count, 0, MOST_RADII)
    if version > 3:
        highest, first, last = stream.integers(3)
    else:
        highest = alias * rings // 30 if spokes == 1 else alias * spokes // 60
        first, last = 0, highest
    _check("l_max", highest, 1, HIGHEST_DEGREE)
    _check("minc", symmetry, 1, HIGHEST_DEGREE)
    last = 0 if spokes == 1 else last
    _check("m_max", last, 0, highest)
    _check("m_min", first, 0, last)
    radii = _read_radii(stream, version, count, numbers["radratio"])
    # Past torques come first: two in version 1, and until version 5 the magnetic ones apart.
    stream.reals(2 if version == 1 else history * (4 if version < 5 else 2))
    rates = stream.reals(13 if version == 1 else 12)
    flags = ["heat", "composition", "phase", "magnetic", "pressure", "core"]
    absent = {1: ("phase", "pressure"), 2: ("phase",)}.get(version, ())
    flags = [flag for flag in flags if flag not in absent]
    stored = dict(zip(flags, map(bool, stream.integers(len(flags))), strict=True))
    return Header(
        time=time,
        numbers=numbers,
        modes=Modes.up_to(highest, range(first, last + 1, symmetry)),
        symmetry=symmetry,
        radii=radii,
        core_count=core_count,
        history=history,
        rotations=(rates[0], rates[6]),
        stored={"phase": False, "pressure": True} | stored,
    )


def _read_time_scheme(stream: Stream, version: int) -> int:
    history, steps = 1, 1
    if version > 1:
        multistep = stream.text(10) == _FAMILIES[0]
        levels = stream.integers(3)
        for level in levels:
            _check("the number of time levels", level, 1, 100)
        history, steps = (sum(levels) - 3, levels[0]) if multistep else (0, 1)
    stream.reals(steps)
    stream.integers(1)
    return history


def _read_radii(stream: Stream, version: int, count: int, ratio: float) -> Array:
    _check("radratio", ratio, 0, 1 - 1e-6)
    scheme, (_, mapped), _ = stream.text(72).strip(), stream.integers(2), stream.reals(2)
    inner = ratio / (1 - ratio)
    if version == 1:
        if scheme != b"cheb" or mapped:
            raise InputError(
                "has version 1, which does not record a mapped or finite-difference grid; "
                "run one step of a current MagIC to rewrite it"
            )
        return chebyshev_radii(inner + 1, inner, count)
    radii = np.array(stream.reals(count))
    if not (np.allclose(radii[[-1, 0]], [inner, inner + 1], atol=1e-5) and all(np.diff(radii) < 0)):
        raise InputError("has a damaged header: its radii do not fall from wall to wall")
    return np.maximum(radii, 0)


def _check(name: str, value: float, lowest: float, highest: float) -> None:
    if not lowest <= value <= highest:
        raise InputError(f"has a damaged header: {name} is {value}")


def _has_markers(start: bytes) -> bool:
    """Old files are sequential: the version is a record of its own, between two lengths of 4."""
    return start[:4] == start[8:12] and start[:4] in (b"\4\0\0\0", b"\0\0\0\4")


def _without_markers(data: NDArray[np.uint8], order: str) -> NDArray[np.uint8]:
    records, position = [], 0
    while position + 8 <= len(data):
        # A negative length marks a piece of a record that is over 2 GB.
        length = abs(int(data[position : position + 4].view(order + "i4")[0]))
        if not length:
            break
        records.append(data[position + 4 : position + 4 + length])
        position += length + 8
    return np.concatenate(records)
