"""Seeded random cases, values and damage: each is refused in one line, or is saved faithfully."""

import datetime
import math
import pickle
from contextlib import suppress
from typing import get_args

import numpy as np
import pytest

from femdynamo.case import Case, ScalarField, dump_case, override, parse_case
from femdynamo.errors import InputError
from femdynamo.meshes.resolution import with_resolution

OPEN = {
    "fields": ["dye", *(f"dye.{key}" for key in ScalarField.model_fields)],
    "terms": ["flow", "flow.integrand"],
    "coefficients": ["rate"],
}
KEYS = [
    f"{name}.{key}"
    for name, field in Case.model_fields.items()
    for key in OPEN.get(name) or (get_args(field.annotation) or [field.annotation])[0].model_fields
]
ODD_VALUES = [
    *(None, True, 0, -1, 3, 2**70, 10**400, 0.5, 1e308, 5e-324, math.inf, math.nan, 1j),
    *("", " ", "none", "function", "free", "é\n", b"1", datetime.date(2000, 1, 1), {1}, float),
    *([], [[]], [1, 2], [1, 2, 3], [None], np.ones(3), np.ones((3, 3)), np.array(1.0)),
    *({}, {1: 2}, {"l": 1}, {"name": []}, {"name": "marti"}, [{"l": 1, "m": 0, "amplitude": 1}]),
]
FULL = {
    "composition": {"rayleigh": 1},
    "anelastic": {"scale_heights": 1},
    "precession": {"rate": 0.1, "angle": 20},
    "libration": {"amplitude": 0.1, "frequency": 1},
    "continuation": {"parameter": "physics.rayleigh", "stop": 1},
    "flow": {"alpha": 1},
    "leopack": {"ca": 1, "cd": 1, "ce": 1, "cg": 1, "ch": 1, "ci": 1, "ck": 1, "cl": 1},
}


def random_settings(generator):
    """A few changes, each valid on its own. Together they may not be."""

    def pick(*options):
        return options[generator.integers(len(options))]

    def positive():
        return 10 ** generator.uniform(-9, 9)

    def number():
        return pick(-1, 1) * positive()

    def harmonic():
        return {"l": pick(4, 9), "m": pick(0, 4), "amplitude": number(), "phase": number()}

    def pattern():
        return pick(number(), harmonic(), [number(), harmonic()], [harmonic()], [1, 2], [])

    def profile():
        table = {"radii": np.sort(generator.random(3)), "values": generator.random(3)}
        return pick(positive(), table, "function")

    def text():
        return "".join(generator.choice(list("aZé \"'\\\n\r\xa0#"), 5))

    spot = {"centre": generator.normal(size=3), "radius": positive(), "size": positive()}
    side = pick("inner", "outer")
    menu = [
        {"geometry.shape": "ball"},
        {"geometry.shape": "file", "geometry.file": f"a{text()}.msh", "outer.name": "top é"},
        {"geometry.radius_ratio": generator.random(), "geometry.axes": 1 + generator.random(3)},
        {"geometry.symmetry": pick(2, 7), "geometry.equator": pick("dipole", "quadrupole")},
        {"mesh.cells": pick(2, 40), "mesh.across": 6, "mesh.wall_layer": positive()},
        {"mesh.kind": pick("unstructured", "tetrahedra"), "mesh.refine": [spot, spot]},
        {"physics.ekman": positive(), f"physics.{pick('rayleigh', 'magic_rayleigh')}": number()},
        {"physics.model": "convection", "physics.prandtl": math.inf},
        {"physics.gravity": pick("uniform", "linear", {"radii": [0, 2], "values": [0, 1]})},
        {f"physics.{pick('heating', 'viscosity', 'magnetic_diffusivity')}": profile()},
        {"physics.imposed_field": generator.normal(size=3), "physics.force": "function"},
        {"composition": {"rayleigh": number(), "source": profile()}},
        {"anelastic.scale_heights": generator.uniform(0, 5)},
        {"anelastic": {"density": profile(), "temperature": profile(), "dissipation": positive()}},
        {"physics.model": "induction", "flow": {"results": "old", "alpha": number()}},
        {"geometry.shape": "ball", "physics.model": "induction", "flow.name": "kumar-roberts"},
        {name: FULL[name] for name in ("precession", "libration")},
        {"leopack": FULL["leopack"] | {"cb1": number(), "cg": number(), "cd": positive()}},
        {f"{side}.{pick('temperature', 'heat_flux', 'composition', 'topography')}": pattern()},
        {f"{side}.velocity": pick("stress-free", "function")},
        {f"{side}.magnetic": "conducting", f"{side}.rotation": number()},
        {"inner.rotation": "free", "inner.offset": generator.normal(size=3)},
        {"initial.temperature": pick(harmonic(), [harmonic(), harmonic()], {"name": "marti"})},
        {"initial.magnetic.name": pick("jackson", "marti"), "initial.velocity.name": "marti"},
        {"initial.noise": {"amplitude": number(), "seed": 7}, "initial.file": "old"},
        {"time.step": positive(), "time.tolerance": positive(), "time.scheme": "ars443"},
        {"solver.options": {"a_b.C": text(), "-d": number(), "e": True, "f": 3}},
    ]
    chosen = generator.choice(len(menu), 5, replace=False)
    return {key: value for index in chosen for key, value in menu[index].items()}


def assert_saved_faithfully(case):
    text = dump_case(case)
    assert parse_case(text) == override(case, {}) == pickle.loads(pickle.dumps(case)) == case
    assert dump_case(parse_case(text)) == text


def saved_or_refused(build, *arguments):
    """Whether a case came of it."""
    try:
        case = build(*arguments)
    except InputError as error:
        assert len(str(error).splitlines()) == 1
        return False
    assert_saved_faithfully(case)
    return True


@pytest.mark.parametrize("seed", range(4))
def test_random_cases_read_back_equal(seed):
    generator, cases = np.random.default_rng(seed), []
    for _ in range(100):
        with suppress(InputError):
            cases.append(override(Case(), random_settings(generator)))
    assert len(cases) > 25
    for case in cases:
        assert_saved_faithfully(case)
        radii = {"geometry.radius": 2, "geometry.radius_ratio": 0.5}  # as the file is not there
        case = override(case, radii if case.geometry.file else {})
        assert_saved_faithfully(with_resolution(case))


@pytest.mark.parametrize("section", Case.model_fields)
def test_any_value_is_refused_or_can_be_saved(section):
    base = {section: FULL.get(section, {}), "physics.model": "dynamo"}
    if section == "flow":
        base["physics.model"] = "induction"
    keys = [key for key in KEYS if key.startswith(f"{section}.")]
    outcomes = {
        saved_or_refused(override, Case(), base | {key: value})
        for key in (*keys, section)
        for value in ODD_VALUES
    }
    assert outcomes == {True, False}


def test_damaged_text_is_refused_or_can_be_saved():
    generator, text, outcomes = np.random.default_rng(0), dump_case(Case()), set()
    for start in generator.integers(len(text), size=300):
        patch = "".join(generator.choice(list("[]{}=.\"'\n#a1-é"), generator.integers(4)))
        damaged = text[:start] + patch + text[start + generator.integers(5) :]
        outcomes.add(saved_or_refused(parse_case, damaged))
    assert outcomes == {True, False}
