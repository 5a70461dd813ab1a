"""Fortran namelists, as far as input decks use them."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from femdynamo.case.schema.values import show
from femdynamo.errors import InputError
from femdynamo.files.paths import expanded
from femdynamo.text.decoding import decode, first_bytes

_TOKEN = re.compile(
    r"""(?P<skip>\s+|[!\#][^\n]*)
    |(?P<end>/|[&$]end\b|\$(?!\w))
    |[&$](?P<group>\w+)
    |(?P<key>[a-z]\w*+)\s*+(?:\((?P<index>[^()\n]*)\)\s*+)?=
    |(?P<comma>,)
    |(?:(?P<repeat>\d{1,9})\*)?(?P<value>"(?:[^"\n]|"")*+"|'(?:[^'\n]|'')*+'|[^\s,/!=&"']+)
    """,
    re.I | re.X,
)
_GROUP = re.compile(r"[ \t\xa0]*[&$][a-z]", re.I)
_ASSIGNMENT = re.compile(r"[^!#\n]*?(?<![\w])([a-z]\w*+)\s*+(\([^()\n]*\)\s*+)?=", re.I)
_OPENING = re.compile(r"^[ \t]*[&$](grid|control|phys_param|start_field)\b", re.I | re.M)
_LONGEST_ARRAY = 10_000


@dataclass
class Entry:
    group: str
    name: str
    """As it was typed."""
    line: int
    values: dict[int, str] = field(default_factory=dict)
    """The words as they were typed, by their place in an array, from 0."""


def is_namelist(path: str | os.PathLike[str]) -> bool:
    """Whether a file is a deck, to judge by its suffix or else by its content."""
    file = expanded(path)
    return file.suffix.lower() == ".nml" or bool(_OPENING.search(decode(first_bytes(file, 2**16))))


def parse_namelists(text: str) -> dict[str, Entry]:
    """The settings of all groups, by their names in lower case. A later value replaces another."""
    entries: dict[str, Entry] = {}
    groups: set[str] = set()
    group, entry, place, awaited = "", None, 0, False
    for line, token in _tokens(text):
        if token["group"]:
            group, entry = token["group"].lower(), None
            if group in groups:
                raise InputError(f"line {line}: &{group} is given twice")
            groups.add(group)
        elif token["key"]:
            fresh = Entry(group, token["key"], line)
            entry = entries.setdefault(fresh.name.lower(), fresh)
            if entry.group != group:
                raise InputError(f"line {line}: {fresh.name} is also set in &{entry.group}")
            entry.line, place, awaited = line, _first_place(token["index"], line), True
        elif token["comma"]:
            # A comma with no value before it leaves that element at its default.
            place, awaited = place + awaited, True
        elif token["value"]:
            if entry is None:
                raise InputError(f"line {line}: expected name = value, not {show(token[0])}")
            count = int(token["repeat"] or 1)
            if place + count > _LONGEST_ARRAY:
                raise InputError(f"line {line}: {entry.name} has too many values")
            entry.values.update(dict.fromkeys(range(place, place + count), token["value"]))
            place, awaited = place + count, False
    if not groups:
        raise InputError("has no namelist, such as &phys_param ... /")
    return entries


def _tokens(text: str) -> Iterator[tuple[int, re.Match[str]]]:
    """The tokens inside groups, with their lines."""
    group = ""
    for line, row in enumerate(text.split("\n"), 1):
        position = 0
        while position < len(row):
            if not group and not _GROUP.match(row, position):
                # Fortran skips what lies between groups, even settings after a stray slash.
                if lost := _ASSIGNMENT.match(row[position : position + 200]):
                    raise InputError(
                        f"line {line}: {lost[1]} is outside any namelist; a '/' ends one, so "
                        "quote paths, write fractions as decimals and start comments with '!'"
                    )
                break
            token = _TOKEN.match(row, position)
            if token is None:
                cause = "an unclosed quote" if row[position] in "\"'" else "an unexpected character"
                raise InputError(f"line {line}: has {cause} at {show(row[position:])}")
            position = token.end()
            if token["end"] and row[position : position + 1].isalnum():
                raise InputError(f"line {line}: a '/' ends the namelist in {show(row.strip())}")
            if token["group"] and group:
                raise InputError(f"line {line}: &{group} has no closing '/'")
            group = "" if token["end"] else token["group"] or group
            yield line, token
    if group:
        raise InputError(f"&{group} has no closing '/'; is the file cut short?")


def _first_place(index: str | None, line: int) -> int:
    match = re.fullmatch(r"\s*([1-9]\d{0,8})?\s*(:\s*\d*\s*)?", index or "")
    if match is None:
        raise InputError(f"line {line}: the index {show(index)} is not like (2) or (1:4)")
    return int(match[1] or 1) - 1
