"""The faults and the symmetries of a case's own terms, which are found with no mesh."""

import pickle

import numpy as np
import pytest
import ufl

from femdynamo import Case, InputError, ScalarField, Term, check, override
from femdynamo.case import dump_case, parse_case
from femdynamo.model.terms import Traits, check_terms, is_axisymmetric


def drag(state, test, setting):
    return 10 * state.temperature * ufl.dot(state.velocity, test.velocity)


def with_term(small_case, equation, integrand, implicit=False, **more):
    terms = {equation: [Term(integrand, implicit, name="mine")]}
    return small_case({"fields": {"dye": {}}, "terms": terms, **more})


@pytest.mark.parametrize(
    ("equation", "integrand", "implicit", "message"),
    [
        ("flow", lambda s, t, _: ufl.dot(s.velocty, t.velocity), False, "no field 'velocty'"),
        ("dye", lambda s, t, c: c.rate * t.dye, False, "no coefficient 'rate'"),
        ("flow", lambda s, t, _: s.temperature * t.velocity, False, r"has the shape \(3,\)"),
        ("flow", lambda s, t, _: s.velocity * t.velocity, False, "mine: "),
        ("dye", lambda s, t, _: s.dye * t.temperature, False, "uses test.temperature"),
        ("dye", lambda s, t, _: s.dye, False, "linear in test.dye"),
        ("dye", lambda s, t, _: s.dye * (1 + t.dye), False, "linear in test.dye"),
        ("dye", lambda s, t, _: t.dye**2, False, "linear in test.dye"),
        ("dye", lambda s, t, _: s.dye * t.dye * ufl.dx, False, "leave out the measure"),
        ("dye", lambda s, t, _: s.dye**2 * t.dye, True, "not linear in state.dye"),
        ("dye", lambda s, t, _: abs(s.dye) * t.dye, True, "not linear in state.dye"),
        ("dye", lambda s, t: s.dye * t.dye, False, "TypeError"),
        ("dye", lambda s, t, _: None, False, "mine: "),
        ("dye", lambda s, t, c: c.position[0] * t.dye, False, "breaks geometry.symmetry = 4"),
        ("flow", lambda s, t, c: t.velocity[2], False, "breaks geometry.equator"),
    ],
)
def test_a_faulty_term_gets_one_line_from_check(small_case, equation, integrand, implicit, message):
    with pytest.raises(InputError, match=message) as caught:
        check(with_term(small_case, equation, integrand, implicit))
    assert str(caught.value).startswith(f"terms.{equation}: mine: ")
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"terms": {"flwo": [Term(drag)]}}, "terms.flwo: is none of .*'flow'"),
        ({"terms": {"composition": [Term(drag)]}}, "terms.composition: is none"),
        ({"terms": {"flow": [3]}}, "terms.flow: must be a list of Terms"),
        ({"fields": {"pressure": {}}}, "fields.pressure: this name is taken"),
        ({"fields": {"my dye": {}}}, "fields: 'my dye' must be a name"),
        ({"fields": {"dye": {"difusivity": 1}}}, "fields.dye.difusivity: .*diffusivity"),
        ({"hyperdiffusion": {"magnetic": 1}, "mesh": {"kind": "tetrahedra"}}, "a mesh in layers"),
        ({"coefficients": {"rate": "fast"}}, "coefficients.rate: must be a number"),
    ],
)
def test_a_faulty_table_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        Case(**keys)


def test_a_coefficient_may_not_hide_a_built_in_one(small_case):
    with pytest.raises(InputError, match="coefficients.density: "):
        check(small_case({"coefficients.density": 2}))


def test_the_traits_of_terms(small_case):
    def traits(integrand, **more):
        return check_terms(with_term(small_case, "flow", integrand, True, **more))

    assert traits(drag) == Traits()
    assert not traits(lambda s, t, c: ufl.sin(c.time) * drag(s, t, c)).autonomous
    assert not traits(lambda s, t, c: c.on_wall * drag(s, t, c)).in_the_volume
    pulse = {"coefficients": {"pulse": lambda x, t: t + 0 * x[:, 0]}}
    assert not traits(lambda s, t, c: c.pulse * drag(s, t, c), **pulse).autonomous

    def fourfold(state, test, setting):
        return (setting.position[0] * setting.position[1]) ** 2 * drag(state, test, setting)

    assert is_axisymmetric(with_term(small_case, "flow", drag))
    assert not is_axisymmetric(with_term(small_case, "flow", fourfold))


def test_a_case_with_its_own_physics_is_a_value_and_its_file_opens():
    case = Case(
        fields={"dye": ScalarField(diffusivity=0.1, inner=1, initial=np.sum)},
        terms={"velocity": [Term(drag, implicit=True)]},
        coefficients={"rate": 2},
    )
    assert case.terms["flow"][0].name == "drag"
    assert hash(pickle.loads(pickle.dumps(case.fields))) == hash(case.fields)
    assert override(case, ["fields.dye.inner=3"]).fields["dye"].diffusivity == 0.1
    stored = parse_case(dump_case(case))
    assert dump_case(stored) == dump_case(case)
    with pytest.raises(InputError, match="terms.flow: drag: was a Python function"):
        check_terms(stored)
