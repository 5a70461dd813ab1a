"""A MagIC input deck as a case. docs/other-codes.md lists what becomes what."""

import math
import os
from pathlib import Path
from typing import Any

from femdynamo.case.io.overrides import Settings, override
from femdynamo.case.io.text import read_text
from femdynamo.case.io.toml import case_from
from femdynamo.case.schema.case import Case
from femdynamo.errors import InputError
from femdynamo.files.foreign import magic_profiles as profiles
from femdynamo.files.foreign.magic_background import read_background
from femdynamo.files.foreign.magic_checkpoint import checkpoint_header
from femdynamo.files.foreign.magic_deck import Deck
from femdynamo.files.foreign.magic_fields import imposed_field
from femdynamo.files.foreign.magic_melting import read_melting
from femdynamo.files.foreign.magic_scalars import read_scalar
from femdynamo.files.foreign.magic_settings import LONGEST_STEPS
from femdynamo.files.foreign.magic_starts import read_start, start_file
from femdynamo.files.foreign.magic_walls import held_momentum, read_walls
from femdynamo.files.paths import expanded
from femdynamo.meshes.resolution import highest_start_degree, resolved

_MODES = {
    0: ("velocity", "temperature", "magnetic"),
    1: ("velocity", "temperature"),
    3: ("magnetic",),
    5: ("velocity", "temperature"),
    7: ("velocity",),
    8: ("velocity", "magnetic"),
}
_ONSET = 5
# There is no two-dimensional mesh, so an axisymmetric run takes one of so many sectors.
_SLICES = 16
# The least that a deck's truncation brings the nodes around the equator down to.
_FEWEST_NODES = 96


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
    try:
        return _on_the_decks_grid(case_from(table, source, overrides), deck)
    except OverflowError:
        raise InputError(f"{source}: its numbers are too extreme for any mesh") from None


def _translate(deck: Deck, folder: Path) -> dict[str, Any]:
    ratio, symmetry = deck["radratio"], deck.positive("minc")
    if not 0 <= ratio < 1:
        deck.refuse("radratio", "must be at least 0 and below 1")
    fields = _fields(deck)
    background = read_background(deck)
    state, field_unit = background.state, math.sqrt(background.outer_density)
    scalars = {
        name: read_scalar(deck, symbol, state)
        for name, symbol in (("temperature", "s"), ("composition", "xi"))
        if name in fields
    }
    physics: dict[str, Any] = {"model": _model(fields), "rayleigh": 0.0, **_rotation(deck, fields)}
    walls = read_walls(deck, fields, scalars, background)
    table: dict[str, Any] = {
        "geometry": ({"radius_ratio": ratio} if ratio else {"shape": "ball"})
        | {"symmetry": _SLICES if deck["l_axi"] else symmetry},
        "physics": physics | _profiles(deck, fields, state),
        "initial": read_start(deck, folder, fields, field_unit),
        "time": {"end": _duration(deck, folder), **_scheme(deck)},
        **walls,
    }
    physics, buoyancy = table["physics"], physics["ekman"] * background.strength
    if scalars:
        physics["gravity"] = background.gravity
    if "velocity" in fields:
        table["time"]["angular_momentum"] = held_momentum(deck, walls)
    if "magnetic" in fields:
        physics["magnetic_prandtl"] = deck.positive("prmag")
        if imposed := imposed_field(deck, field_unit):
            physics["imposed_field"], table["initial"]["whole_field"] = imposed, True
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
    if deck["po"] and "velocity" in fields:
        if table["geometry"]["symmetry"] > 1 or physics["rotation"] == 0:
            deck.refuse("po", "precession needs rotation, minc = 1 and l_axi = .false.")
        table["precession"] = {"rate": deck["po"], "angle": deck["prec_angle"]}
    if deck["stef"]:
        table |= read_melting(deck, table)
    if deck["mode"] == _ONSET:
        table["onset"] = {"orders": [deck["m_min"], deck["m_max"] or deck.highest_degree]}
    elif deck["m_min"]:
        deck.refuse("m_min", "must be 0, except in mode 5")
    return table


