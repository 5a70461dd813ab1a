import errno
import os

import h5py
import numpy as np
import pytest
from mpi4py import MPI

from femdynamo.discretisation.model import Model
from femdynamo.errors import ComputationError, InputError
from femdynamo.files.checkpoint import (
    Checkpoint,
    DamagedCheckpointError,
    Header,
    checkpoints_in,
    read_checkpoint,
    verified_header,
    write_checkpoint,
)


@pytest.fixture(scope="module")
def checkpoint(small_case):
    model = Model(small_case())
    states = np.random.default_rng(0).normal(size=(2, model.layout.size))
    header = Header(model.case, [0.2, 0.1], {"steps": 2})
    return Checkpoint(header, model.domain.grid, [model.columns(state) for state in states])


@pytest.fixture
def path(checkpoint, tmp_path):
    write_checkpoint(tmp_path, checkpoint, MPI.COMM_SELF)
    return checkpoints_in(tmp_path)[0]


def assert_same(found, expected):
    assert found.header == expected.header
    assert np.array_equal(found.grid.directions, expected.grid.directions)
    assert np.array_equal(found.grid.radii, expected.grid.radii)
    for ours, theirs in zip(found.states, expected.states, strict=True):
        np.testing.assert_equal(ours, theirs)


def test_a_checkpoint_reads_back_exactly(path, checkpoint):
    assert_same(read_checkpoint(path), checkpoint)
    assert_same(read_checkpoint(path, checkpoint.grid), checkpoint)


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


@pytest.mark.parametrize("kept", [0, 0.01, 0.5, 0.999])
def test_truncation_is_noticed(path, kept):
    os.truncate(path, int(kept * path.stat().st_size))
    with pytest.raises(DamagedCheckpointError):
        verified_header(path)


@pytest.mark.parametrize("name", ["header", "directions", "fields/potential/2", "checksums"])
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
