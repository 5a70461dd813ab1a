"""The functions of radius that a MagIC deck chooses by number: diffusivities, sources, layers."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from femdynamo.case.schema.values import Array
from femdynamo.files.foreign.magic_deck import Deck
from femdynamo.files.foreign.radial import chebyshev_radii

_MOST_LAYERS = 5
_JUPITER_DIFFUSIVITY = (0.01034262, -0.15812944, 0.63741485, -1.16153274, 1.0, -0.32839722)


class ReferenceState(NamedTuple):
    """At rising radii, in units of the values at the outer wall."""

    radii: Array
    density: Array
    temperature: Array
    temperature_slope: Array


def as_profile(radii: Array, values: Array) -> Any:
    """As a case takes it: a number if it is uniform, or else a table."""
    if np.ptp(values) <= 1e-14 * np.abs(values).max():
        return float(values[-1])
    return {"radii": radii.tolist(), "values": values.tolist()}


def _chosen(
    deck: Deck, name: str, kinds: dict[int, Callable[[], Array]], positive: bool = True
) -> Array:
    with np.errstate(all="ignore"):
        values: Array = deck.choice(name, kinds)()
    if not np.isfinite(values).all() or (positive and values.min() <= 0):
        wanted = "positive and finite" if positive else "finite"
        deck.refuse(name, f"gives a profile that is not {wanted} throughout the fluid")
    return values


def _step(r: Array, middle: float, slope: float) -> Array:
    """From 0 well below the `middle` to 1 well above it."""
    return (1 + np.tanh(slope * (r - middle))) / 2


def _shared_kinds(deck: Deck, state: ReferenceState, layer: int) -> dict[int, Callable[[], Array]]:
    """Those of the viscosity and the thermal diffusivity, which number the last two differently."""
    r, ratio = state.radii, state.density / state.density[0]
    bottom, uniform = deck["rstrat"][0], np.ones_like(r)

    def less_in_a_layer() -> Array:
        top = bottom + deck["thickstrat"][0]
        return (10 - 9 * _step(r, bottom, 100)) * (1 + 9 * _step(r, top, 100)) / 10

    return {
        0: lambda: uniform,
        1: lambda: 1 / ratio,
        2: lambda: ratio ** deck["difexp"],
        layer: lambda: less_in_a_layer() if bottom > r[0] else uniform,
        layer + 1: lambda: (1 + 9 * _step(r, bottom, 30)) / 10 if bottom > r[0] else uniform,
    }


def viscosity(deck: Deck, state: ReferenceState) -> Array:
    return _chosen(deck, "nvarvisc", _shared_kinds(deck, state, 3))


def thermal_diffusivity(deck: Deck, state: ReferenceState) -> Array:
    x = state.radii / state.radii[-1]

    def from_the_top(values: Array) -> Array:
        return np.asarray(values / values[-1])

    kinds = {
        3: lambda: from_the_top(polyval(deck["r_cut_model"] * x, _JUPITER_DIFFUSIVITY)),
        4: lambda: from_the_top((1 - 0.4469 * x**2) / state.density),
        5: lambda: from_the_top(1 / (x**2 * state.temperature_slope * state.density)),
    }
    return _chosen(deck, "nvardiff", dict(sorted((_shared_kinds(deck, state, 6) | kinds).items())))


def magnetic_diffusivity(deck: Deck, state: ReferenceState) -> Array:
    r = state.radii
    inner, middle = r[0], deck["con_radratio"] * r[-1]

    def smooth_step() -> Array:
        rise = _step(r, middle, math.log(3) / deck.positive("con_funcwidth"))
        return np.asarray(1 + (deck["con_lambdaout"] - 1) * (rise - rise[0]) / (rise[-1] - rise[0]))

    def power_then_exponential() -> Array:
        match, power = deck["con_lambdamatch"], deck["con_decrate"]
        height = (r - inner) / (_on_the_grid(deck, r, middle) - inner)
        beyond = match * np.exp(np.divide((match - 1) * power, match) * (height - 1))
        return np.where(height < 1, 1 + (match - 1) * height**power, beyond)

    shared = _shared_kinds(deck, state, 3)
    kinds = {1: lambda: 1 / smooth_step(), 2: lambda: 1 / power_then_exponential()}
    return _chosen(deck, "nvarcond", {0: shared[0], **kinds, 3: shared[1], 4: shared[2]})


def _on_the_grid(deck: Deck, r: Array, radius: float) -> float:
    """MagIC moves this radius to its nearest grid point. Only the plain grid is known here."""
    if deck["l_newmap"] or "FD" in deck["radial_scheme"].upper() or not 2 < deck["n_r_max"] < 1e5:
        return radius
    grid = chebyshev_radii(r[0], r[-1], deck["n_r_max"])
    return float(grid[np.abs(grid - radius).argmin()])


def heat_source(deck: Deck, state: ReferenceState) -> Array:
    """The heat that is released in a unit of volume, for each unit of `epsc0`."""
    _, density, temperature, _ = state
    kinds = {
        0: lambda: np.ones_like(density),
        1: lambda: density,
        2: lambda: density * temperature,
        3: lambda: density**2 / temperature**3 * np.exp(-deck["bn"] / temperature),
    }
    return _chosen(deck, "nvareps", kinds)


def entropy_gradient(deck: Deck, r: Array) -> Array:
    """That of the background, which is −1 where it convects and `ampStrat` where it is stable."""
    inner, outer = r[0], r[-1]
    layers = [deck[f"{name}strat"] for name in ("amp", "r", "thick", "slope")]
    count = max(map(len, layers))
    table = np.transpose([np.pad(values, (0, count - len(values))) for values in layers])
    size, bottom, _, slope = table[0]
    within, uniform = inner < bottom < outer, np.ones_like(r)

    def heated() -> Array:
        return np.asarray((r**3 - outer**3) / (outer**3 - inner**3) * (inner / r) ** 2)

    def ramp() -> Array:
        return np.asarray(np.maximum(r - bottom, 0) / (outer - bottom))

    def stable_on_top(below: Array) -> Array:
        return np.asarray(below + (size - below) * _step(r, bottom, slope))

    def band(size: float, bottom: float, thickness: float, slope: float) -> Array:
        return (size + 1) * _step(r, bottom, slope) * (1 - _step(r, bottom + thickness, slope))

    def several() -> Array:
        lowest = (size + 1) * (1 - _step(r, bottom, slope)) * (size > 0)
        # MagIC has room for five layers, and each that is left out still adds a quarter.
        unused = (_MOST_LAYERS - count) / 4
        return np.asarray(lowest + sum(band(*row) for row in table[1:]) + unused - 1)

    kinds = {
        0: lambda: 0 * uniform,
        1: lambda: stable_on_top(-uniform) if within else size * uniform,
        2: lambda: (size + 1) * ramp() - 1 if within else size * uniform,
        3: lambda: band(*table[0]) - 1 if within else -uniform,
        4: lambda: stable_on_top(heated()) if within else heated(),
        5: heated,
        6: lambda: heated() + size * ramp() if within else heated(),
        7: several,
    }
    return _chosen(deck, "nvarentropygrad", kinds, positive=False)
