"""Changing single keys of a case, as `--set section.key=value` does."""

import tomllib
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

from femdynamo.case.schema.case import Case
from femdynamo.case.schema.keys import look_up, steps_of
from femdynamo.case.schema.section import Section
from femdynamo.case.schema.values import show
from femdynamo.errors import InputError

Settings: TypeAlias = Iterable[str] | Mapping[str, object]

_OPTIONS = ("solver", "options")
# Two spellings of one quantity: setting either takes the other's place.
_REPLACES: dict[tuple[str, ...], str] = {
    ("physics", "rayleigh"): "magic_rayleigh",
    ("physics", "magic_rayleigh"): "rayleigh",
}


def override(case: Case, settings: Settings) -> Case:
    """Return a copy of `case` with some keys changed.

    `settings` holds strings such as "physics.ekman=1e-4", or maps such keys to Python values.
    They are checked together, so a pair that is only valid as a pair may come in any order.
    """
    return Case(**apply_settings(_given(case), settings))


def value_of(case: Case, key: str) -> Any:
    """The value of a key such as "physics.ekman" or "fields.dye.source"."""
    value: Any = case
    for part in key.split("."):
        value = value[part] if isinstance(value, Mapping) else getattr(value, part)
    return value


def with_value(case: Case, key: str, value: object) -> Case:
    """Like `override` for one key, which may reach into a list: "geometry.axes[2]"."""
    steps = steps_of(key)
    first = next((i for i, step in enumerate(steps) if isinstance(step, int)), len(steps))
    head = ".".join(map(str, steps[:first]))
    return override(case, {head: _replaced(look_up(case, head), steps[first:], value)})


def _replaced(whole: Any, steps: list[str | int], value: object) -> object:
    if not steps:
        return value
    step, *rest = steps
    if isinstance(step, int):
        return (*whole[:step], _replaced(whole[step], rest, value), *whole[step + 1 :])
    return _given(whole) | {step: _replaced(getattr(whole, step), rest, value)}


def apply_settings(table: Mapping[str, Any], settings: Settings) -> dict[str, Any]:
    """Return the nested tables of a case, not yet validated, with the settings applied."""
    pairs: Iterable[tuple[str, object]]
    if isinstance(settings, Mapping):
        pairs = settings.items()
    else:
        pairs = map(_split, [settings] if isinstance(settings, str) else settings)
    result = fold_keys(table)
    for key, value in pairs:
        path: tuple[str, ...] = ()
        for part in str(key).split("."):
            path += (_fold(part, path),)
        if not all(path):
            raise InputError(f"{show(key)} is not a key; write it like physics.ekman")
        parent = result
        for part in path[:-1]:
            child = parent.get(part)
            if not isinstance(child, dict):
                child = parent[part] = _as_table(child)
            parent = child
        if path in _REPLACES:
            parent.pop(_REPLACES[path], None)
        parent[path[-1]] = _fold_value(value, path)
    return result


def fold_keys(table: Mapping[str, Any], path: tuple[str, ...] = ()) -> dict[str, Any]:
    """Copy nested tables with their keys spelt as the schema spells them."""
    result: dict[str, Any] = {}
    for key, value in table.items():
        name = _fold(str(key), path)
        if name in result:
            raise InputError(f"{'.'.join((*path, name))}: is given twice")
        result[name] = _fold_value(value, (*path, name))
    return result


def _fold_value(value: object, path: tuple[str, ...]) -> object:
    # No valid table lies deeper, and validation will say so.
    if len(path) > 2:
        return value
    if isinstance(value, list):
        return [fold_keys(item, path) if isinstance(item, Mapping) else item for item in value]
    return fold_keys(value, path) if isinstance(value, Mapping) else value


def _fold(key: str, path: tuple[str, ...]) -> str:
    key = key.strip()
    return key.lstrip("-") if path == _OPTIONS else key.lower().replace("-", "_")


def _as_table(value: object) -> dict[str, Any]:
    """What a key within this value starts from. A list of names stands for a table of zeros."""
    if isinstance(value, Section):
        return _given(value)
    names = isinstance(value, list | tuple) and all(isinstance(item, str) for item in value)
    return {_fold(name, ()): 0 for name in value} if names else {}  # type: ignore[attr-defined]


def _given(section: Section) -> dict[str, Any]:
    """The keys that were set explicitly, so that defaults can follow the changed keys."""
    return {
        key: _given(value) if isinstance(value, Section) else value
        for key, value in section
        if key in section.model_fields_set
    }


def _split(setting: str) -> tuple[str, object]:
    key, _, text = str(setting).partition("=")
    text = text.strip()
    if not text:
        raise InputError(f"the setting {show(setting)} must have the form section.key=value")
    try:
        table = tomllib.loads(f"value = {text}")
    except (ValueError, RecursionError):
        table = {}
    if list(table) == ["value"]:
        return key, table["value"]
    if text[0] in "\"'[{" or "\n" in text:
        raise InputError(f"{key.strip()}: {show(text)} is not a valid TOML value")
    # The shell has usually eaten the quotes around a word.
    return key, text