def _profiles(deck: Deck, fields: set[str], state: profiles.ReferenceState) -> dict[str, Any]:
    """The keys of [physics] that vary with the radius."""
    values = {}
    if "velocity" in fields:
        values["viscosity"] = profiles.viscosity(deck, state)
    if "temperature" in fields:
        values["thermal_diffusivity"] = profiles.thermal_diffusivity(deck, state)
        values["stratification"] = profiles.entropy_gradient(deck, state.radii)
    if "magnetic" in fields:
        values["magnetic_diffusivity"] = profiles.magnetic_diffusivity(deck, state)
    return {key: profiles.as_profile(state.radii, profile) for key, profile in values.items()}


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
    if deck["ek"] > 0 and not deck["l_non_rot"]:
        step = min(step, _longest_step(deck) * deck["ek"])
    # A deck with no steps only converts its start file, but a case must last some time.
    duration = float(f"{max(deck['n_time_steps'], 1) * step:.12g}")
    if not deck["tend"]:
        return duration
    continued = deck["l_start_file"] and not deck["l_reset_t"]
    header = checkpoint_header(start_file(deck, folder)) if continued else None
    begun = header.time if header else 0.0
    if deck["tend"] <= begun:
        deck.refuse("tend", f"is not after the start, at t = {begun:g}")
    return min(duration, deck["tend"] - begun)


def _scheme(deck: Deck) -> dict[str, str]:
    """A multistep scheme of high order asks for an accuracy that our default would not give."""
    names = {"SBDF3": "sbdf3", "TVB33": "sbdf3", "SBDF4": "sbdf4"}
    own = names.get(deck["time_scheme"].upper())
    return {"scheme": own} if own else {}


def _longest_step(deck: Deck) -> float:
    """In units of 1/Ω. MagIC treats the Coriolis force explicitly, which caps its step."""
    if abs(deck["intfac"]) < 1e3:
        return float(deck.positive("intfac"))
    for name, longest in LONGEST_STEPS.items():
        if name in deck["time_scheme"].upper():
            return longest
    deck.refuse("time_scheme", "is none of MagIC's, so its longest step is unknown; set intfac")


def _on_the_decks_grid(case: Case, deck: Deck) -> Case:
    """Leave the default mesh where the deck's grid is far from it, unless the user has chosen."""
    if case.mesh.kind != "cubed-sphere" or case.geometry.shape == "file" or deck["mode"] == _ONSET:
        return case
    usual = resolved(case)
    # From two to four nodes to the shortest wave on the equator. A two-dimensional run can afford
    # far more than it needs.
    fewest = 0 if deck["l_axi"] else 2 * round(deck.highest_degree / (4 * usual.degree))
    most = 2 * math.ceil(max(4 * deck.highest_degree, _FEWEST_NODES) / (8 * usual.degree))
    # MagIC holds the start's harmonic exactly. Near onset, its growth takes twelve nodes to a wave.
    for_start = 2 * round(12 * highest_start_degree(case) / (8 * usual.degree))
    cells = max(min(max(usual.cells, fewest), most), for_start)
    # Chebyshev grids crowd the walls, and finite differences need about twice their points.
    spare = 3 if "FD" in deck["radial_scheme"].upper() else 1.5
    spare /= 1.5 if deck["stef"] else 1  # a front lies where the layers are thickest
    layers = round(deck["n_r_max"] / (spare * usual.degree))
    settings = {}
    if case.mesh.cells is None and cells != usual.cells:
        settings["mesh.cells"] = cells
    if deck["l_axi"] and case.geometry.symmetry == _SLICES and case.mesh.across is None:
        settings["mesh.across"] = 2  # more would only shorten the step
    if case.mesh.layers is None and layers > usual.layers:
        settings["mesh.layers"] = layers
    return override(case, settings) if settings else case
