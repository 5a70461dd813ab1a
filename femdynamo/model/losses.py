"""Warns of what a case cannot keep of a solution that it names. It needs no mesh of the case."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from femdynamo.case import Case
from femdynamo.case.functions.differences import gradient
from femdynamo.case.functions.scalars import hydrostatic_profile, scalar_cases
from femdynamo.case.functions.surfaces import height_above, wall_points
from femdynamo.case.functions.timing import varying
from femdynamo.case.io.overrides import value_of
from femdynamo.case.schema.section import Section
from femdynamo.fem.columns.elements import Array, gauss
from femdynamo.fem.columns.grid import INNER, OUTER, SIDES
from femdynamo.fem.resampling import Rays, stretched
from femdynamo.files.foreign.harmonics import frames
from femdynamo.files.origins import Source, SpectralSource
from femdynamo.model.fields import field_table
from femdynamo.parallel import together
from femdynamo.printing import warn

# The quadrature on which shares are measured.
_RINGS, _LONGITUDES, _RADII = 24, 47, 10
_NEGLIGIBLE = 1e-4  # as a share of a field's energy
_ON_WALL = 0.02  # of a field's root mean square: more than a coarse mesh misses a pattern by
_SHAPE_KEYS = (
    *(f"geometry.{key}" for key in ("axes", "file", "fluid", "scale", "centre")),
    *(f"{side}.{key}" for side in SIDES for key in ("axes", "offset", "topography")),
)


def _label(name: str) -> str:
    return "magnetic field" if name == "potential" else name


def shares_of(shares: Mapping[str, float]) -> str:
    """Shares of the squares of some fields, in words."""
    energies = {"velocity": "kinetic energy", "potential": "magnetic energy"}
    *first, last = (
        f"{100 * share:.3g}% of the {energies.get(name, f'variance of the {name}')}"
        for name, share in shares.items()
    )
    return " and ".join(filter(None, [", ".join(first), last]))


def lacks_base_state(source: Source) -> bool:
    """Whether it is a mode of the opposite parity, whose file holds only the disturbance."""
    if source.case is None or "mode" not in source.notes:
        return False
    table = field_table(source.case)
    return any(source.parity(name) == -table[name].parity for name in source.names & set(table))


def warn_of_losses(case: Case, key: str, source: Source) -> None:
    """Print a warning for each loss, given the solution that `key` names. All ranks call this."""
    pairing = _Pairing(case, key, source)
    reports = [pairing.file, pairing.symmetry, pairing.shape, pairing.density]
    if key != "flow.results":
        reports += [pairing.fields, pairing.conductors, pairing.walls]
    if key == "initial.file":
        reports += [pairing.keys, pairing.units, pairing.phase, pairing.angular_momentum]
    for report in reports:
        for message in report():
            warn(message)


def _plain(value: Any) -> Any:
    """A key's value, for comparison with a stored one. A file does not say what a function was."""
    if isinstance(value, Section):
        return {key: _plain(item) for key, item in value}
    return "function" if callable(value) else value


