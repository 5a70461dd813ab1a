"""From one format to another, as the names of the files say."""

import os
import warnings
from pathlib import Path

import numpy as np

from femdynamo.case import dump_case
from femdynamo.errors import InputError
from femdynamo.files.cases import load_case
from femdynamo.files.expansion import expand
from femdynamo.files.folder import write_atomically
from femdynamo.files.foreign.leopack import write_leopack
from femdynamo.files.foreign.namelists import is_namelist
from femdynamo.files.foreign.solutions import read_solution
from femdynamo.files.paths import expanded
from femdynamo.files.stored import is_state_file, read_stored
from femdynamo.files.vtk import write_vtu
from femdynamo.parallel import on_root, world

_LEOPACK = (".ints", ".vecs", ".xarr")


def convert(
    source: str | os.PathLike[str], target: str | os.PathLike[str], *, overwrite: bool = False
) -> list[Path]:
    """Write `source` in the format that the suffix of `target` names, and return the new files.

    Results go to .vtu; results and other codes' solutions to .ints, .vecs and .xarr (name any one
    of the three); and a MagIC deck to .toml.
    """
    return on_root(world(), _convert, expanded(source), expanded(target), overwrite)


def _convert(source: Path, target: Path, overwrite: bool) -> list[Path]:
    suffix = target.suffix.lower()
    writers = {".vtu": _to_vtk, ".toml": _to_case} | dict.fromkeys(_LEOPACK, _to_leopack)
    if suffix not in writers:
        raise InputError(f"{target}: must end in one of {', '.join(writers)}, to name the format")
    paths = [target.with_suffix(end) for end in _LEOPACK] if suffix in _LEOPACK else [target]
    for path in paths:
        if os.path.lexists(path) and not overwrite:
            raise InputError(f"{path}: exists already; choose another name, or pass --overwrite")
    try:
        writers[suffix](source, target)
    except OSError as error:
        raise InputError(f"{target}: cannot be written: {error.strerror or error}") from None
    return paths


def _to_vtk(source: Path, target: Path) -> None:
    stored = read_stored(source)
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".{target.name}.partial")
    try:
        write_vtu(partial, stored)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def _to_leopack(source: Path, target: Path) -> None:
    ours = os.path.isdir(source) or is_state_file(source)
    if not ours and (solution := read_solution(source)):
        write_leopack(target, solution)
        return
    stored = read_stored(source)
    solution = expand(stored)
    if "magnetic" in stored.names and stored.grid.fluid != (0, stored.grid.layers):
        warnings.warn("the field in the solids is not written to LEOPACK's files", stacklevel=2)
    # A mode is a departure from conduction already.
    write_leopack(target, solution, None if stored.eigenvalue is None else np.zeros_like)


def _to_case(source: Path, target: Path) -> None:
    if os.path.exists(source) and not is_namelist(source):
        raise InputError(f"{source}: is not a MagIC deck, the only thing that converts to .toml")
    case = load_case(source)
    if callable(case.initial.velocity):
        raise InputError(
            f"{source}: init_v1 needs a Python function, which TOML cannot hold; "
            "set it to 0, or give the deck itself as the case"
        )
    target.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(target, dump_case(case))
