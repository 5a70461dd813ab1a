"""Checkpoints: HDF5 files that hold a case, its mesh and its latest states. See docs/files.md."""

import json
import re
import sys
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from femdynamo.case import Case, dump_case, parse_case
from femdynamo.errors import InputError
from femdynamo.fem.columns.elements import Array, Element
from femdynamo.fem.columns.grid import ColumnField, Grid
from femdynamo.fem.columns.matching import align, centres, match_axes, match_columns
from femdynamo.files.parallel_hdf5 import Rows, write_hdf5
from femdynamo.memory import trim
from femdynamo.parallel import on_root, together

FORMAT = 1
KEPT = 3
_NAME = re.compile(r"checkpoint-(\d+)\.h5")
_CENTRES_AT_ONCE = 2**14


class DamagedCheckpointError(InputError):
    """A checkpoint that cannot be read, or that is not as it was written."""


@dataclass(frozen=True)
class Header:
    """`times` are those of the states, newest first. `notes` are the study's own."""

    case: Case
    times: list[float]
    notes: dict[str, Any]


@dataclass(frozen=True)
class Checkpoint:
    """Some or all columns of the mesh, and the fields on them by name, for each of the times."""

    header: Header
    grid: Grid
    states: list[dict[str, ColumnField]]


def checkpoints_in(folder: Path) -> list[Path]:
    """The checkpoints of a results folder, newest first."""
    found = ((_NAME.fullmatch(path.name), path) for path in (folder / "checkpoints").glob("*"))
    return [path for _, path in sorted(((int(m[1]), path) for m, path in found if m), reverse=True)]


class _Levels(Sequence[Array]):
    """A field's component at several times. A column's row is put together only when read."""

    def __init__(self, levels: list[Array]) -> None:
        self._levels = levels

    def __len__(self) -> int:
        return len(self._levels[0])

    def __getitem__(self, columns: Any) -> Any:
        axis = int(isinstance(columns, slice))
        return np.stack([level[columns] for level in self._levels], axis=axis)


def _datasets(checkpoint: Checkpoint) -> dict[str, Rows]:
    """Those that have a row for each column."""
    grid = checkpoint.grid
    rows: dict[str, Rows] = {
        "positions": grid.positions,
        "centres": centres(grid.positions),
        "touches": grid.touches,
    }
    if grid.directions is not None:
        rows["directions"] = grid.directions
    if grid.cell_layers is not None:
        rows["cell_layers"] = grid.cell_layers
    for name, field in checkpoint.states[0].items():
        for i in range(len(field.components)):
            levels = [state[name].components[i] for state in checkpoint.states]
            rows[f"fields/{name}/{i}"] = _Levels(levels)
    return rows | {"checksums": _checksums(rows)}


def _checksums(arrays: Mapping[str, Rows]) -> Array:
    sums = np.zeros(len(arrays["positions"]), dtype=np.uint32)
    for name in sorted(arrays):
        for column, values in enumerate(arrays[name]):
            sums[column] = zlib.crc32(
                np.ascontiguousarray(values, dtype="<f8").data, int(sums[column])
            )
    return sums


def write_checkpoint(folder: Path, checkpoint: Checkpoint, comm: Any) -> None:
    """Add a checkpoint, and only then drop the oldest."""
    older = on_root(comm, checkpoints_in, folder)
    number = int(older[0].stem.rpartition("-")[2]) + 1 if older else 0
    write_state_file(folder / "checkpoints" / f"checkpoint-{number:06}.h5", checkpoint, comm)
    for stale in older[KEPT - 1 :]:
        on_root(comm, stale.unlink, True)


def write_state_file(path: Path, checkpoint: Checkpoint, comm: Any) -> None:
    """Write or replace any file of this format, atomically.

    Each rank passes, checksums and writes its own columns, and sees no others.
    """
    trim()
    with together(comm):
        rows, description = _datasets(checkpoint), _description(checkpoint)
    attributes = {"format": FORMAT, "header_checksum": zlib.crc32(description)}
    write_hdf5(path, attributes, {"header": np.frombuffer(description, np.uint8)}, rows, comm)


def _description(checkpoint: Checkpoint) -> bytes:
    header, grid = checkpoint.header, checkpoint.grid
    return json.dumps(
        {
            "case": dump_case(header.case),
            "times": header.times,
            "notes": header.notes,
            "radii": grid.radii.tolist(),
            "fluid": grid.fluid,
            "fields": {
                name: {"family": f.element.family, "degree": f.element.degree, "parity": f.parity}
                for name, f in checkpoint.states[0].items()
            },
        }
    ).encode()


@contextmanager
def _opened(path: Path) -> Iterator[tuple[Any, dict[str, Any]]]:
    try:
        with path.open("rb") as stream, h5py.File(stream, "r") as file:
            if file.attrs["format"] > FORMAT:
                raise InputError(
                    f"{path}: format {file.attrs['format']} is newer than this femdynamo reads "
                    f"({FORMAT}); upgrade it"
                )
            description = file["header"][:].tobytes()
            if zlib.crc32(description) != file.attrs["header_checksum"]:
                raise ValueError("its header fails its checksum")
            yield file, json.loads(description)
    except (OSError, KeyError, ValueError, RuntimeError) as error:
        reason = str(error).splitlines()[0]
        raise DamagedCheckpointError(f"{path}: is damaged: {reason}") from None


