"""A MagIC deck as typed values, with everything unknown or unsupported refused."""

import difflib
import re
from typing import Any, NoReturn

from femdynamo.case.schema.values import show
from femdynamo.errors import InputError
from femdynamo.files.foreign.magic_settings import (
    EARLY_DEFAULTS,
    EARLY_SETTINGS,
    GROUP_OF,
    MOVED,
    TRANSLATED,
    UNSUPPORTED,
    Value,
)
from femdynamo.files.foreign.namelists import Entry, parse_namelists
from femdynamo.text.decoding import fortran_number

_DEFAULTS = {name: value for group in TRANSLATED.values() for name, value in group.items()}


class Deck:
    """`deck["ek"]` is the deck's value of a setting that we translate, or else MagIC's default."""

    def __init__(self, text: str) -> None:
        self._entries = parse_namelists(text)
        self._values = dict(_DEFAULTS)
        if EARLY_SETTINGS & self._entries.keys():
            self._values |= EARLY_DEFAULTS
        for name, entry in self._entries.items():
            _check_name(name, entry)
            if name in _DEFAULTS:
                self._values[name] = _typed(entry, self._values[name])
            elif name in UNSUPPORTED.get(entry.group, {}):
                neutral, meaning = UNSUPPORTED[entry.group][name]
                if str(_typed(entry, neutral)).lower() != str(neutral).lower():
                    self.refuse(name, f"{meaning} is not supported")
        # Any real deck has these, and one cut short between two groups would otherwise load.
        groups = {entry.group for entry in self._entries.values()}
        for group in ("phys_param", "start_field"):
            if group not in groups:
                raise InputError(f"has no settings in &{group}; is the file cut short?")

    def __getitem__(self, name: str) -> Any:
        return self._values[name]

    @property
    def walls(self) -> tuple[float, float]:
        """The inner and the outer radius."""
        return self["radratio"] / (1 - self["radratio"]), 1 / (1 - self["radratio"])

    @property
    def highest_degree(self) -> int:
        rings = self["n_theta_axi"] if self["l_axi"] else self["n_phi_tot"] // 2
        return int(self["l_max"] or self["nalias"] * rings // 30)

    @property
    def is_anelastic(self) -> bool:
        modelled = self["interior_model"].upper() not in ("NONE", "")
        return bool(self["strat"] or self["dissnb"] or modelled)

    def refuse(self, name: str, reason: str) -> NoReturn:
        if (entry := self._entries.get(name)) is None:
            raise InputError(f"{name} = {show(self[name])} (MagIC's default): {reason}")
        typed = " ".join(entry.values.values())[:60]
        raise InputError(f"line {entry.line}: {entry.name} = {typed}: {reason}")

    def positive(self, name: str) -> Any:
        if self[name] <= 0:
            self.refuse(name, "must be positive")
        return self[name]

    def choice(self, name: str, meanings: dict[int, Any]) -> Any:
        if self[name] not in meanings:
            self.refuse(name, f"is not supported; use {' or '.join(map(str, meanings))}")
        return meanings[self[name]]


def _check_name(name: str, entry: Entry) -> None:
    where = f"line {entry.line}: {entry.name}"
    if name not in GROUP_OF:
        nearest = difflib.get_close_matches(name, GROUP_OF, n=1)
        hint = f"; did you mean {nearest[0]}?" if nearest else ""
        raise InputError(f"{where}: is not a known setting of &{entry.group}{hint}")
    if entry.group not in (GROUP_OF[name], MOVED.get(name)):
        raise InputError(f"{where}: belongs in &{GROUP_OF[name]}, not &{entry.group}")


def _typed(entry: Entry, like: Value) -> Value:
    if not entry.values:
        return like
    if isinstance(like, tuple):
        values = dict(enumerate(like)) | {k: _real(entry, w) for k, w in entry.values.items()}
        return tuple(values.get(place, 0.0) for place in range(max(values) + 1))
    if set(entry.values) != {0}:
        _reject(entry, ", ".join(entry.values.values()), "one value, with a decimal point if any")
    word = entry.values[0]
    if isinstance(like, bool):
        if not re.fullmatch(r"\.?(t|true|f|false)\.?", word, re.I):
            _reject(entry, word, ".true. or .false.")
        return "t" in word.lower()
    if isinstance(like, int):
        if not re.fullmatch(r"[+-]?\d{1,10}", word):
            _reject(entry, word, "an integer")
        return int(word)
    if isinstance(like, float):
        return _real(entry, word)
    if "\ufffd" in word:
        _reject(entry, word, "text in UTF-8")
    quote = word[0]
    return word[1:-1].replace(2 * quote, quote).strip() if quote in "\"'" else word


def _real(entry: Entry, word: str) -> float:
    value = fortran_number(word)
    if value is None:
        _reject(entry, word, "a finite number")
    # Adding zero turns -0.0 into 0.0.
    return value + 0.0


def _reject(entry: Entry, word: str, wanted: str) -> NoReturn:
    raise InputError(f"line {entry.line}: {entry.name}: must be {wanted}, not {show(word)}")
