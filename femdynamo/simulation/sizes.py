"""The size of a case and the memory that it needs, found without Firedrake."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import psutil

from femdynamo.case import Case
from femdynamo.errors import InputError
from femdynamo.meshes.cubed_sphere import wedges
from femdynamo.meshes.from_file import count_cells
from femdynamo.meshes.recipes import is_extruded, layering
from femdynamo.meshes.resolution import Resolution, cell_size, resolved
from femdynamo.simulation.shared_system import SharedCost, SurfaceProblem, shared_cost
from femdynamo.solvers.linear.presets import factorises_flow
from femdynamo.stack import petsc_can_number

# Fitted to measured peaks; see docs/performance.md.
_HEXAHEDRA_PER_CUBE = 26
_AROUND_THE_CORE = 4800
PER_RANK = 0.42e9
_PER_UNKNOWN = 1400
_PER_SEPARABLE_UNKNOWN = 800  # in time steps with the preset `tensor`, on a mesh in layers
_FACTORISATION = 3000  # times the number of unknowns to the power 4/3


@dataclass(frozen=True)
class Sizes:
    """Counts are for the sector, but `surface_nodes` and `resolution` for the whole shell.

    `indices` are the most unknowns that any study numbers. The bytes are those of all ranks
    together, but for those of `shared`: the busiest rank's part of the system for their seams.
    Only `check` works out `steady_bytes` and `eigen_bytes`.
    """

    mesh: Resolution
    columns: int
    unknowns: int
    indices: int
    radial_nodes: int
    surface_nodes: int
    run_bytes: float
    shared: SharedCost
    steady_bytes: float = field(default=math.nan, kw_only=True)
    eigen_bytes: Mapping[str, float] = field(default_factory=dict, kw_only=True)

    @property
    def resolution(self) -> float:
        """R_lcl, the cube root of the number of nodes."""
        return float((self.radial_nodes * self.surface_nodes) ** (1 / 3))

    def bytes_on_a_rank(self, share: float, ranks: int) -> float:
        """What `run` needs on one of its `ranks`, which has this `share` of the columns."""
        fixed = PER_RANK + self.shared.held
        return fixed + share * (self.run_bytes - ranks * fixed)

    def __str__(self) -> str:
        cells, layers, degree, _ = self.mesh
        return "\n".join(
            [
                "The case is valid.",
                f"mesh        cells = {cells}, layers = {layers}, degree = {degree}",
                f"columns     {self.columns:,} (the most ranks that it can use)",
                f"unknowns    about {self.unknowns:,}",
                f"resolution  R_lcl = {self.resolution:.1f}",
                f"memory      about {self.run_bytes / 1e9:.1f} GB for run, "
                f"{self.steady_bytes / 1e9:.1f} GB for steady"
                + "".join(f", {b / 1e9:.1f} GB for {name}" for name, b in self.eigen_bytes.items()),
            ]
        )


def cells_of(case: Case) -> tuple[int, int]:
    """Columns and layers. For meshes that Gmsh has yet to make, the columns are an estimate."""
    geometry, mesh, size = case.geometry, resolved(case), cell_size(case)
    if geometry.file:
        return count_cells(case), 1
    copies = geometry.symmetry * (2 if geometry.mirrored else 1)
    if not is_extruded(case):
        volume = 4.2 * (geometry.outer_radius**3 - geometry.inner_radius**3) / copies
        refined = sum(4.2 * (spot.radius / spot.size) ** 3 for spot in case.mesh.refine)
        core = _AROUND_THE_CORE * (geometry.inner_radius > 0) / copies
        return math.ceil(_HEXAHEDRA_PER_CUBE * (volume / size**3 + refined) + core), 1
    layers = mesh.layers + (len(layering(case)[0]) - 1 - mesh.layers if mesh.layers < 1000 else 0)
    if case.mesh.kind == "unstructured":
        refined = sum(math.pi * (spot.radius / spot.size) ** 2 for spot in case.mesh.refine)
        return math.ceil(4 * math.pi * (geometry.outer_radius / size) ** 2 + refined), layers
    northern = wedges(mesh.cells, geometry.symmetry, case.mesh.across).quads
    return northern * (1 if geometry.mirrored else 2), layers


def _scalars(case: Case) -> int:
    return case.physics.has_heat + case.has_composition + len(case.fields)


def _edge_fields(case: Case) -> int:
    """The potential, and where there is a flow for it to push, the current."""
    return case.physics.has_field * (1 + case.physics.has_flow)


def _surface_problems(case: Case, layers: int) -> list[SurfaceProblem]:
    """Those that are solved directly. `layers` include the solids'."""
    if case.solver.preset != "tensor" or not is_extruded(case):
        return []
    mesh, geometry = resolved(case), case.geometry
    k, fluid = mesh.degree, mesh.layers * mesh.degree - 1
    # An edge field has two: for its horizontal part and for its radial part.
    potential = [SurfaceProblem(k, layers * k), SurfaceProblem(k, layers * k + 1, follows=True)]
    current = [problem._replace(operator="mass") for problem in potential]
    problems = (potential + current)[: 2 * _edge_fields(case)]
    problems += [SurfaceProblem(k, fluid)] * _scalars(case)
    if case.physics.has_flow and not factorises_flow(case):
        coupled = 3 if geometry.symmetry > 1 or geometry.mirrored else 1
        velocity = SurfaceProblem(k, fluid, coupled, solves=2, sides=3 // coupled)
        pressure = SurfaceProblem(k - 1, mesh.layers * (k - 1) + 1, operator="laplacian")
        problems += [velocity, pressure, pressure._replace(follows=True, operator="mass")]
    return problems


def unknowns_at(case: Case, k: int, gauged: bool = False) -> int:
    """Their number on the case's cells at the degree k."""
    physics, (columns, layers) = case.physics, cells_of(case)
    flow = physics.has_flow * (3 * k**3 + (k - 1) ** 3)
    fluid = (flow + _scalars(case) * k**3) * (resolved(case).layers if is_extruded(case) else 1)
    magnetic = 3 * _edge_fields(case) + gauged * physics.has_field
    return columns * (fluid + magnetic * k**3 * layers)


def sizes(case: Case, ranks: int = 1) -> Sizes:
    """The counts of a case, and the memory that it needs on so many ranks."""
    mesh, geometry, (columns, layers) = resolved(case), case.geometry, cells_of(case)
    unknowns = partial(unknowns_at, case)
    count = unknowns(mesh.degree)
    shared = shared_cost(_surface_problems(case, layers), columns, min(ranks, columns))
    fixed = ranks * (PER_RANK + shared.held)
    is_separable = case.solver.preset == "tensor" and is_extruded(case)
    stepping = fixed + (_PER_SEPARABLE_UNKNOWN if is_separable else _PER_UNKNOWN) * count
    whole = columns * geometry.symmetry * (2 if geometry.mirrored else 1)
    radial = (
        mesh.layers if is_extruded(case) else math.ceil(2 / cell_size(case))
    ) * mesh.degree + 1
    return Sizes(
        mesh=mesh,
        columns=columns,
        unknowns=count,
        indices=unknowns(mesh.degree, gauged=True),
        radial_nodes=radial,
        surface_nodes=whole * mesh.degree**2 + 2
        if is_extruded(case)
        else whole * mesh.degree**3 // radial,
        run_bytes=stepping + factorises_flow(case) * _FACTORISATION * count ** (4 / 3) / 2,
        shared=shared,
    )


def require_columns(found: Sizes, ranks: int) -> None:
    """Refuse more ranks than there are columns to share out."""
    if ranks > found.columns:
        raise InputError(
            f"mesh.cells: {found.columns} columns of cells are too few for {ranks} ranks"
        )


def require_room(found: Sizes, needed: float, comm: Any) -> None:
    """Refuse a case that the ranks of `comm` cannot hold in `needed` bytes, number or share out."""
    ranks = comm.size if comm else 1
    lacks, remedies = [], ["fewer cells or layers", "a symmetry"]
    if needed > (memory := available_memory(comm)):
        lacks.append(
            f"about {needed / 1e9:,.1f} GB of memory, but there are {memory / 1e9:,.1f} GB"
        )
        remedies.append("more nodes")
    if not petsc_can_number(found.indices):
        lacks.append("64-bit indices, but this PETSc has 32-bit ones")
        remedies.append("a PETSc that is built with them")
    if lacks:
        raise InputError(
            f"mesh: its {found.unknowns:,} unknowns need {', and '.join(lacks)}; "
            f"use {', '.join(remedies[:-1])}, or {remedies[-1]}"
        )
    require_columns(found, ranks)


def _node_memory(root: Path = Path("/")) -> float:
    """What the machine has, or less if a container or a batch job limits it."""
    limits = [psutil.virtual_memory().total]
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            # Version 2 of cgroups has one tree, and version 1 a tree for each controller.
            if name := {"": "memory.max", "memory": "memory.limit_in_bytes"}.get(controllers):
                tree, own = root / "sys/fs/cgroup" / controllers, Path(group.lstrip("/"))
                for folder in (own, *own.parents):
                    with suppress(OSError, ValueError):
                        limits.append(int((tree / folder / name).read_text()))
    return float(min(limits))


def available_memory(comm: Any) -> float:
    """That of all the nodes that the ranks are on."""
    if comm is None:
        return _node_memory()
    return float(sum(dict(comm.allgather((_host(), _node_memory()))).values()))


def _host() -> str:
    from mpi4py import MPI

    return MPI.Get_processor_name()
