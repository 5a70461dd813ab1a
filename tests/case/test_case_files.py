"""Reading and writing case files."""

import contextlib
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from femdynamo.case import Case, Initial, dump_case, load_case, override, parse_case
from femdynamo.case.starts import check_start
from femdynamo.errors import InputError

TEXT = """\
# Modèle de référence
[physics]
ekman = 1e-4
magnetic_prandtl = 2
[inner]
magnetic = "pseudo-vacuum"
"""
DOCS = Path(__file__).parents[2] / "docs" / "case-files.md"
KEYS = [f"{name}.{key}" for name, section in Case() for key, _ in section]

repeatable = settings(derandomize=True, database=None, deadline=None, max_examples=100)
finite = st.floats(allow_nan=False, allow_infinity=False)
positive = st.floats(min_value=0, exclude_min=True, allow_infinity=False)
anything = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5) | st.dates(),
    lambda inner: st.lists(inner) | st.dictionaries(st.sampled_from(["l", "name", "x"]), inner),
    max_leaves=4,
)
valid_settings = st.fixed_dictionaries(
    {},
    optional={
        "geometry.radius_ratio": st.floats(0, 1, exclude_min=True, exclude_max=True),
        "geometry.equator": st.sampled_from(["none", "dipole", "quadrupole"]),
        "mesh.cells": st.none() | st.integers(2, 1000),
        "physics.ekman": positive,
        "physics.rayleigh": finite,
        "inner.temperature": finite,
        "outer.magnetic": st.sampled_from(["pseudo-vacuum", "perfect-conductor"]),
        "initial.temperature": st.fixed_dictionaries(
            {"l": st.integers(4, 9), "m": st.integers(0, 4), "amplitude": finite}
        ),
        "initial.magnetic.name": st.sampled_from(["christensen", "jackson"]),
        "time.step": st.none() | positive,
        "solver.options": st.dictionaries(
            st.text("abC_0.", min_size=1, max_size=6),
            st.booleans() | st.integers(-9, 9) | finite | st.text("aZé \"'\\\n\r\xa0#"),
            max_size=3,
        ),
    },
)


@repeatable
@given(valid_settings)
def test_a_dumped_case_reads_back_equal(changes):
    case = override(Case(), changes)
    assert parse_case(dump_case(case)) == case


@repeatable
@given(st.sampled_from(KEYS), anything)
def test_any_value_is_refused_or_can_be_saved(key, value):
    try:
        case = override(Case(), {key: value})
    except InputError:
        return
    assert parse_case(dump_case(case)) == case


@repeatable
@given(st.integers(0, len(TEXT)), st.integers(0, 5), st.text("[]{}=.\"'\n#a1-\x00é", max_size=4))
def test_damaged_text_raises_nothing_but_input_error(start, length, patch):
    with contextlib.suppress(InputError):
        parse_case(TEXT[:start] + patch + TEXT[start + length :])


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


def test_the_reference_lists_every_key_and_its_example_starts():
    page = DOCS.read_text(encoding="utf-8")
    assert [key for key in KEYS if f"`{key}`" not in page] == []
    check_start(parse_case(re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1]))
