"""From one format to another, as the names of the files say."""

import os
import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from femdynamo.case import dump_case
from femdynamo.case.schema.values import Array
from femdynamo.errors import InputError
from femdynamo.files.cases import load_case
from femdynamo.files.expansion import expand, expand_for_magic
from femdynamo.files.exports import EXPORTS
from femdynamo.files.foreign.leopack import is_leopack, read_leopack, write_leopack
from femdynamo.files.foreign.magic_background import in_anelastic_units
from femdynamo.files.foreign.magic_checkpoint import is_magic_checkpoint
from femdynamo.files.foreign.magic_writer import write_magic_checkpoint
from femdynamo.files.foreign.namelists import is_namelist
from femdynamo.files.foreign.solutions import read_solution
from femdynamo.files.foreign.spectral import SpectralSolution
from femdynamo.files.foreign.tables import write_text, writing
from femdynamo.files.paths import expanded
from femdynamo.files.stored import is_state_file, read_stored
from femdynamo.files.vtk import write_collection, write_solution_vtu, write_vtu
from femdynamo.parallel import on_root, world

_LEOPACK = (".ints", ".vecs", ".xarr")
_MAGIC = "checkpoint_"


def convert(
    source: str | os.PathLike[str],
    target: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    alongside: str | os.PathLike[str] | Iterable[str | os.PathLike[str]] = (),
) -> list[Path]:
    """Write a file in another format, and return the new files.

    Args:
        source: A results folder or one of its .h5 files, a MagIC or LEOPACK solution, or a deck.
        target: Its name chooses the format. Any solution goes to .vtu, to LEOPACK's .ints, .vecs
            and .xarr (name any one of the three), or to MagIC as checkpoint_NAME.TAG. Results also
            go to .nc, .shc and .shtools, a run's snapshots to .pvd, and a deck to .toml.
        overwrite: Whether to replace files that exist.
        alongside: The files that `source` goes with. For LEOPACK's .vecs they are the .ints and
            .xarr files, or their stem. For an anelastic MagIC checkpoint it is its deck or case.
    """
    others = [alongside] if isinstance(alongside, str | os.PathLike) else alongside
    paths = expanded(source), expanded(target)
    return on_root(world(), _convert, *paths, overwrite, [expanded(path) for path in others])


def _convert(source: Path, target: Path, overwrite: bool, alongside: list[Path]) -> list[Path]:
    suffix = target.suffix.lower()
    writers: dict[str, Callable[[Path, Path], None]] = {
        ".vtu": partial(_to_vtk, alongside),
        ".pvd": _to_series,
        ".toml": _to_case,
        **dict.fromkeys(_LEOPACK, partial(_to_leopack, alongside)),
        **EXPORTS,
    }
    if suffix not in writers and not target.name.startswith(_MAGIC):
        raise InputError(
            f"{target}: must end in one of {', '.join(writers)}, or begin with {_MAGIC} for MagIC"
        )
    if alongside and (_is_ours(source) or suffix in (".pvd", ".toml", *EXPORTS)):
        raise InputError(f"{alongside[0]}: only a MagIC or LEOPACK solution goes with other files")
    paths = [target.with_suffix(end) for end in _LEOPACK] if suffix in _LEOPACK else [target]
    for path in paths + [_frames_of(target)] * (suffix == ".pvd"):
        if os.path.lexists(path) and not overwrite:
            raise InputError(f"{path}: exists already; choose another name, or pass --overwrite")
    try:
        writers.get(suffix, partial(_to_magic, alongside))(source, target)
    except OSError as error:
        raise InputError(f"{target}: cannot be written: {error.strerror or error}") from None
    return paths


def _is_ours(source: Path) -> bool:
    return os.path.isdir(source) or is_state_file(source)


def _foreign(
    source: Path, alongside: Sequence[Path], for_magic: bool = False
) -> SpectralSolution | None:
    """Another code's solution, or None if the source is not one."""
    if _is_ours(source):
        return None
    if is_leopack(source) and not is_magic_checkpoint(source):
        return read_leopack(source, alongside=alongside)
    solution = read_solution(source)
    if len(alongside) > 1:
        raise InputError(f"{alongside[1]}: a MagIC checkpoint goes with one deck or case only")
    if solution and alongside and (case := load_case(alongside[0])).anelastic and not for_magic:
        ratio = solution.parameters["radius_ratio"]
        if abs(case.geometry.inner_radius / case.geometry.outer_radius - ratio) > 1e-6:
            raise InputError(f"{alongside[0]}: has another radius ratio than {source}, {ratio:g}")
        return in_anelastic_units(solution, case)
    return solution


def _to_vtk(alongside: Sequence[Path], source: Path, target: Path) -> None:
    state = _foreign(source, alongside) or read_stored(source)
    with writing(target) as file:
        if isinstance(state, SpectralSolution):
            write_solution_vtu(file, state)
        else:
            write_vtu(file, state)


def _frames_of(target: Path) -> Path:
    return target.with_name(f"{target.stem}-frames")


def _to_series(source: Path, target: Path) -> None:
    if not os.path.isdir(source):
        raise InputError(f"{source}: is not a results folder, whose snapshots make a .pvd file")
    snapshots = sorted((source / "snapshots").glob("snapshot-*.h5"))
    if not snapshots:
        raise InputError(f"{source}: has no snapshots; run the case with output.snapshot_every")
    frames = {}
    for snapshot in snapshots:
        stored, frame = read_stored(snapshot), _frames_of(target) / f"{snapshot.stem}.vtu"
        with writing(frame) as file:
            write_vtu(file, stored)
        frames[stored.time] = frame.relative_to(target.parent)
    with writing(target) as file:
        write_collection(file, frames)


def _to_magic(alongside: Sequence[Path], source: Path, target: Path) -> None:
    solution = _foreign(source, alongside, for_magic=True)
    write_magic_checkpoint(target, solution or expand_for_magic(read_stored(source)))


def _to_leopack(alongside: Sequence[Path], source: Path, target: Path) -> None:
    if solution := _foreign(source, alongside):
        write_leopack(target, solution)
        return
    stored = read_stored(source)
    if stored.case.anelastic:
        raise InputError(f"{stored.path}: is anelastic, and LEOPACK's files hold a Boussinesq flow")
    units = stored.case.initial.leopack
    solution = expand(stored, units.velocity, units.magnetic) if units else expand(stored)
    if "magnetic" in stored.names and stored.grid.fluid != (0, stored.grid.layers):
        warnings.warn("the field in the solids is not written to LEOPACK's files", stacklevel=2)

    def basic(r: Array) -> Array:
        assert units
        from_below = units.b2 * (1 / r - 1 / r[-1]) if units.b2 else 0.0
        return np.asarray(units.b1 * (r[-1] ** 2 - r**2) / 2 + from_below)

    # A mode is a departure from conduction already.
    conduction = np.zeros_like if stored.eigenvalue is not None else basic if units else None
    write_leopack(target, solution, conduction)


def _to_case(source: Path, target: Path) -> None:
    if os.path.exists(source) and not is_namelist(source):
        raise InputError(f"{source}: is not a MagIC deck, the only thing that converts to .toml")
    write_text(target, dump_case(load_case(source)))
