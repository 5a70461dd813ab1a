"""What a run would cost on so many ranks, estimated on any machine. See docs/clusters.md."""

import math
from dataclasses import dataclass
from numbers import Integral

from femdynamo.case import Case
from femdynamo.errors import InputError
from femdynamo.meshes.recipes import is_extruded
from femdynamo.simulation.shared_system import Traffic, traffic
from femdynamo.simulation.sizes import Sizes, require_columns, sizes
from femdynamo.solvers.linear.presets import factorises_flow
from femdynamo.stack import MOST_32_BIT_UNKNOWNS

# Measured by jobs/counts.py. Seconds in a step: whatever the mesh, and for each unknown.
_ALONE, _SHARED = (2.3e-3, 5.3e-8), (2.9e-3, 5.5e-8)
# Seconds for each pass through a level of fronts, and for each byte of a factor that is applied.
_PER_PASS, _PER_APPLIED_BYTE = 2.2e-6, 1.7e-10
# In a step, beside the fronts': messages, collectives, and bytes for each unknown on a patch's rim.
_MESSAGES, _COLLECTIVES, _PER_RIM_UNKNOWN = 87, 9, 25
_MULTIGRID = 12  # times the work and the messages
# What a rank of a cluster is taken to have.
_LATENCY = 2e-6
_NETWORK_BYTES_PER_SECOND = 1e9
_MEMORY_BYTES_PER_SECOND = 5e9
# The step, times Ra/E and the nodes along a quarter of the equator, in two measured dynamos.
_BUOYANT_STEP = 1500


@dataclass(frozen=True)
class Plan(Sizes):
    """The sizes of a case on `ranks` ranks, with estimates of what `run` costs there.

    `rank_bytes` is the memory of the busiest rank. `step` is the case's `time.step`, or else a
    guess, and `step_parts` are its seconds by what they are spent on.
    """

    ranks: int
    rank_bytes: float
    step: float
    step_is_given: bool
    step_parts: dict[str, float]

    @property
    def step_seconds(self) -> float | None:
        """The wall time of a step. It is None for tetrahedra and for a factorised flow."""
        return sum(self.step_parts.values()) or None

    @property
    def core_hours(self) -> float | None:
        """The estimated cost of a unit of time."""
        return self.step_seconds and self.ranks * self.step_seconds / self.step / 3600

    def __str__(self) -> str:
        lines = [
            super().__str__(),
            f"ranks       {self.ranks:,}, with about {self.unknowns // self.ranks:,} unknowns each",
            f"each rank   about {self.rank_bytes / 1e9:,.2f} GB of memory for run",
        ]
        if hours := self.core_hours:
            origin = "time.step" if self.step_is_given else "a guess; set time.step to improve it"
            lines += [
                f"step        an estimated {self.step_seconds:.2g} s, "
                f"for dt = {self.step:.2g} ({origin})",
                f"cost        an estimated {_rounded(hours)} core hours for a unit of time, "
                f"or {_rounded(hours / self.ranks)} hours on the clock",
            ]
        else:
            lines.append("cost        no estimate for this mesh's solver; time a short run")
        if self.indices > MOST_32_BIT_UNKNOWNS:
            lines.append("indices     it needs a PETSc that is built with 64-bit indices")
        return "\n".join(lines)


def _rounded(value: float) -> str:
    """To two digits, and without an exponent where it is large."""
    return f"{float(f'{value:.2g}'):,.0f}" if value >= 10 else f"{value:.2g}"


def plan(case: Case, ranks: int) -> Plan:
    """It refuses more ranks than the mesh can use, and nothing for the sake of this machine."""
    if isinstance(ranks, bool) or not isinstance(ranks, Integral) or ranks < 1:
        raise InputError(f"ranks: must be a whole number, 1 or more, not {ranks!r}")
    found = sizes(case, ranks)
    require_columns(found, ranks)
    share = math.ceil(found.columns / ranks) / found.columns
    measured = is_extruded(case) and not factorises_flow(case)
    step = case.time.step or _guessed_step(case, found)
    return Plan(
        **vars(found),
        ranks=ranks,
        rank_bytes=found.bytes_on_a_rank(share, ranks),
        step=step,
        step_is_given=case.time.step is not None,
        step_parts=_step_parts(case, found, share, ranks, step) if measured else {},
    )


def front_traffic(case: Case, found: Sizes, ranks: int, step: float) -> Traffic:
    """For steps of this length."""
    geometry, physics = case.geometry, case.physics
    # The splitting scheme's preconditioner has 1.6 times the viscosity.
    diffusivity = max(1.6, 1 / physics.prandtl, physics.has_field / physics.magnetic_prandtl)
    # Diffusion reaches over the most cells at the inner wall. The pressure's modes fill the fluid.
    angle = found.mesh.degree * math.sqrt(4 * math.pi / found.surface_nodes)
    inner, outer = geometry.inner_radius, geometry.outer_radius
    diffused = math.sqrt(2 / 3 * diffusivity * step) / (angle * max(inner, outer / 3))
    depth = (outer - inner) / (angle * (inner + outer) / 2)
    return traffic(found.shared.problems, found.columns, ranks, diffused, depth)


def rim_unknowns(unknowns: float, columns: float, degree: int) -> float:
    """Those on the rim of a square patch of so many unknowns and columns."""
    return 4 * unknowns / math.sqrt(columns) / degree


def _step_parts(
    case: Case, found: Sizes, share: float, ranks: int, step: float
) -> dict[str, float]:
    """On the busiest rank, which has this `share` of the columns."""
    work = _MULTIGRID if case.solver.preset == "multigrid" else 1
    fixed, each = _ALONE if ranks == 1 else _SHARED
    parts = {"overhead": work * fixed, "unknowns": work * each * share * found.unknowns}
    if ranks == 1:
        return parts
    rim = rim_unknowns(share * found.unknowns, share * found.columns, found.mesh.degree)
    fronts = front_traffic(case, found, ranks, step)

    def sending(messages: float, size: float) -> float:
        return messages * _LATENCY + size / _NETWORK_BYTES_PER_SECOND

    return parts | {
        "halos": work * sending(_MESSAGES, _PER_RIM_UNKNOWN * rim),
        "reductions": _COLLECTIVES * sending(2 * math.log2(ranks), 0),
        "sending fronts": sending(fronts.messages, fronts.received) + _PER_PASS * fronts.passes,
        # Reading a factor overlaps its first use.
        "applying fronts": fronts.read * max(1 / _MEMORY_BYTES_PER_SECOND, _PER_APPLIED_BYTE)
        + (fronts.applied - fronts.read) * _PER_APPLIED_BYTE,
    }


def _guessed_step(case: Case, found: Sizes) -> float:
    """The step adapts to speeds that only a run can tell. These are taken to grow as Ra/E."""
    physics, limits = case.physics, [0.01]
    if physics.has_flow and physics.rotation:
        limits.append(2 * physics.ekman / abs(physics.rotation))
    rayleigh = physics.has_heat * abs(physics.rayleigh)
    rayleigh += abs(case.composition.rayleigh) if case.composition else 0
    if physics.has_flow and rayleigh:
        nodes = math.sqrt(found.surface_nodes / 6)
        limits.append(_BUOYANT_STEP * physics.ekman / rayleigh / nodes)
    return case.time.courant * min(limits)
