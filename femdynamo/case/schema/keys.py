"""Keys that reach into tables and lists, such as "outer.topography[1].amplitude"."""

import re
from collections.abc import Mapping
from typing import Any

from femdynamo.case.schema.section import Section


def steps_of(key: str) -> list[str | int]:
    """Its names and its indices."""
    parts = re.sub(r"\[\s*([0-9]{1,9})\s*\]", r".\1", key).split(".")
    return [int(part) if re.fullmatch("[0-9]{1,9}", part) else part for part in parts]


def look_up(case: Section, key: str) -> Any:
    """Its value, or None if the case has none. A wall without axes has those of the geometry."""
    value: Any = case
    for step in steps_of(key):
        if isinstance(step, int):
            value = value[step] if isinstance(value, tuple) and step < len(value) else None
        elif isinstance(value, Section | Mapping):
            inherits = step == "axes" and getattr(value, "axes", ()) is None
            value = look_up(case, "geometry.axes") if inherits else dict(value).get(step)
        else:
            return None
    return value


def is_shape(key: str) -> bool:
    """Whether it moves a wall."""
    section, name, *_ = *steps_of(key), None
    if section == "geometry":
        return name in ("axes", "radius_ratio")
    return section in ("inner", "outer") and name in ("axes", "offset", "topography")
