"""Results in the formats of other analysis tools. See docs/exports.md."""

from pathlib import Path

from femdynamo.files.exports.gauss import shc_text, shtools_text
from femdynamo.files.foreign.tables import write_text, writing


def _to_netcdf(source: Path, target: Path) -> None:
    from femdynamo.files.exports.netcdf import write_netcdf  # only this format needs h5netcdf

    with writing(target) as partial:
        write_netcdf(partial, source)


def _to_shc(source: Path, target: Path) -> None:
    write_text(target, shc_text(source))


def _to_shtools(source: Path, target: Path) -> None:
    write_text(target, shtools_text(source))


#: For each suffix, the function that writes a folder or a state file to a target of that kind.
EXPORTS = {".nc": _to_netcdf, ".shc": _to_shc, ".shtools": _to_shtools}
