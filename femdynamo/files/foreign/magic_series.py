"""Energy series in the columns of MagIC's e_kin and e_mag_oc files."""

import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from femdynamo.case.schema.values import Array
from femdynamo.errors import InputError
from femdynamo.files.foreign.tables import write_text
from femdynamo.files.paths import expanded


def write_magic_series(
    folder: str | os.PathLike[str], tag: str, series: Mapping[str, ArrayLike], volume: float
) -> tuple[Path, ...]:
    """Write e_kin.TAG and, if there are magnetic energies, e_mag_oc.TAG.

    `series` holds "time" and mean densities named like "kinetic_poloidal", with the optional
    endings "_axisymmetric", "_symmetric" and "_axisymmetric_symmetric". A symmetric part is one
    that equals its mirror image in the equator, as a quadrupole's field does and a dipole's does
    not. Columns that cannot be filled are NaN.
    """
    if not tag or "/" in tag or "\0" in tag:
        raise InputError(f"the tag {tag!r} cannot end a file's name")
    if "time" not in series:
        raise InputError("the series has no time column")
    time = np.asarray(series["time"], float).reshape(-1)
    missing = np.full_like(time, np.nan)

    def pair(kind: str, ending: str = "") -> Array:
        names = [f"{kind}_{part}{ending}" for part in ("poloidal", "toroidal")]
        columns = [np.asarray(series.get(name, missing), float) for name in names]
        for name, column in zip(names, columns, strict=True):
            if column.shape != time.shape:
                raise InputError(f"{name} has {column.size} values for {time.size} times")
        return volume * np.stack(columns)

    endings = ("", "_axisymmetric", "_symmetric", "_axisymmetric_symmetric")
    tables = {"e_kin": np.vstack([pair("kinetic", ending) for ending in endings])}
    if any(name.startswith(("magnetic_poloidal", "magnetic_toroidal")) for name in series):
        whole, axial, even, axial_even = (pair("magnetic", ending) for ending in endings)
        # MagIC lists the dipole's family here, which is the antisymmetric one. We have neither
        # the energy outside the shell (columns 6, 7) nor that of an imposed field (12, 13).
        odd, axial_odd, unknown = whole - even, axial - axial_even, np.stack([missing, missing])
        tables["e_mag_oc"] = np.vstack([whole, axial, unknown, odd, axial_odd, unknown])
    paths = tuple(expanded(folder) / f"{name}.{tag}" for name in tables)
    for path, table in zip(paths, tables.values(), strict=True):
        rows = (
            f"{moment:20.12E}" + "".join(f" {value:15.8E}" for value in row) + "\n"
            for moment, row in zip(time, table.T, strict=True)
        )
        write_text(path, "".join(rows).replace("NAN", "NaN"))
    return paths