def _header(description: dict[str, Any], path: Path) -> Header:
    return Header(
        parse_case(description["case"], str(path)), description["times"], description["notes"]
    )


def _rows(dataset: Any, wanted: Array) -> Array:
    """Reads runs of neighbouring rows, which HDF5 does much faster than a list."""
    if not len(wanted):
        return dataset[:0]
    distinct, order = np.unique(wanted, return_inverse=True)
    runs = np.split(distinct, np.flatnonzero(np.diff(distinct) > 1) + 1)
    return np.concatenate([dataset[run[0] : run[-1] + 1] for run in runs])[order]


def _read_columns(file: Any, fields: dict[str, Any], wanted: Array) -> dict[str, Array]:
    names = [f"fields/{name}/{i}" for name in fields for i in file[f"fields/{name}"]]
    names += ["positions", "centres", "touches", *{"directions", "cell_layers"} & set(file)]
    arrays = {name: _rows(file[name], wanted) for name in names}
    if not np.array_equal(_checksums(arrays), _rows(file["checksums"], wanted)):
        raise ValueError("its fields fail their checksums")
    return arrays


def _share(columns: int, part: int, parts: int) -> Array:
    """One of so many runs of columns. The first runs are the longer ones, by one at most."""
    length, longer = divmod(columns, parts)
    return part * length + min(part, longer) + np.arange(length + (part < longer))


def _matching(stored: Any, like: Grid) -> Array:
    """The stored column for each of `like`. Of the `stored` centres, only those nearby are held."""
    ours = centres(like.positions)
    low, high = ours.min(axis=0) - 1e-5, ours.max(axis=0) + 1e-5
    numbers, points = [], []
    for start in range(0, len(stored), _CENTRES_AT_ONCE):
        block = stored[start : start + _CENTRES_AT_ONCE]
        inside = np.flatnonzero(np.all((low <= block) & (block <= high), axis=1))
        numbers.append(start + inside)
        points.append(block[inside])
    nearby = np.concatenate(numbers)
    # With none nearby this is another mesh, which `match_axes` goes on to report.
    return nearby[match_columns(np.concatenate(points), like)] if len(nearby) else nearby


def verified_header(path: Path, part: int = 0, parts: int = 1) -> Header:
    """The header, after checking the sums of one of so many `parts` of the columns."""
    with _opened(path) as (file, description):
        for wanted in np.array_split(_share(len(file["checksums"]), part, parts), 16):
            if len(wanted):
                _read_columns(file, description["fields"], wanted)
        return _header(description, path)


def newest_good(folder: Path, comm: Any = None) -> tuple[Path, Header]:
    """A results folder's newest checkpoint that passes its checks. It names those that fail.

    With `comm`, all its ranks must call this, and each checks only its share of the columns.
    """
    rank, size = (comm.rank, comm.size) if comm else (0, 1)
    paths = on_root(comm, checkpoints_in, folder)
    if not paths:
        raise InputError(
            f"{folder}: has no checkpoints" if folder.is_dir() else f"{folder}: no such folder"
        )
    faults = []
    for path in paths:
        try:
            with together(comm):
                header = verified_header(path, rank, size)
        except DamagedCheckpointError as error:
            faults.append(str(error))
            continue
        for fault in faults * (rank == 0):
            print(f"{fault}; using {path.name}", file=sys.stderr)
        return path, header
    raise InputError(f"{folder}: has no good checkpoint; {faults[0]}")


def read_checkpoint(
    path: Path, like: Grid | None = None, part: int = 0, parts: int = 1
) -> Checkpoint:
    """The columns of the grid `like`, in its order and with its axes; or else one of `parts`."""
    with _opened(path) as (file, description):
        header = _header(description, path)
        stored = file["centres"]
        wanted = _share(len(stored), part, parts) if like is None else _matching(stored, like)
        arrays = _read_columns(file, description["fields"], wanted)
    turns = None if like is None else match_axes(arrays["positions"], like)
    grid = like or Grid(
        arrays["positions"],
        arrays.get("directions"),
        arrays["touches"],
        np.array(description["radii"]),
        tuple(description["fluid"]),
        header.case.geometry.symmetry,
        header.case.geometry.mirrored,
        arrays.get("cell_layers"),
    )
    states = []
    for level in range(len(header.times)):
        state = {}
        for name, about in description["fields"].items():
            element = Element(about["family"], about["degree"])
            components = [arrays[f"fields/{name}/{i}"][:, level] for i in range(element.components)]
            field = ColumnField(element, about["parity"], components)
            state[name] = field if turns is None else align(field, turns)
        states.append(state)
    return Checkpoint(header, grid, states)
