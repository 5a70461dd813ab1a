"""Reading and writing case files."""

import numpy as np
import pytest

from femdynamo.case import Case, Initial, dump_case, load_case, override, parse_case
from femdynamo.case.rules.starts import check_start
from femdynamo.errors import InputError

TEXT = """\
# Modèle de référence
[physics]
ekman = 1e-4
magnetic_prandtl = 2
[inner]
magnetic = "pseudo-vacuum"
"""


@pytest.mark.parametrize(
    "data",
    [
        *(TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")),
        *(TEXT.encode(name) for name in ("utf-32", "cp1252")),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
        TEXT.replace(" ", "\xa0").encode(),
        TEXT.upper().encode(),
        TEXT.replace("pseudo-vacuum", "Pseudo_Vacuum").replace("c_p", "c-p").encode(),
    ],
    ids=range(11),
)
def test_files_load_however_they_were_saved(tmp_path, data):
    path = tmp_path / "case.toml"
    path.write_bytes(data)
    assert load_case(path) == Case(
        physics={"ekman": 1e-4, "magnetic_prandtl": 2}, inner={"magnetic": "pseudo-vacuum"}
    )


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "is empty"),
        (b"# nothing yet\n", "is empty"),
        (b"#" * 2**21, "too large"),
        (b"\x89HDF\r\n\x1a\n\x00\x00", "binary"),
        (b"format = 2", "newer"),
        (b"format = true", "positive integer"),
        (b"[physics]\nekman = 0,001\n", "line 2.*ekman = 0,001"),
        (b"[physics]\nekman = 1\nEkman = 2", "physics.ekman: is given twice"),
        (b"[solver.options]\nlog_view = ':\xe9.txt'", "save it as UTF-8"),
        (b"a = " + b"[" * 5000, "not valid TOML"),
    ],
    ids=range(10),
)
def test_bad_files_are_refused_by_name(tmp_path, data, message):
    path = tmp_path / "case.toml"
    path.write_bytes(data)
    with pytest.raises(InputError, match=f"case.toml: .*{message}"):
        load_case(path)


def test_what_is_not_a_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        load_case(tmp_path / "absent.toml")
    with pytest.raises(InputError, match="is a folder"):
        load_case(tmp_path)


def test_overrides_apply_before_the_file_is_checked(tmp_path):
    path = tmp_path / "case.toml"
    path.write_text("[Physics]\nEkman = -1\n")
    assert load_case(path, ["physics.ekman=0.5"]).physics.ekman == 0.5


def test_a_saved_function_opens_but_does_not_start():
    text = dump_case(Case(physics={"model": "flow"}, initial=Initial(velocity=np.zeros_like)))
    assert text.startswith("format = 1\n")
    assert 'velocity = "function"' in text
    case = override(parse_case(text), ["time.end=2"])
    assert parse_case(dump_case(case)) == case
    with pytest.raises(InputError, match=r"initial\.velocity: was a Python function"):
        check_start(case)


def test_an_unknown_home_folder_is_just_a_missing_file():
    with pytest.raises(InputError, match="no such file"):
        load_case("~no-such-user/case.toml")


def test_paths_start_from_the_file_but_overrides_from_the_working_folder(tmp_path, monkeypatch):
    path = tmp_path / "cases" / "case.toml"
    path.parent.mkdir()
    path.write_text('geometry = { shape = "file", file = "a.msh" }\ninitial.file = "../old"\n')
    monkeypatch.chdir(tmp_path)
    case = load_case("cases/case.toml")
    assert case.geometry.file == str(path.with_name("a.msh"))
    assert case.initial.file == str(tmp_path / "old")
    assert load_case(path, ["geometry.file=b.msh"]).geometry.file == str(tmp_path / "b.msh")
