"""A MagIC input deck as a case. docs/other-codes.md lists what becomes what."""

import math
import os
from pathlib import Path
from typing import Any

from femdynamo.case.io.overrides import Settings, apply_settings, override
from femdynamo.case.io.text import read_text
from femdynamo.case.schema.case import Case
from femdynamo.errors import InputError
from femdynamo.files.foreign.magic_background import read_background
from femdynamo.files.foreign.magic_checkpoint import checkpoint_time
from femdynamo.files.foreign.magic_deck import Deck
from femdynamo.files.foreign.magic_scalars import read_scalar
from femdynamo.files.foreign.magic_starts import read_start, start_file
from femdynamo.files.foreign.magic_walls import read_walls
from femdynamo.files.paths import expanded
from femdynamo.meshes.resolution import resolved

_MODES = {
    0: ("velocity", "temperature", "magnetic"),
    1: ("velocity", "temperature"),
    3: ("magnetic",),
    5: ("velocity", "temperature"),
    7: ("velocity",),
    8: ("velocity", "magnetic"),
}
_ONSET = 5


def load_magic_case(path: str | os.PathLike[str], overrides: Settings = ()) -> Case:
    """Read a deck. The overrides name the keys of a case, and apply after the translation."""
    source = os.fspath(path)
    file = expanded(source)
    text = read_text(file)
    try:
        deck = Deck(text)
        table = _translate(deck, file.parent)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    changed = apply_settings(table, overrides)
    try:
        return _refined(Case(**changed), deck)
    except InputError as error:
        origin = source if changed == table else f"{source} as overridden"
        raise InputError(f"{origin}: {error}") from None


def _translate(deck: Deck, folder: Path) -> dict[str, Any]:
    ratio, symmetry = deck["radratio"], deck.positive("minc")
    if not 0 <= ratio < 1:
        deck.refuse("radratio", "must be at least 0 and below 1")
    fields = _fields(deck)
    background = read_background(deck)
    scalars = {
        name: read_scalar(deck, symbol)
        for name, symbol in (("temperature", "s"), ("composition", "xi"))
        if name in fields
    }
    physics: dict[str, Any] = {"model": _model(fields), "rayleigh": 0.0, **_rotation(deck, fields)}
    table: dict[str, Any] = {
        "geometry": ({"radius_ratio": ratio} if ratio else {"shape": "ball"})
        # There is no two-dimensional mesh, and a quarter is the cubed sphere's own sector.
        | {"symmetry": 4 if deck["l_axi"] else symmetry},
        "physics": physics,
        "initial": read_start(deck, folder, fields, math.sqrt(background.outer_density)),
        "time": {"end": _duration(deck, folder)},
        **read_walls(deck, fields, scalars),
    }
    buoyancy = physics["ekman"] * background.strength
    if scalars:
        physics["gravity"] = background.gravity
    if "magnetic" in fields:
        physics["magnetic_prandtl"] = deck.positive("prmag")
    if "temperature" in fields:
        physics["prandtl"] = deck.positive("pr")
        physics["rayleigh"] = deck["ra"] * buoyancy / deck["pr"]
        physics["heating"] = scalars["temperature"].source
    if "composition" in fields:
        table["composition"] = {
            "rayleigh": deck["raxi"] * buoyancy / deck.positive("sc"),
            "schmidt": deck["sc"],
            "source": scalars["composition"].source,
        }
    if background.anelastic is not None and "velocity" in fields:
        table["anelastic"] = background.anelastic
        for name, key in (("temperature", "epsc0"), ("composition", "epscxi0")):
            if name in fields and deck[key]:
                deck.refuse(key, "a source is not supported in an anelastic run")
    if deck["po"] and "velocity" in fields:
        if table["geometry"]["symmetry"] > 1 or physics["rotation"] == 0:
            deck.refuse("po", "precession needs rotation, minc = 1 and l_axi = .false.")
        table["precession"] = {"rate": deck["po"], "angle": deck["prec_angle"]}
    if deck["mode"] == _ONSET:
        table["onset"] = {"orders": [deck["m_min"], deck["m_max"] or _highest_degree(deck)]}
    elif deck["m_min"]:
        deck.refuse("m_min", "must be 0, except in mode 5")
    return table


def _fields(deck: Deck) -> set[str]:
    """What MagIC would solve for: it drops a field whose number is 0."""
    fields = set(deck.choice("mode", _MODES))
    if not deck["ra"]:
        fields.discard("temperature")
    if not deck["prmag"]:
        fields.discard("magnetic")
    if not fields:
        deck.refuse("prmag", "leaves mode 3 with nothing to solve")
    return fields | {"composition"} if deck["raxi"] and "velocity" in fields else fields


def _model(fields: set[str]) -> str:
    if "magnetic" in fields:
        return "dynamo" if "velocity" in fields else "induction"
    return "flow" if fields == {"velocity"} else "convection"


def _rotation(deck: Deck, fields: set[str]) -> dict[str, Any]:
    if deck["ek"] >= 0 and not deck["l_non_rot"]:
        return {"ekman": deck.positive("ek"), "rotation": 1.0}
    if "magnetic" in fields:
        name = "l_non_rot" if deck["l_non_rot"] else "ek"
        deck.refuse(name, "a magnetic run without rotation has a unit of B that is not supported")
    # E is then only a unit, and this value gives the usual mesh.
    return {"ekman": 1e-3, "rotation": 0.0}


def _duration(deck: Deck, folder: Path) -> float:
    """MagIC stops after its steps or at tEND, whichever comes first."""
    unit = deck.choice("n_tscale", {0: None, 1: "prmag", 2: "pr", 3: "ek"})
    step = deck.positive("dtmax") * (deck.positive(unit) if unit else 1)
    # A deck with no steps only converts its start file, but a case must last some time.
    duration = float(f"{max(deck['n_time_steps'], 1) * step:.12g}")
    if not deck["tend"]:
        return duration
    continued = deck["l_start_file"] and not deck["l_reset_t"]
    begun = (checkpoint_time(start_file(deck, folder)) if continued else None) or 0.0
    if deck["tend"] <= begun:
        deck.refuse("tend", f"is not after the start, at t = {begun:g}")
    return min(duration, deck["tend"] - begun)


def _highest_degree(deck: Deck) -> int:
    rings = deck["n_theta_axi"] if deck["l_axi"] else deck["n_phi_tot"] // 2
    return deck["l_max"] or deck["nalias"] * rings // 30


def _refined(case: Case, deck: Deck) -> Case:
    """Make the mesh finer than the default where the deck's is, unless the user has chosen."""
    if case.mesh.kind != "cubed-sphere" or case.geometry.shape == "file":
        return case
    usual = resolved(case)
    # Two nodes to the shortest wave on the equator. A two-dimensional run can afford far more.
    cells = 0 if deck["l_axi"] else 2 * round(_highest_degree(deck) / (4 * usual.degree))
    # Chebyshev grids crowd the walls, and finite differences need about twice their points.
    spare = 3 if "FD" in deck["radial_scheme"].upper() else 1.5
    layers = round(deck["n_r_max"] / (spare * usual.degree))
    settings = {}
    if case.mesh.cells is None and cells > usual.cells:
        settings["mesh.cells"] = cells
    if case.mesh.layers is None and layers > usual.layers:
        settings["mesh.layers"] = layers
    return override(case, settings) if settings else case
