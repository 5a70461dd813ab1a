"""A reference state from a user's table, against the polytrope that the table was made from."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from femdynamo import InputError
from femdynamo.case import Case, dump_case, load_case, override, parse_case
from femdynamo.case.functions.background import density, dissipation_number, gravity
from femdynamo.case.functions.evaluate import profile

# In metres, with ζ = 2 ro/r − 1 and ρ = ζ², so that Di = 2/ro in the gap's unit.
R = np.geomspace(0.3, 1, 60)
COLUMNS = {"radius": 7e7 * R, "density": 250 * (2 / R - 1) ** 2, "temperature": 4e3 * (2 / R - 1)}
X = np.outer(np.linspace(7 / 13, 20 / 13, 7), [0, 0, 1])
HEIGHTS = X[:, 2] * 13 / 20


def as_text(columns, delimiter=","):
    rows = (map("{:.8e}".format, row) for row in zip(*columns.values(), strict=True))
    return "".join(delimiter.join(row) + "\n" for row in (columns, *rows))


@pytest.fixture
def load(tmp_path):
    def read(text, more="", encoding="utf-8"):
        (tmp_path / "state.txt").write_bytes(text.encode(encoding))
        (tmp_path / "case.toml").write_text(f'[anelastic]\ntable = "state.txt"\n{more}')
        return load_case(tmp_path / "case.toml")

    return read


@pytest.mark.parametrize("more", [{}, {"g": 25 / R**2}], ids=["slope", "gravity"])
def test_the_table_gives_the_polytrope_in_any_units(load, more):
    case = load(as_text(COLUMNS | more | {"viscosity": 3 * R}))
    assert_allclose(density(case, X), (2 / HEIGHTS - 1) ** 2, rtol=1e-5)
    assert_allclose(gravity(case, X)[:, 2], HEIGHTS**-2, rtol=1e-3)
    assert_allclose(profile(case, case.physics.viscosity, X, ""), HEIGHTS)
    assert dissipation_number(case) == pytest.approx(1.3, rel=1e-3)
    assert parse_case(dump_case(case)) == case == override(case, {}) and "table" not in dump_case(
        case
    )


@pytest.mark.parametrize("seed", range(20))
def test_any_layout_gives_the_same_case(load, seed):
    rng = np.random.default_rng(seed)
    names = {
        "radius": ["r", "Radius [m]"],
        "density": ["RHO", "rho0"],
        "temperature": ["T (K)", "temp"],
    }
    direction, delimiter = rng.choice([1, -1]), rng.choice([",", ";", "\t", "   ", ", "])
    columns = {
        rng.choice(names[key]): COLUMNS[key][::direction] for key in rng.permutation([*names])
    }
    text = as_text(columns | {"pressure": -R}, delimiter)
    header, body = text.split("\n", 1)
    body = body.replace("e", rng.choice(["e", "D"]))
    body = body.replace(".", "," if "," not in delimiter and rng.random() < 0.5 else ".")
    text = rng.choice(["", "# ", "Model 3, r in métres\n\n"]) + header + "\n" + body
    text = text.replace("\n", rng.choice(["\n", "\r\n", "\r", "\n\n"]))
    encoding = rng.choice(["utf-8-sig", "utf-16", "cp1252"])
    assert load(text, encoding=encoding) == load(as_text(COLUMNS))


@pytest.mark.parametrize(
    ("columns", "more", "cause"),
    [
        ({"radius": R, "density": R}, "", "no column named temperature"),
        ({"depth": R}, "", "no header"),
        (COLUMNS | {"density": -R}, "", "line 2: density must be a positive number"),
        (COLUMNS | {"radius": np.maximum(R, 0.32)}, "", "0.32 is repeated"),
        (COLUMNS | {"temperature": R}, "", "anelastic.dissipation: must be given"),
        (COLUMNS, "[geometry]\nradius_ratio = 0.2", "reaches down to 0.3 .* down to 0.2"),
        (COLUMNS, "scale_heights = 1", "scale_heights: follows from table"),
        (COLUMNS | {"g": R}, "[physics]\ngravity = 'uniform'", "physics.gravity: is a column"),
    ],
)
def test_faults_are_named(load, columns, more, cause):
    with pytest.raises(InputError, match=cause):
        load(as_text(columns), more)


def test_a_table_that_is_absent_is_named_by_its_key():
    with pytest.raises(InputError, match="anelastic.table: .*absent.txt: no such file"):
        Case(anelastic={"table": "absent.txt"})
