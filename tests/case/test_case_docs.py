"""docs/case-files.md against the schema."""

import pydoc
import re
from pathlib import Path
from runpy import run_path

import pytest

from femdynamo.case import Case, Physics, parse_case
from femdynamo.case.functions.named_flows import NAMED_FLOWS
from femdynamo.case.rules.starts import check_start
from femdynamo.case.schema.descriptions import meaning
from femdynamo.meshes.resolution import with_resolution

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "case-files.md").read_text(encoding="utf-8")
GENERATOR = run_path(ROOT / "jobs" / "key_tables.py")
SECTIONS = GENERATOR["sections"]()


def rows(text):
    """The cells of each row of a table."""
    return [line[2:-2].split(" | ") for line in text.splitlines() if line.startswith("| ")]


@pytest.mark.parametrize("name", SECTIONS)
def test_every_key_has_a_description_that_help_shows(name):
    fields = SECTIONS[name].model_fields
    assert [key for key, field in fields.items() if not meaning(field)] == []
    shown = pydoc.render_doc(SECTIONS[name], renderer=pydoc.plaintext)
    for key, field in fields.items():
        assert re.sub(r"[\s|]", "", f"{key}:{meaning(field)}") in re.sub(r"[\s|]", "", shown)


def test_help_begins_with_the_keys_and_their_defaults():
    head = pydoc.render_doc(Physics, renderer=pydoc.plaintext).partition("Method resolution")[0]
    assert "Physics(*, model='dynamo', ekman=0.001, rayleigh=100.0," in head
    assert "ekman: " in head and "Validator" not in head


def test_every_section_has_one_table():
    listed = [name for table in GENERATOR["TABLE"].finditer(PAGE) for name in table[2].split(", ")]
    assert sorted(listed) == sorted(SECTIONS)


def test_the_tables_are_current():
    assert GENERATOR["rewritten"](PAGE) == PAGE, "run: python jobs/key_tables.py"


def test_the_tables_give_defaults_as_a_case_file_would():
    defaults = {row[0]: row[1] for row in rows(PAGE)}
    assert defaults["`geometry.axes`"] == "`[1, 1, 1]`"
    assert defaults["`continuation.stability`"] == "`true`"
    assert defaults["`temperature`"] == "inner `1`, outer `0`"
    assert defaults["`precession.rate`"] == "required"


def test_every_published_flow_is_named():
    assert [name for name in NAMED_FLOWS if f'`"{name}"`' not in PAGE] == []


def test_the_default_tolerance_is_that_of_the_step_control():
    # Read as text, since importing the module takes Firedrake.
    source = (ROOT / "femdynamo" / "solvers" / "time" / "control.py").read_text(encoding="utf-8")
    default = re.search(r"^DEFAULT_TOLERANCE = (\S+)", source, re.MULTILINE)[1]
    described = meaning(SECTIONS["Time"].model_fields["tolerance"])
    assert float(default) in map(float, re.findall(r"\d+e-\d+", described))


def test_the_table_of_automatic_meshes_is_true():
    table = [list(map(float, row)) for row in rows(PAGE) if re.fullmatch(r"\de-\d", row[0])]
    assert len(table) == 7
    for ekman, rayleigh, magnetic_prandtl, *listed in table:
        physics = Physics(ekman=ekman, rayleigh=rayleigh, magnetic_prandtl=magnetic_prandtl)
        mesh = with_resolution(Case(physics=physics)).mesh
        found = [mesh.cells, mesh.layers, mesh.harmonics, mesh.wall_layer]
        assert found == pytest.approx(listed, rel=3e-3)


@pytest.mark.parametrize("text", re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL))
def test_each_example_loads_and_can_start(text):
    case = parse_case(text)
    check_start(case)
    assert case != Case()


def test_the_python_example_runs():
    names = {}
    exec(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1], names)
    assert (names["case"].time.end, names["longer"].time.end) == (1, 5)
