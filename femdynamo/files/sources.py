"""Opening the solutions that a case names, in the case's own units."""

import math
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from femdynamo.case import Case
from femdynamo.case.io.overrides import value_of
from femdynamo.case.schema.analysis import NAMED_STATES
from femdynamo.errors import InputError
from femdynamo.fem.columns.elements import Array
from femdynamo.fem.resampling import stretched
from femdynamo.files.checkpoint import DamagedCheckpointError, checkpoints_in, read_checkpoint
from femdynamo.files.folder import OWN_NAMES
from femdynamo.files.foreign.leopack import is_leopack, read_leopack
from femdynamo.files.foreign.magic_background import in_anelastic_units
from femdynamo.files.foreign.magic_checkpoint import is_magic_checkpoint
from femdynamo.files.foreign.solutions import read_solution
from femdynamo.files.origins import MeshSource, Source, SpectralSource
from femdynamo.files.paths import expanded
from femdynamo.files.stored import is_state_file
from femdynamo.parallel import on_root, together


def starts_from_initial(case: Case, study: str) -> bool:
    """Whether a study uses the table [initial]."""
    return case.modes.about == "steady" if study == "modes" else study not in ("onset", "resume")


def source_keys(case: Case, study: str) -> list[str]:
    """The keys of a case that name a solution which this study reads."""
    is_read = {
        "initial.file": case.initial.file and starts_from_initial(case, study),
        "flow.results": case.flow and case.flow.results,
        "modes.about": study == "modes" and case.modes.about not in NAMED_STATES,
    }
    return [key for key, read in is_read.items() if read]


def require_kept(case: Case, study: str, folder: str | os.PathLike[str]) -> None:
    """Raise InputError if overwriting this folder would remove a file that the study reads."""
    cleared = os.path.realpath(expanded(folder))
    others = {
        "geometry.file": case.geometry.file,
        "flow.test_fields": case.flow and case.flow.test_fields,
    }
    for key in source_keys(case, study) + [key for key, path in others.items() if path]:
        path = expanded(value_of(case, key))
        real = Path(os.path.realpath(path))
        # A link in the folder is removed, and so is what a link elsewhere points to.
        steps = (path, *path.parents, real, *real.parents)
        if str(real) == cleared or any(
            step.name in OWN_NAMES and os.path.realpath(step.parent) == cleared for step in steps
        ):
            raise InputError(
                f"{key}: {path} would be removed by overwriting {folder}; "
                "write the results to another folder"
            )


def open_source(case: Case, key: str, comm: Any = None) -> Source:
    """The solution that "initial.file", "flow.results" or "modes.about" names.

    All ranks call this together, and each reads and checks only its share of one of our own files.
    """
    path = expanded(value_of(case, key))
    try:
        source = _read(path, case, comm)
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    if key == "flow.results" and "velocity" not in source.names:
        raise InputError(f"{key}: {path}: has no velocity")
    if key == "modes.about" and "solved" not in source.notes:
        raise InputError(
            f"{key}: {path} holds no result of steady; "
            "give it as initial.file, with modes.about = 'steady'"
        )
    factors = dict(source.factors)
    for name, factor in (case.initial.scale or ()) if key == "initial.file" else ():
        field = "potential" if name == "magnetic" else name
        factors[field] = factor * factors.get(field, 1.0)
    return replace(source, path=str(path), factors=factors)


def _read(path: Path, case: Case, comm: Any) -> Source:
    if on_root(comm, os.path.isdir, path):
        return _newest_good(path, case, comm)
    if on_root(comm, _is_ours, path):
        return _ours(path, case, comm)
    with together(comm):
        return _foreign(path, case, comm)


def _is_ours(path: Path) -> bool:
    return os.path.isfile(path) and is_state_file(path)


def _newest_good(folder: Path, case: Case, comm: Any) -> Source:
    """The note "skipped" says what is wrong with any newer checkpoints."""
    faults: list[str] = []
    for path in on_root(comm, checkpoints_in, folder):
        try:
            source = _ours(path, case, comm)
        except DamagedCheckpointError as error:
            faults.append(str(error))
            continue
        skipped = [f"{fault}; using {path.name}" for fault in faults]
        return replace(source, notes={**source.notes, "skipped": skipped})
    if faults:
        raise InputError(f"{folder}: has no good checkpoint; {faults[0]}")
    hint = "; name one of its modes, like modes/mode-0.h5" * os.path.isdir(folder / "modes")
    raise InputError(f"{folder}: has no checkpoints{hint}")


def _ours(path: Path, case: Case, comm: Any) -> Source:
    part, parts = (comm.rank, comm.size) if comm else (0, 1)
    with together(comm):
        checkpoint = read_checkpoint(path, part=part, parts=parts)
        header, fields = checkpoint.header, checkpoint.states[0]
        for name, field in fields.items():
            if not all(np.isfinite(values).all() for values in field.components):
                raise DamagedCheckpointError(f"{path}: its {name} has values that are not finite")
    return MeshSource(
        checkpoint.grid,
        fields,
        comm=comm,
        case=header.case,
        notes=header.notes,
        time=header.times[0],
        factors={"velocity": _speed_unit(header.case.physics.prandtl, case)},
    )


def _speed_unit(prandtl: float, case: Case) -> float:
    """The unit of velocity of a solution with this Prandtl number, in that of the case.

    It is κ/d if the number is infinite, and otherwise ν/d.
    """
    own = case.physics.prandtl
    if math.isinf(prandtl) == math.isinf(own):
        return 1.0
    return prandtl if math.isinf(own) else 1 / own


def _foreign(path: Path, case: Case, comm: Any) -> Source:
    if is_leopack(path) and not is_magic_checkpoint(path):
        return _in_case_units(path, case, comm)
    if (solution := read_solution(path)) is None:
        if not os.path.lexists(path):
            raise InputError(f"{path}: no such file or folder")
        raise InputError(f"{path}: is no solution of femdynamo, MagIC or LEOPACK")
    if case.anelastic and solution.density is None:
        # The file has the mass flux, which is divided by the density where it comes to lie.
        solution = in_anelastic_units(solution, case)
        old = np.array([solution.inner_radius, solution.outer_radius])
        new = np.array([case.geometry.inner_radius, case.geometry.outer_radius])
        density = solution.density
        assert density
        solution = replace(solution, density=lambda radii: density(stretched(radii, old, new)))
    speed = _speed_unit(solution.parameters.get("prandtl", 1.0), case)
    return SpectralSource(
        solution, code="MagIC", comm=comm, time=solution.time, factors={"velocity": speed}
    )


def _in_case_units(path: Path, case: Case, comm: Any) -> Source:
    """A LEOPACK solution, read as `initial.leopack` says."""
    if (units := case.initial.leopack) is None:
        return SpectralSource(read_leopack(path), code="LEOPACK", comm=comm)

    def basic(r: Array) -> Array:
        if units.b2 and r[0] == 0:
            raise InputError(f"{path}: fills a ball, at whose centre the case's CB2/r² is infinite")
        from_below = units.b2 * (1 / r - 1 / r[-1]) if units.b2 else 0.0
        return np.asarray(units.b1 * (r[-1] ** 2 - r**2) / 2 + from_below)

    factors = {"velocity": units.velocity, "potential": units.magnetic}
    return SpectralSource(read_leopack(path, basic), code="LEOPACK", comm=comm, factors=factors)
