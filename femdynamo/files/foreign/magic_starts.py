"""The table [initial] that a MagIC deck asks for."""

import math
from pathlib import Path
from typing import Any

from femdynamo.files.foreign.magic_checkpoint import checkpoint_header
from femdynamo.files.foreign.magic_deck import Deck
from femdynamo.files.foreign.magic_fields import initial_field, terms
from femdynamo.files.paths import expanded

_SYMBOLS = {"velocity": "v", "temperature": "s", "composition": "xi", "magnetic": "b"}
_SCALARS = ("temperature", "composition")


def read_start(deck: Deck, folder: Path, fields: set[str], field_unit: float) -> dict[str, Any]:
    """`fields` are those solved for, and `field_unit` is MagIC's unit of B in the case's."""
    # MagIC's conduction state is spherically symmetric, whatever the patterns on its walls.
    table: dict[str, Any] = {"conduction": "mean"}
    if "magnetic" in fields and (field := initial_field(deck, field_unit)):
        table["magnetic"] = field
    if "velocity" in fields and deck["init_v1"]:
        table["velocity"] = _flow(deck)
    for name in _SCALARS:
        if name in fields:
            _add_scalar(table, deck, name)
    if deck["l_start_file"]:
        _add_file(table, deck, start_file(deck, folder), fields, field_unit)
    return table


def start_file(deck: Deck, folder: Path) -> Path:
    name = deck["start_file"]
    return (expanded(name) if name.startswith("~/") else folder / name).absolute()


def _add_scalar(table: dict[str, Any], deck: Deck, name: str) -> None:
    symbol, parts = _SYMBOLS[name], list[Any]()
    code = deck[f"init_{symbol}1"]
    # MagIC sets up conduction only for a scalar that it disturbs, and never beside a start file.
    if not code or deck["l_start_file"]:
        parts.append(0.0)
    if code and deck.positive(f"init_{symbol}1") < 100:
        table.setdefault("noise", {"amplitude": deck[f"amp_{symbol}1"]})
    elif code:
        parts.append(_harmonic(deck, f"init_{symbol}1", deck[f"amp_{symbol}1"]))
        if deck[f"init_{symbol}2"] >= 100:
            # MagIC gives the second harmonic of either scalar the amplitude amp_s2.
            parts.append(_harmonic(deck, f"init_{symbol}2", deck["amp_s2"]))
    if parts:
        table[name] = parts if len(parts) > 1 else parts[0]


def _harmonic(deck: Deck, key: str, amplitude: float) -> dict[str, float]:
    degree, order = divmod(deck[key], 100 if deck[key] < 100_000 else 1000)
    if not order <= degree <= 1000:
        deck.refuse(key, f"gives l = {degree} and m = {order}, but needs m ≤ l ≤ 1000")
    if order % deck["minc"] or (order and deck["l_axi"]):
        deck.refuse(key, f"m = {order} breaks the symmetry that minc or l_axi imposes")
    # MagIC sets one complex coefficient, which stands for both m and -m.
    term = {"l": degree, "m": order, "amplitude": amplitude * (2 if order else 1)}
    # For the second harmonic, a negative amplitude asks for a sine.
    sine = key.endswith("2") and amplitude < 0 and order
    return term | {"phase": -math.pi / 2} if sine else term


def _flow(deck: Deck) -> dict[str, Any]:
    if deck.is_anelastic:
        deck.refuse("init_v1", "is not supported in an anelastic run")
    column = {"name": "column", "amplitude": deck["omega_ic1"] / 2, "rotation": deck["omega_ma1"]}
    flows = {0: {}, 1: column, 2: {"name": "cylinders", "amplitude": deck["amp_v1"]}}
    return dict(deck.choice("init_v1", flows))


def _add_file(table: dict[str, Any], deck: Deck, path: Path, fields: set[str], unit: float) -> None:
    """Turn the deck's own starts into changes to the file's fields."""
    if deck["po"] and not deck["l_reset_t"]:
        deck.refuse("po", "the phase of precession cannot be carried over from a start file")
    for name in ("amp_tide", *(f"omegaosz_{body}" for body in ("ma1", "ma2", "ic1", "ic2"))):
        if deck[name] and not deck["l_reset_t"]:
            deck.refuse(name, "the phase of this forcing cannot be carried over from a start file")
    if deck["tipdipole"] > 0:
        _break_symmetry(table, deck, path, fields, unit)
    if any(table.get(name) for name in (*_SYMBOLS, "noise")):
        table["add"] = True
    factors = {name: deck[f"scale_{s}"] for name, s in _SYMBOLS.items() if name in fields}
    if scale := {name: factor for name, factor in factors.items() if factor != 1}:
        table["scale"] = scale
    table["file"] = str(path)


def _break_symmetry(
    table: dict[str, Any], deck: Deck, path: Path, fields: set[str], unit: float
) -> None:
    """Seed the lowest order that the deck's symmetry allows, if the file's does not."""
    size, order = deck["tipdipole"], deck["minc"]
    if (header := checkpoint_header(path)) is None:
        deck.refuse("tipdipole", f"depends on the symmetry of {path}, which cannot be read")
    if header.symmetry <= order or deck["l_axi"]:
        return
    for name in fields.intersection(_SCALARS):
        given = table[name] if isinstance(table[name], list) else [table[name]]
        table[name] = [*given, {"l": order, "m": order, "amplitude": 2 * size}]
    if "magnetic" in fields and order == 1:
        if deck["init_b1"] == 3:
            deck.refuse("tipdipole", "cannot go with init_b1 = 3")
        # As strong at the outer wall as MagIC's, which would be infinite at the centre.
        tipped = terms("poloidal", 1, 1, unit * size, {2: deck.walls[1] ** -2})
        table["magnetic"] = table.get("magnetic", []) + tipped
