import os
from pathlib import Path

import pytest

from femdynamo.errors import InputError
from femdynamo.files.folder import fresh_folder, prepare_folder, write_atomically


def fill(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text("[time]\n")


def test_fresh_folders_count_up(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    made = [prepare_folder(fresh_folder("ra1.5"), False) for _ in range(3)]
    assert made == [Path("results", name) for name in ("ra1.5", "ra1.5-2", "ra1.5-3")]
    assert fresh_folder("../..") == Path("results/case")


def test_results_are_replaced_only_on_request_and_other_files_stay(tmp_path):
    fill(tmp_path, "case.toml", "series.csv", "summary.json", "checkpoints/1.h5", "notes.txt")
    with pytest.raises(InputError, match="--overwrite"):
        prepare_folder(tmp_path, False)
    assert len(os.listdir(tmp_path)) == 5
    prepare_folder(tmp_path, True)
    assert os.listdir(tmp_path) == ["notes.txt"]


@pytest.mark.parametrize("names", [["thesis.tex"], ["case.toml"], ["checkpoints/a", "report.md"]])
def test_other_folders_are_never_cleared(tmp_path, names):
    fill(tmp_path, *names)
    with pytest.raises(InputError, match="not a results folder"):
        prepare_folder(tmp_path, True)
    assert all((tmp_path / name).exists() for name in names)


def test_a_run_that_wrote_only_its_case_can_be_replaced(tmp_path):
    (tmp_path / "case.toml").write_text("format = 1\n")
    assert os.listdir(prepare_folder(tmp_path, True)) == []


def test_a_link_to_checkpoints_elsewhere_is_not_followed(tmp_path):
    fill(tmp_path, "run/case.toml", "scratch/1.h5")
    (tmp_path / "run/checkpoints").symlink_to(tmp_path / "scratch")
    assert os.listdir(prepare_folder(tmp_path / "run", True)) == []
    assert (tmp_path / "scratch/1.h5").exists()


@pytest.mark.parametrize(("name", "cause"), [("file", "not a folder"), ("file/d", "cannot write")])
def test_an_impossible_place_is_bad_input(tmp_path, name, cause):
    fill(tmp_path, "file")
    with pytest.raises(InputError, match=cause):
        prepare_folder(tmp_path / name, True)


def test_what_a_killed_writer_left_is_no_obstacle_and_goes(tmp_path):
    fill(tmp_path, ".case.toml.0123abcd.partial", ".a[1].0123abcd.partial")
    prepare_folder(tmp_path)
    write_atomically(tmp_path / "a[1]", "new")
    assert os.listdir(tmp_path) == ["a[1]"]


def test_a_failed_write_leaves_the_old_text(tmp_path):
    write_atomically(tmp_path / "a", "old")
    with pytest.raises(UnicodeError):
        write_atomically(tmp_path / "a", "\ud800")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
