"""All the pictures that a results folder, or one of its files, can give."""

import math
import os
import re
from collections.abc import Callable, Collection, Iterable, Iterator
from functools import cached_property, partial
from pathlib import Path

from matplotlib.figure import Figure

from femdynamo.errors import InputError
from femdynamo.files.branch_table import read_branch
from femdynamo.files.checkpoint import checkpoints_in
from femdynamo.files.paths import expanded
from femdynamo.files.results import Results, load_results
from femdynamo.files.stored import Stored, read_stored
from femdynamo.parallel import on_root, world
from femdynamo.plots import tables
from femdynamo.plots.branch import draw_branch
from femdynamo.plots.movies import write_movie
from femdynamo.plots.quantities import BUILT_IN
from femdynamo.plots.sections import Surface, View, panels
from femdynamo.plots.sheets import sheet

# Each kind, and what it is drawn from.
_NEEDS = {
    "series": "series.csv",
    "spectra": "the diagnostic 'spectra' in output.diagnostics",
    "profiles": "the diagnostic 'profiles' in output.diagnostics",
    "zonal": "the diagnostic 'zonal' in output.diagnostics",
    "front": "the diagnostic 'melting' in output.diagnostics",
    "particles": "the section [particles]",
    "test-fields": "the section [test_fields]",
    "maps": "a checkpoint",
    "equator": "a checkpoint",
    "meridian": "a checkpoint",
    "modes": "the files that 'modes' and 'onset' write",
    "branch": "the table that 'follow' writes",
    "movies": "two snapshots or more; set output.snapshot_every",
}
_FORMATS = ("png", "pdf", "svg")
_DPI = 200


def plot(
    source: str | os.PathLike[str],
    kinds: str | Iterable[str] = (),
    *,
    out: str | os.PathLike[str] | None = None,
    fields: str | Iterable[str] = (),
    radius: float | None = None,
    longitude: float = 0.0,
    format: str = "png",
) -> list[Path]:
    """Draw a results folder or one of its .h5 files, and return the files written.

    Args:
        source: The folder or the file.
        kinds: Any of "series", "spectra", "profiles", "zonal", "front", "particles",
            "test-fields", "maps", "equator", "meridian", "modes", "branch" and "movies". By
            default, all that apply are drawn.
        out: The folder for the pictures; by default, pictures/ in the results folder.
        fields: The panels of maps and cuts: "temperature", "composition", "pressure", a scalar of
            the case's own, or "u_" or "b_" with "r", "theta", "phi", "s" or "z".
        radius: That of the maps; by default the outer wall for b_r, and mid-depth for the rest.
        longitude: That of the meridional cut, in degrees.
        format: "png", "pdf" or "svg".
    """
    if radius is not None and not 0 < radius < math.inf:
        raise InputError(f"radius: must be greater than 0 and finite, not {radius:g}")
    if not math.isfinite(longitude):
        raise InputError(f"longitude: must be finite, not {longitude:g}")
    view = View(_words(fields), radius, longitude)
    (suffix,) = _chosen("format", format, _FORMATS)
    gallery = _Gallery(expanded(source), None if out is None else expanded(out), view, suffix)
    return on_root(world(), gallery.draw, _chosen("picture", kinds, _NEEDS))


def _words(words: str | Iterable[str]) -> tuple[str, ...]:
    given = [words] if isinstance(words, str) else words
    return tuple(dict.fromkeys(word.strip().lower() for word in given))


def _chosen(key: str, words: str | Iterable[str], known: Collection[str]) -> tuple[str, ...]:
    given = _words(words)
    for word in given:
        if word not in known:
            raise InputError(f"{key}: unknown choice {word!r}; use one of {', '.join(known)}")
    return given


def _numbered(folder: Path, word: str) -> list[Path]:
    found = ((re.fullmatch(rf"{word}-(\d+)\.h5", path.name), path) for path in folder.glob("*"))
    return [path for _, path in sorted((int(match[1]), path) for match, path in found if match)]


