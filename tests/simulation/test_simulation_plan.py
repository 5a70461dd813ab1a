"""The sizes of a case, and the plan of a job on many ranks."""

from pathlib import Path
from runpy import run_path

import numpy as np
import pytest

from femdynamo import Case, InputError, ScalarField, override
from femdynamo.meshes.cubed_sphere import cubed_sphere
from femdynamo.meshes.partition import bisect, quarters
from femdynamo.model.model import Model
from femdynamo.simulation import sizes as module
from femdynamo.simulation.plan import plan
from femdynamo.simulation.shared_system import fronts, reach
from femdynamo.simulation.sizes import require_room, sizes

kept_bytes = run_path(Path(__file__).with_name("real_fronts.py"))["kept_bytes"]


def real_fronts(cells, degree, ranks):
    """The entries in each level's largest front, from a real mesh and partition."""
    points, quads = cubed_sphere(cells)
    ends = np.sort(np.stack([quads, np.roll(quads, 1, axis=1)], axis=-1), axis=-1).reshape(-1, 2)
    edges = np.unique(ends, axis=0, return_inverse=True)[1].reshape(-1, 4, 1)
    on_edges = len(points) + (degree - 1) * edges + np.arange(degree - 1)
    rims = np.hstack([quads, on_edges.reshape(len(quads), -1)])
    parts = [np.unique(rims[part]) for part in bisect(points[quads].mean(axis=1), ranks)]
    owners = np.repeat(np.arange(ranks), list(map(len, parts)))
    nodes = np.concatenate(parts)
    lowest, highest = np.full(nodes.max() + 1, ranks), np.zeros(nodes.max() + 1, dtype=int)
    np.minimum.at(lowest, nodes, owners)
    np.maximum.at(highest, nodes, owners)

    def rim(group):
        held = np.unique(np.concatenate(parts[group.start : group.stop]))
        return held[(lowest[held] < group.start) | (highest[held] >= group.stop)]

    def entries(group):
        size = len(np.unique(np.concatenate([rim(part) for part in quarters(group)])))
        return size * (size - len(rim(group)))

    groups, largest = [range(ranks)], []
    while groups:
        largest.append(max(map(entries, groups)))
        groups = [part for group in groups for part in quarters(group) if len(part) > 1]
    return largest


@pytest.mark.parametrize(
    ("cells", "degree", "ranks"), [(8, 4, 8), (12, 3, 50), (20, 4, 256), (52, 4, 4096)]
)
def test_the_fronts_are_those_of_real_partitions(cells, degree, ranks):
    estimates = [seams * (seams + rim) for _, seams, rim in fronts(6 * cells**2, degree, ranks)]
    assert estimates == pytest.approx(real_fronts(cells, degree, ranks), rel=0.4)


@pytest.mark.parametrize(
    ("cells", "degree", "ranks", "length"),
    [(8, 4, 32, 1.2), (24, 4, 1024, 0), (24, 3, 1024, 0.6), (24, 4, 1024, 100)],
)
def test_so_are_the_entries_that_they_keep(cells, degree, ranks, length):
    """For a mode that decays over `length` cells."""
    levels = fronts(6 * cells**2, degree, ranks)
    estimates = [sum(front.kept_bytes(reach(degree, length))) for front in levels]
    real = kept_bytes(cells, degree, ranks, length * np.pi / 2 / cells)
    assert estimates == pytest.approx(real, rel=0.4)


def test_the_count_of_unknowns_follows_the_table_of_fields(small_case):
    whole = {"geometry.symmetry": 1, "geometry.equator": "none", "mesh.layers": 12}
    plain = small_case(whole)
    dyed = override(plain, {"fields": {"dye": ScalarField(diffusivity=1)}})
    counted = [Model(case).layout.size for case in (plain, dyed)]
    estimated = [sizes(case).unknowns for case in (plain, dyed)]
    assert estimated == pytest.approx(counted, rel=0.02)
    assert np.diff(estimated) == pytest.approx(np.diff(counted), rel=0.03)


LARGE = override(Case(), {"mesh.cells": 32, "mesh.layers": 16, "time.step": 1e-5})


def test_a_plan_counts_what_every_rank_holds_and_ignores_this_machine(monkeypatch):
    monkeypatch.setattr(module, "available_memory", lambda comm: 1e9)
    few, many = plan(LARGE, 64), plan(LARGE, 1024)
    assert 3 * few.shared.held > many.shared.held > plan(LARGE, 1).shared.held == 0
    assert many.rank_bytes > many.shared.held
    assert 1024 * many.rank_bytes == pytest.approx(many.run_bytes)  # six columns on each
    assert plan(LARGE, 1023).rank_bytes * 1023 > plan(LARGE, 1023).run_bytes  # seven on some
    assert plan(override(LARGE, {"solver.preset": "multigrid"}), 1024).shared.held == 0
    assert many.core_hours == pytest.approx(1024 * many.step_seconds * 1e5 / 3600)
    assert many.core_hours > few.core_hours
    assert "an estimated" in str(many) and "guess" not in str(many)
    assert "a guess" in str(plan(override(LARGE, {"time.step": None}), 64))
    assert "no estimate" in str(plan(override(LARGE, {"solver.preset": "direct"}), 64))


@pytest.mark.parametrize("ranks", [0, -4, 2.5, True, "8", 6 * 32**2 + 1])
def test_impossible_ranks_are_refused(ranks):
    with pytest.raises(InputError, match="^ranks: must|^mesh.cells: .* too few"):
        plan(LARGE, ranks)


def test_too_many_unknowns_for_32_bit_indices_are_named(monkeypatch):
    monkeypatch.setattr("femdynamo.stack._petsc_variables", lambda: {"PETSC_INDEX_SIZE": "32"})
    huge = override(LARGE, {"mesh.cells": 128, "mesh.layers": 64})
    with pytest.raises(InputError, match="unknowns need 64-bit indices"):
        require_room(sizes(huge), 0, None)
    require_room(sizes(LARGE), 0, None)
    assert "64-bit" in str(plan(huge, 4096)) and "64-bit" not in str(plan(LARGE, 4096))
    monkeypatch.setattr("femdynamo.stack._petsc_variables", lambda: {"PETSC_INDEX_SIZE": "64"})
    require_room(sizes(huge), 0, None)


@pytest.mark.parametrize(
    ("listed", "limit"),
    [
        ("0::/slurm/job_7/step_0", "slurm/job_7/memory.max"),
        ("4:memory:/slurm/job_7/step_0\n1:cpu:/\n0::/", "memory/slurm/job_7/memory.limit_in_bytes"),
        ("4:memory:/docker/abc", "memory/memory.limit_in_bytes"),
    ],
)
def test_a_batch_job_limits_the_memory(listed, limit, tmp_path):
    files = {"proc/self/cgroup": listed, f"sys/fs/cgroup/{limit}": "12345"}
    for name, text in (files | {"sys/fs/cgroup/memory.max": "max"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert module._node_memory(tmp_path) == 12345
