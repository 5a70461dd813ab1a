"""Results in the formats of other analysis tools. See docs/exports.md."""

from collections.abc import Callable
from pathlib import Path

from femdynamo.files.exports.gauss import shc_text, shtools_text
from femdynamo.files.folder import replacing, write_atomically


def _to_netcdf(source: Path, target: Path) -> None:
    from femdynamo.files.exports.netcdf import write_netcdf  # only this format needs h5netcdf

    target.parent.mkdir(parents=True, exist_ok=True)
    with replacing(target) as partial:
        write_netcdf(partial, source)


def _to_text(text_of: Callable[[Path], str]) -> Callable[[Path, Path], None]:
    def write(source: Path, target: Path) -> None:
        text = text_of(source)
        target.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(target, text)

    return write


#: For each suffix, the function that writes a folder or a state file to a target of that kind.
EXPORTS = {".nc": _to_netcdf, ".shc": _to_text(shc_text), ".shtools": _to_text(shtools_text)}