class _Gallery:
    """Each kind is a generator of the files that it writes, which are none if it does not apply."""

    def __init__(self, source: Path, out: Path | None, view: View, suffix: str) -> None:
        self._source, self._view, self._suffix = source, view, suffix
        self._single = not os.path.isdir(source)
        home = source.parent if self._single else source
        if self._single and home.name in ("checkpoints", "snapshots", "modes"):
            home = home.parent
        self._out = out or home / "pictures"

    def draw(self, kinds: tuple[str, ...]) -> list[Path]:
        if not set(self._view.fields) <= set(BUILT_IN):
            case = read_stored(self._source).case if self._single else self._results.case
            _chosen("field", self._view.fields, [*BUILT_IN, *case.fields])
        drawers: dict[str, Callable[[], Iterator[Path]]] = {
            "maps": partial(self._section, "maps"),
            "equator": partial(self._section, "equator"),
            "meridian": partial(self._section, "meridian"),
        }
        if not self._single:
            drawers |= {
                "series": self._series,
                "spectra": partial(self._table, "spectra", tables.spectra),
                "profiles": partial(self._table, "profiles", tables.profiles),
                "zonal": partial(self._table, "zonal", tables.zonal),
                "front": self._front,
                "particles": partial(self._table, "particles", tables.paths),
                "test-fields": self._test_fields,
                "modes": self._modes,
                "branch": self._branch,
                "movies": self._movies,
            }
        written: list[Path] = []
        for kind in kinds or _NEEDS:
            paths = list(drawers[kind]()) if kind in drawers else []
            if kinds and not paths:
                need = _NEEDS[kind] if kind in drawers else "a whole results folder"
                raise InputError(f"{self._source}: the picture '{kind}' needs {need}")
            written += paths
        if not written:
            raise InputError(f"{self._source}: holds nothing to draw yet")
        return written

    @cached_property
    def _results(self) -> Results:
        return load_results(self._source)

    @cached_property
    def _state(self) -> Stored | None:
        if self._single or checkpoints_in(self._source):
            return read_stored(self._source)
        return None

    def _path(self, name: str) -> Path:
        try:
            self._out.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"{self._out}: cannot be made: {error.strerror}; choose a folder with --out"
            ) from None
        return self._out / f"{self._source.stem + '-' if self._single else ''}{name}.{self._suffix}"

    def _save(self, name: str, figure: Figure) -> Path:
        path = self._path(name)
        figure.savefig(path, dpi=_DPI)
        return path

    def _series(self) -> Iterator[Path]:
        if figure := tables.series(self._results.series):
            yield self._save("series", figure)
        for name, table in self._results.diagnostics.items():
            columns = tables.probes(table) if name == "probes" and table else table
            if figure := tables.series(columns, name.replace("-", " ").capitalize()):
                yield self._save(f"series-{name}", figure)

    def _table(self, name: str, draw: Callable[[tables.Table], Figure]) -> Iterator[Path]:
        table = self._results.diagnostics.get(name, {})
        if len(table) > 1 and len(table["time"]):
            yield self._save(name, draw(table))

    def _front(self) -> Iterator[Path]:
        table = self._results.diagnostics.get("melting", {})
        if "front" in table and (figure := tables.front(table, self._results.case)):
            yield self._save("front", figure)

    def _test_fields(self) -> Iterator[Path]:
        table = self._results.diagnostics.get("test-fields", {})
        for name in ("alpha", "beta", "emf"):
            if name in table:
                yield self._save(name, tables.mean_field(table, name, self._results.case))

    def _sheet(self, stored: Stored, surface: Surface) -> Figure:
        title, shown = f"$t$ = {stored.time:.5g}", panels(stored, surface, self._view)
        if stored.eigenvalue is not None:
            title = f"growth {stored.eigenvalue.real:.5g}, frequency {stored.eigenvalue.imag:.5g}"
            shown = [panel._replace(signed=True) for panel in shown]
        elif stored.path.name == "average.h5":
            title = f"mean until {title}"
        place = {"equator": "Equator, ", "meridian": f"Longitude {self._view.longitude:g}°, "}
        title = place.get(surface, "") + title
        return sheet(shown, title[0].upper() + title[1:])

    def _section(self, surface: Surface) -> Iterator[Path]:
        if self._state is not None:
            yield self._save(surface, self._sheet(self._state, surface))

    def _modes(self) -> Iterator[Path]:
        surfaces: tuple[Surface, ...] = ("maps", "equator", "meridian")
        for path in _numbered(self._source / "modes", "mode"):
            stored = read_stored(path)
            for surface in surfaces:
                yield self._save(f"{path.stem}-{surface}", self._sheet(stored, surface))

    def _branch(self) -> Iterator[Path]:
        table = self._source / "branch.csv"
        if table.exists() and (rows := read_branch(table)):
            path = self._path("branch")
            draw_branch(path, next(iter(rows[0])), rows)
            yield path

    def _movies(self) -> Iterator[Path]:
        snapshots = _numbered(self._source / "snapshots", "snapshot")
        surfaces: tuple[Surface, ...] = ("maps", "equator", "meridian")
        for surface in surfaces if len(snapshots) > 1 else ():
            yield from write_movie(self._path(f"movie-{surface}"), snapshots, surface, self._view)
