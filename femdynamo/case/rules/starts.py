"""The faults of a case's initial fields."""

from collections.abc import Collection
from functools import partial

from femdynamo.case.functions.evaluate import pattern
from femdynamo.case.functions.formulas import marti_temperature
from femdynamo.case.functions.scalars import scalar_cases
from femdynamo.case.functions.starts import initial_magnetic, initial_velocity
from femdynamo.case.functions.surfaces import sample_fluid
from femdynamo.case.rules.checks import check_case
from femdynamo.case.rules.symmetry import Sampled, Spectral, field_parity
from femdynamo.case.schema.case import Case
from femdynamo.case.schema.initial import (
    NamedField,
    NamedFlow,
    NamedTemperature,
)
from femdynamo.errors import InputError


def check_start(case: Case, stored: Collection[str] | None = None) -> None:
    """Raise InputError if `check_case` does, or if the case cannot start from its fields.

    `stored` names the fields of `initial.file`, if that has been read. The starts that they take
    the place of need not suit the case.
    """
    check_case(case)
    geometry, physics, initial, x = case.geometry, case.physics, case.initial, sample_fluid(case)
    unused = () if stored is None or initial.add else stored
    _check_names(case, unused)
    for scalar in (s for name, s in scalar_cases(case).items() if name not in unused):
        key, start = scalar.initial
        if callable(start):
            Sampled(key, partial(pattern, start, key=key), x).check(geometry)
        elif isinstance(start, NamedTemperature):
            Sampled(key, marti_temperature, x).check(geometry)
        else:
            Spectral(key, start).check(geometry)
    if "velocity" not in unused:
        Sampled("initial.velocity", partial(initial_velocity, case), x).check(geometry)
    file = initial.file if stored is None or "potential" in stored else None
    seeds = (initial.magnetic, initial.noise, file, physics.imposed_field)
    # Test fields in a given flow need no field of the model's own.
    only_tests = case.flow and case.test_fields and case.test_fields.field != "mean"
    if physics.has_field and not only_tests and all(seed is None for seed in seeds):
        lacking = f" ({initial.file} has none)" if initial.file else ""
        raise InputError(
            f"initial.magnetic: the model {physics.model!r} needs one{lacking}, or its field would "
            'stay zero; try { name = "christensen" }'
        )
    if initial.magnetic is not None and "potential" not in unused:
        parity = field_parity(geometry)
        Sampled("initial.magnetic", partial(initial_magnetic, case), x, parity).check(geometry)


def _check_names(case: Case, unused: Collection[str]) -> None:
    """Refuse a published start in a container where its formula does not hold."""
    physics, shape = case.physics, case.geometry.shape if "inner" in case.sides else "ball"
    solved = {
        "temperature": physics.has_heat and "temperature" not in unused,
        "velocity": physics.has_flow and "velocity" not in unused,
        "magnetic": physics.has_field and "potential" not in unused,
    }
    for key in filter(solved.get, solved):
        start = getattr(case.initial, key)
        if not isinstance(start, NamedField | NamedFlow | NamedTemperature):
            continue
        if (start.name, shape) in (("marti", "shell"), ("magic-core", "ball")):
            raise InputError(f"initial.{key}: {start.name!r} is not defined in a {shape}")
        if start.name in ("christensen", "jackson") and case.inner.magnetic == "conducting":
            raise InputError(
                f"initial.magnetic: {start.name!r} is infinite at the centre of a conducting core; "
                "use 'christensen-core'"
            )
