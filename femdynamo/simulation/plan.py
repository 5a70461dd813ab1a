"""What a run would cost on so many ranks, estimated on any machine. See docs/clusters.md."""

import math
from dataclasses import dataclass
from numbers import Integral

from femdynamo.case import Case
from femdynamo.errors import InputError
from femdynamo.meshes.recipes import is_extruded
from femdynamo.simulation.sizes import Sizes, require_columns, sizes
from femdynamo.solvers.linear.presets import factorises_flow
from femdynamo.stack import MOST_32_BIT_UNKNOWNS

# Core seconds for each unknown in a step, and how many times that `multigrid` takes.
_PER_UNKNOWN = 8e-8
_MULTIGRID = 12
_PYTHON_SECONDS = 4e-3  # in a step, whatever the mesh
_PYTHON_PER_EXCHANGE = 2.5e-5  # of a front
# What a rank of a cluster is taken to have.
_LATENCY = 2e-6
_NETWORK_BYTES_PER_SECOND = 1e9
_MEMORY_BYTES_PER_SECOND = 5e9
# In a step: messages to 8 neighbours, collectives, and bytes for each unknown on a patch's rim.
_MESSAGES, _COLLECTIVES, _PER_RIM_UNKNOWN = 130, 25, 50
# The step, times Ra/E and the nodes along a quarter of the equator, in two measured dynamos.
_BUOYANT_STEP = 1500


@dataclass(frozen=True)
class Plan(Sizes):
    """The sizes of a case on `ranks` ranks, with estimates of what `run` costs there.

    `rank_bytes` is the memory of the busiest rank. `step` is the case's `time.step`, or else a
    guess, and `step_seconds` its wall time. That is None for tetrahedra and for a factorised flow.
    """

    ranks: int
    rank_bytes: float
    step: float
    step_is_given: bool
    step_seconds: float | None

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
    return Plan(
        **vars(found),
        ranks=ranks,
        rank_bytes=found.bytes_on_a_rank(share, ranks),
        step=case.time.step or _guessed_step(case, found),
        step_is_given=case.time.step is not None,
        step_seconds=_step_seconds(case, found, share, ranks) if measured else None,
    )


def _step_seconds(case: Case, found: Sizes, share: float, ranks: int) -> float:
    """On the busiest rank, which has this `share` of the columns."""
    work = _MULTIGRID if case.solver.preset == "multigrid" else 1
    unknowns = share * found.unknowns
    seconds = work * (_PYTHON_SECONDS + _PER_UNKNOWN * unknowns)
    if ranks == 1:
        return seconds
    rim = 4 * unknowns / math.sqrt(share * found.columns) / found.mesh.degree
    messages = work * _MESSAGES + _COLLECTIVES * 2 * math.log2(ranks)
    sent = work * _PER_RIM_UNKNOWN * rim + found.shared.received
    waiting = messages * _LATENCY + sent / _NETWORK_BYTES_PER_SECOND
    waiting += found.shared.exchanges * (_PYTHON_PER_EXCHANGE + 4 * _LATENCY)
    return seconds + waiting + found.shared.read / _MEMORY_BYTES_PER_SECOND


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
