import errno
import json
import os
import sys
from dataclasses import replace

import h5py
import numpy as np
import pytest
from mpi4py import MPI

from femdynamo.errors import ComputationError, InputError
from femdynamo.fem.columns.elements import Element
from femdynamo.fem.columns.grid import ColumnField, Grid
from femdynamo.files.checkpoint import (
    Checkpoint,
    DamagedCheckpointError,
    Header,
    checkpoints_in,
    newest_good,
    read_checkpoint,
    verified_header,
    write_checkpoint,
)

ELEMENTS = {"temperature": Element("scalar", 3), "potential": Element("edge", 3)}
COLUMNS, LAYERS = 5, 2


def random_field(element, generator):
    shapes = [
        (COLUMNS, *element.shape(i)[:2], element.radial_nodes(i, LAYERS).max() + 1)
        for i in range(element.components)
    ]
    return ColumnField(element, -1, [generator.normal(size=shape) for shape in shapes])


@pytest.fixture(scope="module")
def checkpoint(small_case):
    """Random numbers in the shapes of a mesh and two states, which is all that a file sees."""
    generator = np.random.default_rng(0)
    directions = generator.normal(size=(COLUMNS, 4, 4, 3))
    positions = directions[..., None, :] * np.linspace(0.5, 1.5, 3 * LAYERS + 1)[:, None]
    touches, radii = np.ones((COLUMNS, 2), dtype=bool), np.linspace(0.5, 1.5, LAYERS + 1)
    grid = Grid(positions, directions, touches, radii, (0, LAYERS), 4, True)
    states = [{name: random_field(e, generator) for name, e in ELEMENTS.items()} for _ in range(2)]
    return Checkpoint(Header(small_case(), [0.2, 0.1], {"steps": 2}), grid, states)


@pytest.fixture
def path(checkpoint, tmp_path):
    write_checkpoint(tmp_path, checkpoint, MPI.COMM_SELF)
    return checkpoints_in(tmp_path)[0]


def assert_same(found, expected):
    assert found.header == expected.header
    np.testing.assert_equal(vars(found.grid), vars(expected.grid))
    for ours, theirs in zip(found.states, expected.states, strict=True):
        np.testing.assert_equal(ours, theirs)


def test_a_checkpoint_reads_back_exactly(path, checkpoint):
    assert_same(read_checkpoint(path), checkpoint)
    assert_same(read_checkpoint(path, checkpoint.grid), checkpoint)


def test_an_unstructured_mesh_reads_back_without_directions(checkpoint, tmp_path):
    unstructured = replace(checkpoint, grid=replace(checkpoint.grid, directions=None))
    write_checkpoint(tmp_path, unstructured, MPI.COMM_SELF)
    assert_same(read_checkpoint(checkpoints_in(tmp_path)[0]), unstructured)


def test_columns_come_in_the_order_and_axes_of_the_reader(path, checkpoint, monkeypatch):
    monkeypatch.setattr("femdynamo.files.checkpoint._CENTRES_AT_ONCE", 2)
    order = [3, 0, 4]
    like = replace(checkpoint.grid, positions=checkpoint.grid.positions[order].swapaxes(1, 2))
    found = read_checkpoint(path, like).states[1]["potential"].components
    a, b, radial = checkpoint.states[1]["potential"].components
    np.testing.assert_equal(found, [part[order].swapaxes(1, 2) for part in (b, a, radial)])


@pytest.mark.parametrize("parts", [2, COLUMNS + 1])
def test_parts_hold_each_column_once(path, checkpoint, parts):
    found = [read_checkpoint(path, part=part, parts=parts).grid.positions for part in range(parts)]
    assert np.array_equal(np.concatenate(found), checkpoint.grid.positions)


def test_a_damaged_checkpoint_is_named_and_passed_over(path, checkpoint, tmp_path, capsys):
    write_checkpoint(tmp_path, checkpoint, MPI.COMM_SELF)
    os.truncate(checkpoints_in(tmp_path)[0], 100)
    assert newest_good(tmp_path) == (path, checkpoint.header)
    assert "checkpoint-000001.h5: is damaged" in capsys.readouterr().err


