"""Rewrite the key tables of docs/case-files.md from the descriptions in femdynamo/case/schema/.

A table stands between the lines `<!-- keys: NAME, ... -->` and `<!-- end of keys -->`. Each name
is that of a section's class, such as Physics.
"""

import json
import re
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules
from typing import Any

from femdynamo.case import Case, schema
from femdynamo.case.schema.descriptions import default_of, meaning, section_of
from femdynamo.case.schema.section import Section

PAGE = Path(__file__).parents[1] / "docs" / "case-files.md"
TABLE = re.compile(r"^(<!-- keys: (.*?) -->\n).*?^(<!-- end of keys -->)", re.DOTALL | re.MULTILINE)


def sections() -> dict[str, type[Section]]:
    for module in iter_modules(schema.__path__):
        import_module(f"{schema.__name__}.{module.name}")
    return {section.__name__: section for section in Section.__subclasses__()}


def as_toml(value: Any) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(as_toml, value))}]"
    if isinstance(value, float):
        return f"{value:.12g}"
    return json.dumps(value)


def default_cell(value: Any) -> str:
    if value is None or isinstance(value, Section):
        return ""
    return f"`{as_toml(value)}`"


def rows(section: type[Section]) -> list[str]:
    homes = {name: f for name, f in Case.model_fields.items() if section_of(f) is section}
    bare = section is Case or len(homes) > 1
    prefix = "" if bare else f"{next(iter(homes), section.__name__)}."
    found = []
    for key, field in section.model_fields.items():
        default = "required" if field.is_required() else default_cell(default_of(field))
        if len(homes) > 1:  # the two walls
            each = {name: default_cell(getattr(home.default, key)) for name, home in homes.items()}
            if len(set(each.values())) > 1:
                default = ", ".join(f"{name} {cell}" for name, cell in each.items())
        cells = f"`{prefix}{key}`", default, meaning(field).replace("|", r"\|")
        found.append(f"| {' | '.join(cells)} |".replace("|  |", "| |"))
    return found


def rewritten(text: str) -> str:
    def table(match: re.Match[str]) -> str:
        lines = [row for name in match[2].split(", ") for row in rows(sections()[name])]
        body = "\n".join(["| Key | Default | Meaning |", "|---|---|---|", *lines])
        return f"{match[1]}\n{body}\n\n{match[3]}"

    return TABLE.sub(table, text)


if __name__ == "__main__":
    PAGE.write_text(rewritten(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
