"""docs/case-files.md against the schema."""

import ast
import re
from pathlib import Path
from typing import Literal, get_args, get_origin

import pytest

from femdynamo.case import Case, Harmonic, NamedField, Noise, RadialTable, Refinement, parse_case
from femdynamo.case.functions.named_flows import NAMED_FLOWS
from femdynamo.case.rules.starts import check_start
from femdynamo.meshes.resolution import with_resolution

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "case-files.md").read_text(encoding="utf-8")
ELSEWHERE = {"output", "modes", "onset", "continuation"}
SECTIONS = {
    name: (get_args(field.annotation) or [field.annotation])[0]
    for name, field in Case.model_fields.items()
    if name not in ELSEWHERE
}


def rows(text):
    """The cells of each row of a table."""
    return [line[2:-2].split(" | ") for line in text.splitlines() if line.startswith("| ")]


def defaults(section):
    """What the page's tables give as the default of each key of a section."""
    if section in ("inner", "outer"):
        text, pattern = PAGE.split("## Walls")[1].split("\n## ")[0], r"`(\w+)`"
    else:
        text, pattern = PAGE, rf"`{section}\.(\w+)`"
    return {key: row[1] for row in rows(text) for key in re.findall(pattern, row[0])}


@pytest.mark.parametrize("section", SECTIONS)
def test_the_tables_hold_every_key_and_no_other(section):
    assert set(defaults(section)) == set(SECTIONS[section].model_fields)


@pytest.mark.parametrize("section", SECTIONS)
def test_the_tables_give_the_defaults_of_the_schema(section):
    listed, fields = defaults(section), SECTIONS[section].model_fields
    required = {key for key, field in fields.items() if field.is_required()}
    assert {key for key, text in listed.items() if text == "required"} == required
    for key, field in fields.items():
        if isinstance(field.default, int | float | str | tuple) and "inner" not in listed[key]:
            value = ast.literal_eval(listed[key].strip("`"))
            assert (tuple(value) if isinstance(value, list) else value) == field.default, key


def test_every_choice_and_inline_table_is_named():
    fields = [f for table in (*SECTIONS.values(), NamedField) for f in table.model_fields.values()]
    words = [
        w for f in fields if get_origin(f.annotation) is Literal for w in get_args(f.annotation)
    ]
    assert [word for word in (*words, *NAMED_FLOWS) if f'`"{word}"`' not in PAGE] == []
    for table in (Harmonic, RadialTable, Refinement, NamedField, Noise):
        assert f"`{{ {', '.join(table.model_fields)} }}`" in PAGE


def test_the_default_tolerance_is_that_of_the_step_control():
    # Read as text, since importing the module takes Firedrake.
    source = (ROOT / "femdynamo" / "solvers" / "time" / "control.py").read_text(encoding="utf-8")
    default = re.search(r"^DEFAULT_TOLERANCE = (\S+)", source, re.MULTILINE)[1]
    assert float(defaults("time")["tolerance"]) == float(default)


def test_the_table_of_automatic_meshes_is_true():
    table = [list(map(float, row)) for row in rows(PAGE) if re.fullmatch(r"1e-\d", row[0])]
    assert len(table) == 4
    for ekman, *listed in table:
        mesh = with_resolution(Case(physics={"ekman": ekman})).mesh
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