def test_only_the_newest_three_are_kept(checkpoint, tmp_path):
    for _ in range(5):
        write_checkpoint(tmp_path, checkpoint, MPI.COMM_SELF)
    names = [f"checkpoint-00000{number}.h5" for number in (4, 3, 2)]
    assert [path.name for path in checkpoints_in(tmp_path)] == names


def test_a_full_disk_leaves_the_last_one_as_it_was(path, checkpoint, tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(ComputationError, match="No space left.*intact"):
        write_checkpoint(tmp_path, checkpoint, MPI.COMM_SELF)
    assert list(path.parent.iterdir()) == [path]
    assert_same(read_checkpoint(path), checkpoint)


def test_what_a_killed_writer_left_is_passed_over_and_removed(path, checkpoint, tmp_path):
    path.with_name(".checkpoint-000009.h5.0123abcd.partial").write_bytes(path.read_bytes()[:999])
    assert newest_good(tmp_path)[0] == path
    write_checkpoint(tmp_path, checkpoint, MPI.COMM_SELF)
    assert set(path.parent.iterdir()) == set(checkpoints_in(tmp_path))


ON_THREE_RANKS = """
import json, resource, sys, zlib
from pathlib import Path
from mpi4py import MPI
from femdynamo import ComputationError
from femdynamo.files import checkpoint as files

comm, source, folder = MPI.COMM_WORLD, Path(sys.argv[1]), Path(sys.argv[2])
ours = files.read_checkpoint(source, None, *[(0, 2), (8, 9), (1, 2)][comm.rank])  # 3, 0, 2 columns
summed, crc32 = [], zlib.crc32
zlib.crc32 = lambda data, *start: summed.append(memoryview(data).nbytes) or crc32(data, *start)
files.write_checkpoint(folder, ours, comm)
written = sum(summed)
files.newest_good(folder, comm)
counts = comm.gather((written, sum(summed) - written))
errors = []
# The last rank fails among its rows, and then the first as it lays the file out.
for rank, room in ((2, source.stat().st_size // 2), (0, 5000), (0, 0)):
    if comm.rank == rank:
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))
    try:
        files.write_checkpoint(folder, ours, comm)
    except ComputationError as error:
        errors += comm.allgather(str(error))
if comm.rank == 0:
    print(json.dumps([counts, errors]))
"""


def test_ranks_write_and_check_only_their_own_columns(path, checkpoint, mpiexec, tmp_path):
    (folder := tmp_path / "parallel").mkdir()
    done = mpiexec(3, sys.executable, "-c", ON_THREE_RANKS, path, folder)
    assert done.returncode == 0, done.stderr
    counts, errors = json.loads(done.stdout)
    (written,) = (folder / "checkpoints").iterdir()
    assert_same(read_checkpoint(written), checkpoint)
    shares = np.array(counts) / written.stat().st_size * COLUMNS
    assert np.all(shares < np.array([[3, 2], [0, 2], [2, 1]]) + 0.2)
    assert ["File too large" in error for error in errors] == [True] * 9


def test_another_mesh_is_refused(path, checkpoint):
    for shift in (1e-3, 100):
        like = replace(checkpoint.grid, positions=checkpoint.grid.positions + shift)
        with pytest.raises(InputError, match="mesh is not the one"):
            read_checkpoint(path, like)


@pytest.mark.parametrize("kept", [0, 0.01, 0.5, 0.999])
def test_truncation_is_noticed(path, kept):
    os.truncate(path, int(kept * path.stat().st_size))
    with pytest.raises(DamagedCheckpointError):
        verified_header(path)


@pytest.mark.parametrize(
    "name", ["header", "positions", "directions", "fields/potential/2", "checksums"]
)
def test_one_flipped_bit_is_noticed(path, name):
    with h5py.File(path) as file:
        place = file[name].id.get_offset() + file[name].nbytes - 1
    data = bytearray(path.read_bytes())
    data[place] ^= 1
    path.write_bytes(data)
    for read in (verified_header, read_checkpoint):
        with pytest.raises(DamagedCheckpointError, match="checksum"):
            read(path)


def test_a_newer_format_is_refused_but_not_called_damaged(path):
    with h5py.File(path, "r+") as file:
        file.attrs["format"] += 1
    with pytest.raises(InputError, match="upgrade") as caught:
        verified_header(path)
    assert not isinstance(caught.value, DamagedCheckpointError)
