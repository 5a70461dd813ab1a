"""The table of a case's fields: all that spaces, solvers and studies need to know of each."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

from femdynamo.case import Case
from femdynamo.case.functions import evaluate
from femdynamo.case.functions.scalars import ScalarCase, scalar_cases
from femdynamo.case.functions.timing import varying_motion
from femdynamo.case.functions.walls import wall_velocity
from femdynamo.fem.columns.elements import Array, Element
from femdynamo.fem.columns.grid import SIDES
from femdynamo.forms.induction import hyperdiffusion_factors


@dataclass(frozen=True)
class WallCondition:
    """A wall leaves a field free, holds it, or holds only a vector's normal part ("slides")."""

    kind: Literal["free", "held", "slides"] = "free"
    value: Callable[..., Array] | None = None
    """What it, or the solid it slides on, is held at, if not zero: of x and any `time`."""
    varies: bool = False  # whether that depends on the time
    turns: bool = False  # whether the solid beyond the wall adds a rigid rotation to the unknowns


@dataclass(frozen=True)
class FieldEntry:
    """One field.

    An "evolving" field has a time derivative. A "multiplier" enforces a constraint on the evolving
    field of its equation. A "derived" field follows from the evolving ones at each moment.
    """

    name: str
    label: str
    equation: str
    """The block that solves for it, whose name also starts its PETSc options."""
    family: Literal["scalar", "vector", "edge"]
    role: Literal["evolving", "multiplier", "derived"] = "evolving"
    region: Literal["fluid", "conductor"] = "fluid"
    walls: tuple[WallCondition, ...] = (WallCondition(), WallCondition())
    parity: int = 1
    """Its sign in the equatorial mirror."""
    lower_degree: bool = False
    diffusivity: float = 0.0
    """Apart from any profile."""
    stabiliser: float = 0.0
    """A further multiple of that diffusion which time steps treat implicitly."""
    scale: float = 1e-3
    """A size below which it counts as absent."""
    energy: float = 1.0
    """The factor that makes its square, or that of an edge field's curl, about an energy."""
    smoothing: float = 0.05
    """The share of the fastest rate at which Newton's smoother relaxes it."""
    damping: float = 0.0
    """The fastest rate at which explicit terms damp it, which limits the time step."""

    def element(self, degree: int) -> Element:
        return Element(self.family, max(degree - self.lower_degree, 1))


def field_table(case: Case, gauged: bool = False) -> dict[str, FieldEntry]:
    """The fields in the order in which time steps solve for them. Steady states are `gauged`."""
    entries = _flow(case) if case.physics.has_flow else []
    entries += [_scalar(case, scalar) for scalar in scalar_cases(case).values()]
    if case.physics.has_field:
        entries += _magnetic(case, gauged)
    return {entry.name: entry for entry in entries}


def _walls(case: Case, condition: Callable[[int], WallCondition]) -> tuple[WallCondition, ...]:
    return tuple(condition(i) if s in case.sides else WallCondition() for i, s in enumerate(SIDES))


def _flow(case: Case) -> list[FieldEntry]:
    def condition(side: int) -> WallCondition:
        wall = case.wall(SIDES[side])
        kind: Literal["slides", "held"] = "slides" if wall.velocity == "stress-free" else "held"
        if not wall.is_driven:
            return WallCondition(kind, turns=wall.rotation == "free")
        varies = bool(varying_motion(case, SIDES[side]))
        return WallCondition(kind, partial(wall_velocity, case, SIDES[side]), varies)

    walls, drag = _walls(case, condition), case.melting.drag if case.melting else 0.0
    return [
        FieldEntry(
            "velocity",
            "u",
            "flow",
            "vector",
            walls=walls,
            diffusivity=1,
            scale=1,
            smoothing=1,
            damping=drag,
        ),
        FieldEntry("pressure", "p", "flow", "scalar", "multiplier", lower_degree=True),
    ]


def _scalar(case: Case, scalar: ScalarCase) -> FieldEntry:
    def condition(side: int) -> WallCondition:
        if scalar.fixes_flux[side]:
            return WallCondition()
        key, spec = scalar.walls[side]
        varies = evaluate.depends_on_time(spec)
        return WallCondition("held", partial(evaluate.pattern, spec, key=key), varies)

    return FieldEntry(
        scalar.name,
        scalar.name.replace("_", " "),
        scalar.equation,
        "scalar",
        walls=_walls(case, condition),
        diffusivity=scalar.diffusivity,
        energy=max(abs(case.physics.rayleigh), 1) / case.physics.ekman,
        damping=_relaxation_of_phase(case) if scalar.name == "phase" else 0.0,
    )


def _relaxation_of_phase(case: Case) -> float:
    """Away from the front, for temperatures from 0 to 1."""
    if not (melting := case.melting):
        return 0.0
    drive = melting.tension + max(abs(melting.temperature), abs(1 - melting.temperature))
    return melting.mobility * drive / (case.physics.prandtl * melting.width**2)


def _magnetic(case: Case, gauged: bool) -> list[FieldEntry]:
    def condition(side: int) -> WallCondition:
        perfect = case.wall(SIDES[side]).magnetic == "perfect-conductor"
        return WallCondition("held" if perfect else "free")

    physics, parity = case.physics, -1 if case.geometry.equator == "quadrupole" else 1
    entry = partial(FieldEntry, region="conductor", walls=_walls(case, condition), parity=parity)
    hyperdiffusion = case.hyperdiffusion.magnetic if case.hyperdiffusion else 0.0
    potential = entry(
        "potential",
        "A",
        "induction",
        "edge",
        diffusivity=1 / physics.magnetic_prandtl,
        energy=1 / (physics.ekman * physics.magnetic_prandtl),
        stabiliser=hyperdiffusion_factors(hyperdiffusion, case.mesh.degree)[1],
        smoothing=0.15,
    )
    gauge = entry("gauge", "Φ", "induction", "scalar", "multiplier")
    current = entry("current", "j", "current", "edge", "derived")
    return [potential] + [gauge] * gauged + [current] * physics.has_flow
