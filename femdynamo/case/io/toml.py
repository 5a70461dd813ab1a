"""Case files: TOML to a case and back."""

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from femdynamo.case.io.overrides import Settings, apply_settings, fold_keys
from femdynamo.case.io.text import read_text
from femdynamo.case.schema.analysis import NAMED_STATES
from femdynamo.case.schema.case import Case
from femdynamo.case.schema.section import Section
from femdynamo.case.schema.values import FUNCTION_WORD, show
from femdynamo.errors import InputError

FORMAT = 1
_OPEN = ("fields", "terms", "coefficients")  # written only if the case has any

# The keys that hold paths, each with the words that it reads otherwise.
_PATHS = {
    ("geometry", "file"): ("none",),
    ("anelastic", "table"): ("none",),
    ("flow", "results"): ("none",),
    ("flow", "test_fields"): ("none",),
    ("initial", "file"): ("none",),
    ("modes", "about"): NAMED_STATES,
}


def load_case(path: str | os.PathLike[str], overrides: Settings = ()) -> Case:
    """Read a case file. The overrides apply before it is checked, so they can complete it."""
    source = os.fspath(path)
    file = Path(os.path.expanduser(source))
    return _build(read_text(file), source, overrides, file.parent)


def parse_case(text: str, source: str = "case") -> Case:
    """Read a case from TOML text. Messages call it `source`."""
    return _build(text, source, (), Path())


def dump_case(case: Case) -> str:
    """Write a case as TOML, with its defaults spelt out so that they cannot change under it."""
    tables = {name: table for name, table in _plain(case).items() if table or name not in _OPEN}
    if case.geometry.shape == "file":
        tables["geometry"].setdefault("radius", "none")  # see _keep_saved_radii
    return tomli_w.dumps({"format": FORMAT, **tables})


def _plain(value: Any) -> Any:
    if isinstance(value, Section | Mapping):
        items = value.items() if isinstance(value, Mapping) else value
        return {key: _plain(item) for key, item in items if item is not None}
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    return FUNCTION_WORD if callable(value) else value


def _build(text: str, source: str, overrides: Settings, folder: Path) -> Case:
    try:
        table = fold_keys(_parse_toml(text))
        _keep_saved_radii(table)
        _check_format(table.pop("format", FORMAT))
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    # Before the overrides, whose paths start from the folder in which they were typed.
    _anchor_paths(table, folder)
    return case_from(table, source, overrides)


def case_from(table: dict[str, Any], source: str, overrides: Settings) -> Case:
    """The case that a file's tables and the overrides make. Messages call that file `source`."""
    changed = apply_settings(table, overrides)
    try:
        return Case(**changed)
    except InputError as error:
        origin = source if changed == table else f"{source} as overridden"
        raise InputError(f"{origin}: {error}") from None


def _keep_saved_radii(table: dict[str, Any]) -> None:
    """The first release saved no `radius`: it gave a mesh file the radii of a shell of gap 1."""
    geometry = table.get("geometry")
    if "format" in table and isinstance(geometry, dict) and geometry.get("shape") == "file":
        ratio = geometry.get("radius_ratio")
        if isinstance(ratio, float) and 0 < ratio < 1:
            geometry.setdefault("radius", 1 / (1 - ratio))


def _anchor_paths(table: dict[str, Any], folder: Path) -> None:
    for (name, key), words in _PATHS.items():
        section = table.get(name)
        path = section.get(key) if isinstance(section, dict) else None
        if isinstance(path, str) and path.strip().lower() not in ("", *words):
            table[name][key] = path if path.startswith("~") else os.path.join(folder, path)


def _parse_toml(text: str) -> dict[str, Any]:
    text = re.sub(r"\r\n?", "\n", text.lstrip("\ufeff"))
    try:
        try:
            table = tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            # No-break spaces come with text pasted from a web page. A valid file keeps its own.
            table = tomllib.loads(text.replace("\xa0", " "))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"not valid TOML: {error}{_faulty_line(text, error)}") from None
    except (ValueError, RecursionError):
        raise InputError("not valid TOML: a value is too long or too deeply nested") from None
    if not table:
        raise InputError("is empty; a case needs at least one section, such as [physics]")
    # Only an option's free text could carry an undecoded byte past validation.
    if "\ufffd" in repr(table):
        raise InputError("has characters outside its comments that are not UTF-8; save it as UTF-8")
    return table


def _faulty_line(text: str, error: tomllib.TOMLDecodeError) -> str:
    lines = text.split("\n")
    match = re.search(r"at line (\d+)", str(error))
    line = lines[int(match[1]) - 1 if match else -1].strip()
    return f": {line[:80]!r}" if line else ""


def _check_format(version: object) -> None:
    if isinstance(version, bool) or not isinstance(version, int) or version < 1:
        raise InputError(f"format: must be a positive integer, not {show(version)}")
    if version > FORMAT:
        raise InputError(
            f"format {show(version)} is newer than this femdynamo reads ({FORMAT}); upgrade it"
        )
