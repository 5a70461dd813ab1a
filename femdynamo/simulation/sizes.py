"""The size of a case and the memory that it needs, found without Firedrake."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from femdynamo.case import Case
from femdynamo.meshes.cubed_sphere import wedges
from femdynamo.meshes.reading import count_cells
from femdynamo.meshes.recipes import is_extruded, layering
from femdynamo.meshes.resolution import Resolution, cell_size, resolved
from femdynamo.solvers.linear.presets import factorises_flow

# Fitted to measured peaks; see docs/performance.md.
_HEXAHEDRA_PER_CUBE = 26
_AROUND_THE_CORE = 4800
_PER_RANK = 0.42e9
_PER_UNKNOWN = 1400
_PER_KRYLOV_UNKNOWN = 8 * 100
_DIRECT = 105  # times the unknowns, the number at each node, and the degree cubed
_FACTORISATION = 3000  # times the number of unknowns to the power 4/3


@dataclass(frozen=True)
class Sizes:
    """Counts are for the sector, but `surface_nodes` and `resolution` for the whole shell."""

    mesh: Resolution
    columns: int
    unknowns: int
    radial_nodes: int
    surface_nodes: int
    run_bytes: float
    steady_bytes: float
    direct_bytes: float

    @property
    def resolution(self) -> float:
        """R_lcl, the cube root of the number of nodes."""
        return float((self.radial_nodes * self.surface_nodes) ** (1 / 3))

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
                f"{self.steady_bytes / 1e9:.1f} GB for steady",
            ]
        )


def _cells(case: Case) -> tuple[int, int]:
    """Columns and layers. For meshes that Gmsh has yet to make, the columns are an estimate."""
    geometry, mesh, size = case.geometry, resolved(case), cell_size(case)
    if geometry.file:
        return count_cells(geometry.file), 1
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


def sizes(case: Case, ranks: int = 1) -> Sizes:
    mesh, geometry, physics = resolved(case), case.geometry, case.physics
    columns, layers = _cells(case)
    scalars = physics.has_heat + case.has_composition

    def unknowns(k: int, gauged: bool = False) -> int:
        flow = physics.has_flow * (3 * k**3 + (k - 1) ** 3)
        fluid = (flow + scalars * k**3) * (mesh.layers if is_extruded(case) else 1)
        return columns * (fluid + (3 + gauged) * physics.has_field * k**3 * layers)

    count = unknowns(mesh.degree)
    run = ranks * _PER_RANK + _PER_UNKNOWN * count
    direct = case.solver.preset == "direct"
    factorised = unknowns(mesh.degree if direct else 2, gauged=True)
    whole = columns * geometry.symmetry * (2 if geometry.mirrored else 1)
    radial = (
        mesh.layers if is_extruded(case) else math.ceil(2 / cell_size(case))
    ) * mesh.degree + 1
    return Sizes(
        mesh=mesh,
        columns=columns,
        unknowns=count,
        radial_nodes=radial,
        surface_nodes=whole * mesh.degree**2 + 2
        if is_extruded(case)
        else whole * mesh.degree**3 // radial,
        run_bytes=run + factorises_flow(case) * _FACTORISATION * count ** (4 / 3) / 2,
        direct_bytes=run + _DIRECT * unknowns(mesh.degree, gauged=True) ** 2 / (columns * layers),
        steady_bytes=run + _PER_KRYLOV_UNKNOWN * count + _FACTORISATION * factorised ** (4 / 3),
    )


def _node_memory() -> float:
    """What the machine has, or less if a container or a batch job limits it."""
    limits = [psutil.virtual_memory().total]
    root = Path("/sys/fs/cgroup")
    try:
        group = root / Path("/proc/self/cgroup").read_text().splitlines()[-1].split(":/", 1)[-1]
    except (OSError, IndexError):
        group = root
    files = [folder / "memory.max" for folder in (group, *group.parents)]
    for file in [*files, root / "memory/memory.limit_in_bytes"]:
        try:
            limits.append(int(file.read_text()))
        except (OSError, ValueError):
            continue
    return float(min(limits))


def available_memory(comm: Any) -> float:
    if comm is None:
        return _node_memory()
    return float(sum(dict(comm.allgather((_host(), _node_memory()))).values()))


def _host() -> str:
    from mpi4py import MPI

    return MPI.Get_processor_name()