class _Pairing:
    """A case and a solution. Each public method yields the warnings on one of their differences."""

    def __init__(self, case: Case, key: str, source: Source) -> None:
        self.case, self.key, self.source, self.old = case, key, source, source.case
        self.table = {n: e for n, e in field_table(case).items() if e.role == "evolving"}
        shared = {n: entry.parity for n, entry in self.table.items() if n in source.names}
        self.parities = {"velocity": 1} if key == "flow.results" else shared
        self.radii = np.array([case.geometry.inner_radius, case.geometry.outer_radius])
        heights, weights = gauss(_RINGS)
        spokes = math.ceil(_LONGITUDES / case.geometry.symmetry)
        ring, spoke = np.indices((_RINGS, spokes * case.geometry.symmetry)).reshape(2, -1)
        theta, phi = np.arccos(2 * heights - 1), 2 * np.pi * spoke / (spoke.max() + 1)
        self.directions = frames(theta[ring], phi + 0.1)[:, 0]
        self.areas = weights[ring, None, None] / (spoke.max() + 1)
        #: The directions that the case's symmetries take to all the others, and their weights.
        self.sector = (spoke < spokes) & (ring >= _RINGS // 2 * case.geometry.mirrored)
        self.sector_areas = self.areas[self.sector] / self.areas[self.sector].sum()

    def _differs(self, key: str) -> bool:
        if self.old is None:
            return True
        try:
            return bool(_plain(value_of(self.old, key)) != _plain(value_of(self.case, key)))
        except KeyError:  # one of the case's own fields, which the other lacks
            return True

    def _sample(self, radii: Array, kept: bool = False) -> dict[str, Array]:
        """The whole fields in all directions, or the part that the case keeps in its sector."""
        geometry = self.case.geometry
        symmetries = (geometry.symmetry, geometry.mirrored) if kept else (1, False)

        def values(directions: Array) -> dict[str, Array]:
            found = self.source.sample(Rays(directions, radii), self.parities, *symmetries)
            return {name: np.nan_to_num(field) for name, field in found.items()}

        return self.source.on_all_ranks(values, self.directions[self.sector | (not kept)])

    def _quadrature(self, low: float, high: float) -> tuple[Array, Array]:
        """Radii between these two, and the volumes [direction, radius, 1] of their samples."""
        nodes, weights = gauss(_RADII)
        radii = low + (high - low) * nodes
        return radii, self.areas * ((high - low) * weights * radii**2)[:, None]

    @cached_property
    def _fluid(self) -> tuple[Array, Array]:
        return self._quadrature(*self.source.walls)

    @cached_property
    def _whole(self) -> dict[str, Array]:
        return self._sample(self._fluid[0])

    def _square(self, values: Array) -> float:
        """The mean square over the fluid, from samples there."""
        return float(np.sum(self._fluid[1] * values**2) / self._fluid[1].sum())

    def file(self) -> Iterator[str]:
        source, case = self.source, self.case
        yield from source.notes.get("skipped", ())
        if "mode" in source.notes and self.key == "flow.results":
            yield (
                f"{self.key}: {source.path} is a mode, and gives the flow of its base state "
                "plus a thousandth of the mode"
            )
        elif lacks_base_state(source) and self.old and self.old.modes.about != "rest":
            yield (
                f"{self.key}: {source.path} is a mode of the opposite parity, and lacks the steady "
                "state that it disturbs; it is added to conduction instead"
            )
        is_leopack = source.code == "LEOPACK"
        if is_leopack and "temperature" in self.parities and case.initial.leopack is None:
            inner, outer = self.radii
            usual = (-inner, inner * outer, 0) if inner else (0.5, 0, -0.5)
            scalar = scalar_cases(case)["temperature"]
            own = hydrostatic_profile(case, scalar) if case.geometry.shape != "file" else usual
            is_uniform = isinstance(scalar.source.spec, float) and scalar.profile.spec == 1
            if not is_uniform or not np.allclose(own, usual, atol=0.02):
                yield (
                    f"{self.key}: {source.path} does not say what its temperature departs from; it "
                    "is taken to be the benchmark's conduction state, which is not this case's. "
                    "State the case by [leopack], or give initial.leopack"
                )

    def symmetry(self) -> Iterator[str]:
        geometry, source = self.case.geometry, self.source
        turns = source.symmetry % geometry.symmetry != 0
        mirrors = geometry.mirrored and any(source.parity(n) != p for n, p in self.parities.items())
        settings = [f"geometry.symmetry = {geometry.symmetry}"] * turns
        settings += [f"geometry.equator = {geometry.equator!r}"] * mirrors
        if not settings:
            return
        shares = {}
        volumes = self.sector_areas * self._fluid[1].sum(axis=0) / self._fluid[1].sum()
        for name, kept in self._sample(self._fluid[0], kept=True).items():
            whole = self._square(self._whole[name])
            lost = whole - np.sum(volumes * kept**2)  # the two parts are orthogonal
            # Every symmetry keeps a scalar's mean at each radius, which would swamp the rest.
            mean = np.sum(self.sector_areas * kept, axis=0) * (kept.shape[-1] == 1)
            total = lost + np.sum(volumes * (kept - mean) ** 2)
            if lost > _NEGLIGIBLE * total + 1e-10 * whole:
                shares[name] = lost / total
        if shares:
            yield (
                f"{self.key}: only the part of {source.path} with {' and '.join(settings)} is "
                f"kept, which loses {shares_of(shares)}"
            )

    def shape(self) -> Iterator[str]:
        case, source, old = self.case, self.source, self.old or Case()
        keys = [k for k in _SHAPE_KEYS if _plain(value_of(old, k)) != _plain(value_of(case, k))]
        radii = source.walls
        if old.geometry.file and not keys:
            return
        if self.old and not old.geometry.file:
            # Tetrahedra record their walls' mean radii, and not the nominal ones.
            radii = np.array([old.geometry.inner_radius, old.geometry.outer_radius])
        if bool(radii[INNER]) != bool(self.radii[INNER]):
            change = (
                "a shell; its core is filled with the values on its inner wall"
                if radii[INNER]
                else "a ball; what lies within the inner wall is lost"
            )
            yield f"{self.key}: {source.path} fills {change}"
        elif not math.isclose(np.divide(*radii), np.divide(*self.radii), rel_tol=1e-4):
            keys.insert(0, f"geometry.radius_ratio ({np.divide(*radii):.4g} there)")
        if not math.isclose(np.ptp(radii), np.ptp(self.radii), rel_tol=1e-3):
            keys.append(f"their gap ({np.ptp(radii):.4g} there)")
        if keys:
            yield (
                f"{self.key}: the walls of {source.path} differ in {', '.join(keys)}; its fields "
                "keep their values, and lose their balance and any part that is not solenoidal"
            )

    def density(self) -> Iterator[str]:
        source = self.source
        if self.old is not None:
            differs = self._differs("anelastic")
        else:
            # MagIC's mass flux is solenoidal under any density.
            differs = source.code == "LEOPACK" and self.case.anelastic is not None
        if differs and "velocity" in self.parities and self.key != "flow.results":
            yield (
                f"{self.key}: [anelastic] differs from that of {source.path}; the velocity keeps "
                "its values, and loses the part that does not conserve mass at the first step"
            )

    def fields(self) -> Iterator[str]:
        source = self.source
        for name in sorted(source.names - set(self.table) - {"pressure"}):
            hint = "; flow.results would prescribe it" * (name == "velocity" and not self.case.flow)
            if name != "velocity" or not (self.case.flow and self.case.flow.results):
                yield f"{self.key}: the {_label(name)} of {source.path} is not in this case{hint}"
        if self.old and self.old.flow and self.case.physics.has_flow:
            yield f"{self.key}: {source.path} does not hold the flow that its [flow] prescribed"
        had_imposed = self.old and "potential" in self.parities
        if had_imposed and self._differs("physics.imposed_field"):
            yield (
                f"{self.key}: physics.imposed_field differs from that of {source.path}; the "
                "induced field is kept, so the whole field changes with the imposed one"
            )

    def conductors(self) -> Iterator[str]:
        if "potential" not in self.parities:
            return
        case, source = self.case, self.source
        core = 0.0 if case.inner.magnetic == "conducting" else self.radii[INNER]
        mantle = self.radii[OUTER] + case.outer.thickness * (case.outer.magnetic == "conducting")
        low, high = stretched(np.array([core, mantle]), self.radii, source.walls)
        lost = {
            "inner.magnetic": ("core", source.conductor[INNER], min(low, source.walls[INNER])),
            "outer.magnetic": ("mantle", high, source.conductor[OUTER]),
        }
        for key, (solid, start, end) in lost.items():
            if end > start + 1e-6:
                radii, volumes = self._quadrature(start, end)
                there = np.sum(volumes * self._sample(radii)["potential"] ** 2)
                fluid = np.sum(self._fluid[1] * self._whole["potential"] ** 2)
                key = "outer.thickness" if solid == "mantle" and mantle > self.radii[OUTER] else key
                yield (
                    f"{self.key}: {key} = {value_of(case, key)!r} leaves out currents in the "
                    f"{solid} of {source.path}, where the field has "
                    f"{100 * there / (fluid or 1):.3g}% as much energy as in the fluid"
                )

    def walls(self) -> Iterator[str]:
        case, source = self.case, self.source
        if lacks_base_state(source):
            return
        radii = stretched(self.radii, self.radii, source.walls)
        on_walls = self._sample(radii, kept=True)
        for side in map(SIDES.index, case.sides):
            for name, values in on_walls.items():
                if self.table[name].walls[side].kind != "held":
                    continue
                key, whole = self._wall_key(name, side), self._whole[name]
                # Here, the normals of a mesh and the walls of a mesh file are only known roughly.
                if (name == "potential" or case.geometry.shape == "file") and not self._differs(
                    key
                ):
                    continue
                jump = self._jump(name, side, values[:, side])
                mean = np.average(whole[..., :1], weights=self._fluid[1]) * (whole.shape[-1] == 1)
                size, typical = (
                    np.sqrt(np.sum(self.sector_areas[:, 0] * jump**2)),
                    self._square(whole - mean),
                )
                if size > _ON_WALL * math.sqrt(typical) + 1e-6:
                    yield (
                        f"{self.key}: {key} replaces the {_label(name)} of {source.path} on that "
                        f"wall, which differs by {size:.3g} in the root mean square"
                    )

    def _wall_key(self, name: str, side: int) -> str:
        wall = SIDES[side]
        if name == "velocity":
            was_turning = self.old and self.old.wall(wall).rotation
            turns = self.case.wall(wall).rotation != "free" and was_turning
            return f"{wall}.{'rotation' if turns or self.case.wall(wall).rotation else 'velocity'}"
        if name == "potential":
            return f"{wall}.magnetic"
        return scalar_cases(self.case)[name].walls[side].key

    def _jump(self, name: str, side: int, values: Array) -> Array:
        """How far values on a wall are from those at which the case holds it."""
        case, condition = self.case, self.table[name].walls[side]
        rate = self.source.rotation(side) if condition.turns else 0.0
        with together(self.source.comm):
            x = wall_points(case, SIDES[side], self.directions[self.sector])
            if name == "potential":
                normals = gradient(lambda y: height_above(case, SIDES[side], y), x)
                return np.sum(values * normals, axis=1, keepdims=True)
            if condition.turns:
                return np.asarray(values - np.cross([0, 0, rate], x))
            return values - condition.value(x).reshape(values.shape) if condition.value else values

    def keys(self) -> Iterator[str]:
        """A start that the file's own case had too has had its effect, so it is not named."""
        case, initial = self.case, self.case.initial
        if initial.add:
            return
        keys = {name: scalar.initial.key for name, scalar in scalar_cases(case).items()}
        keys |= {"velocity": "initial.velocity", "potential": "initial.magnetic"}
        # Nothing is lost with a start from zero, which MagIC's decks have beside a file.
        given = [keys[n] for n in self.parities if value_of(case, keys[n]) not in (None, 0)]
        unused = list(filter(self._differs, given))
        noisy = {"temperature", "composition"} | (set() if initial.magnetic else {"potential"})
        unfolds = self.old and self._differs("geometry")
        is_new = initial.noise and (self._differs("initial.noise") or unfolds)
        if is_new and set(self.parities) >= noisy & set(self.table):
            unused.append("initial.noise")
        if unused:
            yield (
                f"{self.key}: takes the place of {' and '.join(unused)}; "
                "to have both, set initial.add = true"
            )

    def units(self) -> Iterator[str]:
        source, physics = self.source, self.case.physics
        numbers = dict(self.old.physics) if self.old else {}
        if isinstance(source, SpectralSource):
            numbers = dict(source.solution.parameters)
        keys = [key for key in ("ekman", "magnetic_prandtl") if key in numbers]
        keys = [key for key in keys if not math.isclose(numbers[key], getattr(physics, key))]
        gain = math.prod(numbers[key] / getattr(physics, key) for key in keys)
        if "potential" in self.parities and abs(gain - 1) > 1e-4 and not self.case.initial.scale:
            changes = " and ".join(f"physics.{key} = {numbers[key]:g}" for key in keys)
            yield (
                f"{self.key}: {source.path} has {changes}; B keeps its Elsasser number, so its "
                f"energy is multiplied by {gain:.4g}. "
                f"initial.scale.magnetic = {gain**-0.5:.4g} would keep the energy"
            )

    def phase(self) -> Iterator[str]:
        case, source = self.case, self.source
        spin = case.physics.rotation / case.physics.ekman
        rates = {
            "precession": spin if case.precession else 0.0,
            "libration": spin * case.libration.frequency if case.libration else 0.0,
        }
        keys = [k for k, rate in rates.items() if abs(math.sin(rate * source.time / 2)) > 1e-3]
        keys += [key for key in varying(case) if source.time and key not in rates]
        for key in keys:
            if self.old is None or key.startswith("fields.") or value_of(self.old, key) is not None:
                yield (
                    f"{self.key}: {source.path} is at t = {source.time:.6g}, but the clock starts "
                    f"again at 0, so the flow loses its phase against {key}"
                )

    def angular_momentum(self) -> Iterator[str]:
        def slips(case: Case) -> bool:
            return all(case.wall(side).velocity == "stress-free" for side in case.sides)

        if "velocity" in self.parities and self.old and slips(self.case) and not slips(self.old):
            swirl = np.cross([0, 0, 1], Rays(self.directions, self._fluid[0]).positions)
            velocity, volumes = self._whole["velocity"], self._fluid[1]
            rate = np.sum(volumes * swirl * velocity) / np.sum(volumes * swirl**2)
            if self._square(rate * swirl) > 0.01 * self._square(velocity):
                yield (
                    f"{self.key}: the fluid of {self.source.path} turns as a whole at the rate "
                    f"{rate:.3g}, which stress-free walls will never slow"
                )
